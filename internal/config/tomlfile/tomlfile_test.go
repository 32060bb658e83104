package tomlfile

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"acqd/internal/config/units"
	"acqd/internal/invalid"
)

const usual = `name = "café"
on = true
slope = 1.15 # a comment
[gate]
current = "1.7 µA"
pair = { low = 0.5, high = 2.5 }
steps = [1,15]
`

type settings struct {
	name                      string
	on                        bool
	slope, current, low, high float64
	steps                     int
}

func read(text string) (s settings, err error) {
	file, root, err := Parse("a.toml", []byte(text))
	if err != nil {
		return s, err
	}
	gate := root.Need("gate").Table()
	pair := gate.Get("pair").Table()
	s = settings{
		root.Get("name").Text(""), root.Get("on").Bool(false), root.Get("slope").Between(units.Plain, 0, 1, 2),
		gate.Get("current").Quantity(units.Ampere, 0),
		pair.Get("low").Quantity(units.Volt, 0), pair.Get("high").Quantity(units.Volt, 0),
		len(gate.Get("steps").List()),
	}
	return s, file.Err()
}

func changed(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(usual) }

func TestSavedFormsReadAlike(t *testing.T) {
	wide, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(usual)
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"usual": usual, "mark": "\ufeff" + usual, "UTF-16": wide, "Windows-1252": changed("é", "\xe9", "µ", "\xb5"),
		"one stray byte":   changed("é", "\xe9"),
		"GBK µ":            changed("µ", "\xa6\xcc"),
		"Cyrillic comment": changed("a comment", "\xcd\xe0\xea\xeb\xee\xed"),
		"CRLF":             changed("\n", "\r\n"), "CR": changed("\n", "\r"), "tabs": changed(" = ", "\t=\t"),
		"no-break spaces":     changed(" ", "\u00a0"),
		"capitals":            changed("true", "TRUE", "gate", "Gate", "slope", "SLOPE"),
		"single curly quotes": changed(`"café"`, "‚café‘", `"1.7 µA"`, "‘1.7 µA’", "0.5", "‘0.5 V’", "2.5", "‘2.5 V’"),
		"decimal commas":      changed(".", ","),
		"curly quotes":        changed(`"café"`, "„café“", `"1.7 µA"`, "“1.7 µA”"),
		"fence":               "```toml\n" + usual + "```\n",
	} {
		if got, err := read(text); err != nil || got != (settings{"café", true, 1.15, 1.7e-6, 0.5, 2.5, 2}) {
			t.Errorf("%s: %+v, %v", name, got, err)
		}
	}
}

func TestFaultsNameTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		changed("slope", "slop"):                    `a.toml:3: unknown key "slop": did you mean "slope"?`,
		changed("µA", "mV"):                         "a.toml:5: current",
		changed(`"1.7 µA"`, "1.7 µA"):               "a.toml:5: \"current = 1.7 µA\" is not valid TOML",
		changed("1.15", "1,150"):                    "decimals or thousands",
		changed("[1,15]", "1,15"):                   "one number or two",
		changed("1.15", "3"):                        "a.toml:3: slope: 3 is out of range",
		changed("café", "\xcd\xe0\xea\xeb"):         "a.toml:1: this line has letters in a code page",
		changed("café", "\x95\x5c\x83\x46\x81\x5c"): "save it as UTF-8",
		usual + "Steps = 1\n":                       "a.toml:8: \"steps\" is given twice, here and on line 7",
		"a = " + strings.Repeat("[", 4e6):           "a.toml:1",
	} {
		if _, err := read(text); !invalid.Is(err) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: error %v, want %q", text, err, want)
		}
	}
}

func TestCountsAsPeopleTypeThem(t *testing.T) {
	for text, want := range map[string]int64{`"1M"`: 1e6, `'10 kpts'`: 1e4, "‘10k’": 1e4, "1_000.0": 1e3, "0x30": 48} {
		file, root, err := Parse("a.toml", []byte("samples = "+text))
		if err != nil {
			t.Fatal(err)
		}
		if got := root.Get("samples").Int(0, 0, 1e9); got != want || file.Err() != nil {
			t.Errorf("%s reads as %d: %v", text, got, file.Err())
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add(usual)
	f.Add(changed(".", ",", "true", "True"))
	f.Add("[[gate.a]]\nb.c = [{d = 1}]\n[gate]\n")
	f.Fuzz(func(t *testing.T, text string) {
		if _, err := read(text); err != nil && (!invalid.Is(err) || !strings.HasPrefix(err.Error(), "a.toml")) {
			t.Errorf("not marked as bad input in a file: %v", err)
		}
	})
}
