package chip

import (
	"strings"

	"acqd/internal/config/configfile"
	"acqd/internal/config/tomlfile"
	"acqd/internal/config/units"
)

// Load reads a chip file. A bare name such as "neat2" means the shipped chip, unless such a file exists.
func Load(name string) (*Chip, error) {
	file, err := configfile.Find(name)
	if err != nil {
		return nil, err
	}
	return Parse(file.Name, []byte(file.Text))
}

// Parse reads the text of a chip file. The file's name is used in errors.
func Parse(fileName string, text []byte) (*Chip, error) {
	file, root, err := tomlfile.Parse(fileName, text)
	if err != nil {
		return nil, err
	}
	c := &Chip{
		Name:            root.Get("name").Text(configfile.File{Name: fileName}.Stem()),
		Temperature:     root.Get("temperature").Between(units.Kelvin, 300, 1, 1000),
		FlickerExponent: root.Get("flicker_exponent").Between(units.Plain, 0, minFlickerExponent, maxFlickerExponent),
	}
	for _, item := range root.Need("node").List() {
		table := item.Table()
		c.Nodes = append(c.Nodes, Node{
			Name:        nameOf(table.Need("name")),
			Latent:      table.Get("latent").Bool(false),
			Capacitance: table.Need("capacitance").Between(units.Farad, 0, 1e-19, maxCapacitance),
			NMOS:        parseTransistor(table.Need("nmos").Table()),
			PMOS:        parseTransistor(table.Need("pmos").Table()),
		})
		if len(c.Nodes) > MaxNodes {
			break
		}
		if err := c.validateNode(len(c.Nodes) - 1); err != nil {
			table.Failf("%w", err)
		}
	}
	for _, item := range root.Get("coupling").List() {
		table := item.Table()
		c.Couplings = append(c.Couplings, parseCoupling(table))
		if err := c.validateCoupling(len(c.Couplings) - 1); err != nil {
			table.Failf("%w", err)
			break
		}
	}
	c.parseTwin(root)
	if err := c.Validate(); err != nil {
		root.Failf("%w", err)
	}
	if err := file.Err(); err != nil {
		return nil, err
	}
	return c, nil
}

const maxCapacitance = 1e-9

func nameOf(value *tomlfile.Value) string {
	return strings.ToLower(strings.TrimSpace(value.Text("")))
}

func parseCoupling(table *tomlfile.Table) Coupling {
	coupling := Coupling{Capacitance: table.Need("capacitance").Between(units.Farad, 0, 0, maxCapacitance)}
	between := table.Need("between")
	if ends := between.List(); len(ends) == 2 {
		coupling.Between = [2]string{nameOf(ends[0]), nameOf(ends[1])}
	} else {
		between.Failf(`name two nodes, as in ["1", "2"]`)
	}
	return coupling
}

func parseTransistor(table *tomlfile.Table) Transistor {
	return Transistor{
		I0:      table.Need("i0").Between(units.Ampere, 0, 1e-18, 1),
		Vth:     table.Need("vth").Between(units.Volt, 0, 0, maxControl),
		Slope:   table.Need("slope").Between(units.Plain, 0, 0.5, 10),
		DIBL:    table.Get("dibl").Between(units.Plain, 0, 0, 1),
		Flicker: table.Get("flicker").Between(units.Volt, 0, 0, 0.02),
	}
}
