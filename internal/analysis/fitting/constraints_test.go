package fitting

import (
	"math"
	"slices"
	"testing"

	"acqd/fit/network"
	"acqd/internal/invalid"
	. "acqd/internal/testkit"
)

func TestParseConstraints(t *testing.T) {
	got, err := ParseConstraints([]string{"C1 = 650 aF, nmos1.i0=1.7uA,", "skew2=-20ps"},
		[]string{"pmos1.vth=200mV:0.25", "nmos1.slope=1:,bandwidth1=:1GHz"})
	Check(t, err)
	want := []network.Constraint{
		{Name: "c1", Lower: 650e-18, Upper: 650e-18}, {Name: "nmos1.i0", Lower: 1.7e-6, Upper: 1.7e-6},
		{Name: "skew2", Lower: -20e-12, Upper: -20e-12},
		{Name: "pmos1.vth", Lower: 0.2, Upper: 0.25}, {Name: "nmos1.slope", Lower: 1, Upper: math.Inf(1)},
		{Name: "bandwidth1", Lower: math.Inf(-1), Upper: 1e9},
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
	for text, phrase := range map[string]string{
		"c1": "its value", "c1=": "its value", "c1=1:2": "its value", "c1=3mV": "wrong unit",
	} {
		_, err := ParseConstraints([]string{text}, nil)
		Fails(t, err, phrase)
	}
	_, err = ParseConstraints(nil, []string{"c1=1fF"})
	Fails(t, err, "its bounds")
}

func FuzzParseConstraints(f *testing.F) {
	f.Add("c1=650aF,nmos1.slope=1.2", "c1-2=:1fF")
	f.Fuzz(func(t *testing.T, fixed, bounded string) {
		constraints, err := ParseConstraints([]string{fixed}, []string{bounded})
		if err != nil && !invalid.Is(err) {
			t.Errorf("%v is not marked as bad input", err)
		}
		for _, c := range constraints {
			if math.IsNaN(c.Lower) || math.IsNaN(c.Upper) {
				t.Errorf("%+v", c)
			}
		}
	})
}
