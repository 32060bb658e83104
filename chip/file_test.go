package chip_test

import (
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"acqd/chip"
	"acqd/internal/config/configfile"
	"acqd/internal/invalid"
	. "acqd/internal/testkit"
)

func neat2Text(t testing.TB) string {
	file, err := configfile.Shipped("neat2")
	Check(t, err)
	return file.Text
}

func TestMistakesAreNamedWithTheirLine(t *testing.T) {
	for _, c := range []struct{ old, new, want string }{
		{`capacitance = "650 aF"`, `capacitence = "650 aF"`,
			`c.toml:8: unknown key "capacitence" in node: did you mean "capacitance"?`},
		{`"650 aF"`, `"650 mV"`, `c.toml:8: capacitance: "650 mV": "mV" is the wrong unit: write a capacitance`},
		{`"650 aF"`, `650`, `c.toml:8: capacitance: 650 F is out of range (a bare number is in F)`},
		{`"650 aF"`, `650 aF`, `c.toml:8: "capacitance = 650 aF" is not valid TOML`},
		{`vth = "260 mV"`, `vht = "260 mV"`, `c.toml:9: unknown key "vht" in node.nmos: did you mean "vth"?`},
		{`slope = 1.15,`, `slope = nan,`, `c.toml:9: slope: "nan" is not a number`},
		{`["1", "2"]`, `["1", "3"]`, `c.toml:18: a coupling names node "3"`},
		{`name = "2"`, `name = "1"`, `c.toml:12: two nodes are named "1"`},
		{`name = "neat2"`, "name = \"a\"\nNAME = \"b\"", `c.toml:4: "name" is given twice`},
	} {
		_, err := chip.Parse("c.toml", []byte(strings.Replace(neat2Text(t), c.old, c.new, 1)))
		Fails(t, err, c.want)
		if !invalid.Is(err) {
			t.Errorf("%v is not marked as bad input", err)
		}
	}
}

func TestSavedFormsReadAlike(t *testing.T) {
	text := strings.ReplaceAll(neat2Text(t), "uA", "µA")
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(text)
	bare16, _ := unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewEncoder().String(text)
	windows, _ := charmap.Windows1252.NewEncoder().String(text)
	for name, form := range map[string]string{
		"mark": "\ufeff" + text, "utf-16": utf16, "utf-16 without mark": bare16, "code page": windows,
		"crlf": strings.ReplaceAll(text, "\n", "\r\n"), "cr": strings.ReplaceAll(text, "\n", "\r"),
		"case":   strings.NewReplacer("node]", "Node]", "nmos", "NMOS", " mV", "mv").Replace(text),
		"commas": strings.ReplaceAll(text, "1.7 µA", " 1,7\u00a0µA "),
	} {
		got, err := chip.Parse("c.toml", []byte(form))
		if err != nil || !reflect.DeepEqual(got, Chip(t, "neat2")) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestControlsMustMatchTheChip(t *testing.T) {
	c := Chip(t, "tiny1")
	_, err := c.Linearize(chip.Controls{"vdd1": 0.1})
	Fails(t, err, "add vn1, vp1")
	_, err = c.Linearize(chip.Controls{"vdd1": 0.1, "vn1": 0, "vpp1": 0})
	Fails(t, err, `did you mean "vp1"`)
	_, err = c.Linearize(chip.Controls{"vdd1": 137, "vn1": 0, "vp1": 0})
	Fails(t, err, "137 V is outside")
}

func FuzzParse(f *testing.F) {
	f.Add(neat2Text(f))
	text, err := twin(f).Format("")
	Check(f, err)
	f.Add(string(text))
	f.Add("[a.b]\n[[a.c]]\nx = [1, {y = 2}]\n")
	f.Fuzz(func(t *testing.T, text string) {
		c, err := chip.Parse("c.toml", []byte(text))
		if err != nil {
			return
		}
		Check(t, c.Validate())
		controls := chip.Controls{}
		for _, name := range c.ControlNames() {
			controls[name] = 0.1
		}
		if p, err := c.Predict(controls, 1e3); err == nil && !(p.Covariance[0][0] > 0) {
			t.Errorf("variance %v", p.Covariance[0][0])
		}
	})
}
