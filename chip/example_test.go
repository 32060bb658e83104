package chip_test

import (
	"fmt"
	"log"

	"acqd/chip"
)

func ExampleChip_Linearize() {
	neat2, err := chip.Load("neat2")
	if err != nil {
		log.Fatal(err)
	}
	model, err := neat2.Linearize(chip.Controls{
		"vdd1": 0.137, "vdd2": 0.142, "vn1": 0.076, "vn2": 0.076, "vp1": 0.1, "vp2": 0.1,
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("node 1 rests at %.2f mV, with the noise of %.0f K\n", 1e3*model.Nodes[0].Mean,
		model.Nodes[0].Temperature)
	fmt.Printf("gyration %.4f\n", model.Gyration(0, 1))
	// Output:
	// node 1 rests at 68.65 mV, with the noise of 1567 K
	// gyration -0.0279
}

func ExampleChip_Propagate() {
	twin, err := chip.Load("neat2")
	if err != nil {
		log.Fatal(err)
	}
	// A fit fills this in. Here two capacitances are known to 3 aF and 4 aF.
	twin.Uncertainty = &chip.Uncertainty{
		Parameters: []string{"c1", "c1-2"},
		Covariance: [][]float64{{9e-36, 0}, {0, 16e-36}},
	}
	errs, err := twin.Propagate(func(c *chip.Chip) ([]float64, error) {
		return []float64{c.Maxwell().At(0, 0)}, nil
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("node 1 has %.0f ± %.0f aF in all\n", 1e18*twin.Maxwell().At(0, 0), 1e18*errs[0])
	// Output:
	// node 1 has 1350 ± 5 aF in all
}
