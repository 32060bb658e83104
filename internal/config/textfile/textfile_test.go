package textfile

import (
	"slices"
	"strconv"
	"strings"
	"testing"
	"unicode/utf8"
)

func TestDecode(t *testing.T) {
	for data, want := range map[string]string{
		"\xef\xbb\xbfa\r\nb\rc\r\r\n\x1a": "a\nb\nc\n", "\xff\xfea\x00\xb5\x00": "aµ",
		"\xff\xfe\x00\x00a\x00\x00\x00": "a", "\x00a\x00b": "ab",
		"Gr\xf6\xdfe in \xb5V": "Größe in µV", "é and \xe9": "é and é", "é\n\xcc\xee\xeb": "é\n\ufffd\ufffd\ufffd",
	} {
		if got := string(Decode([]byte(data))); got != want {
			t.Errorf("Decode(%q) = %q, want %q", data, got, want)
		}
	}
}

func TestSplit(t *testing.T) {
	for line, want := range map[string][]string{`a, "b,""c""" ,,5"`: {"a", `b,"c"`, "", `5"`}, "": {""}} {
		if got := Split(line, ','); !slices.Equal(got, want) {
			t.Errorf("Split(%q) = %q", line, got)
		}
	}
}

func TestHeading(t *testing.T) {
	for cell, want := range map[string]string{
		"vp1 (mV)": "vp1|mV", "vp1（mV）": "vp1|mV", "t[s]": "t|s", "C1 in V": "C1|V", "in s": "|s", "t/ms": "t|ms",
		"vp1_mV": "vp1|mV", "I/mA": "I|mA", "V(n1)": "V(n1)|V", "v(a)": "v(a)|V", "V(mV)": "V|mV", "I(R1)": "I(R1)|A",
		"I(mA)":     "I|mA",
		"rate GS/s": "rate|GS/s", "Channel A": "Channel A|", "sample_rate": "sample_rate|",
	} {
		if name, unit := Heading(cell); name+"|"+unit != want {
			t.Errorf("Heading(%q) = %q, %q", cell, name, unit)
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add("1.234,5e-3 mV")
	f.Add("\xff\xfe1\x00")
	f.Fuzz(func(t *testing.T, data string) {
		text := string(Decode([]byte(data)))
		if !utf8.ValidString(text) || strings.Contains(text, "\r") {
			t.Fatalf("decoded to %q", text)
		}
		for _, cell := range Split(text, ';') {
			number, ok := CutNumber(cell)
			if plain, err := (Notation{}).Plain(number); ok && err == nil {
				if value, err := strconv.ParseFloat(plain, 64); err != nil && value == 0 {
					t.Errorf("%q gives %q: %v", cell, plain, err)
				}
			}
		}
	})
}
