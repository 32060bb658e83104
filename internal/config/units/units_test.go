package units

import (
	"math"
	"strconv"
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	for _, c := range []struct {
		text string
		unit Unit
		want float64
	}{
		{"137 mV", Volt, 0.137}, {"137mV", Volt, 0.137}, {" −1.5e2 mv ", Volt, -0.15}, {"0.137", Volt, 0.137},
		{"0,137 V", Volt, 0.137}, {"1.7 µA", Ampere, 1.7e-6}, {"1.7 μA", Ampere, 1.7e-6}, {"650 aF", Farad, 650e-18},
		{"1 fF", Farad, 1e-15}, {"1 GS/s", SampleRate, 1e9}, {"500 MSa/s", SampleRate, 5e8}, {"20 mhz", Hertz, 2e7},
		{"2 mV/ms", VoltPerSecond, 2}, {"1 V/s", VoltPerSecond, 1}, {"35 ps", Second, 35e-12}, {"300 K", Kelvin, 300},
		{"1G", SampleRate, 1e9}, {"2.5 GSa", SampleRate, 2.5e9}, {"500MS", SampleRate, 5e8}, {"20M", Hertz, 2e7},
		{"10k", SampleRate, 1e4}, {"‘1 GS/s’", SampleRate, 1e9},
	} {
		if got, err := Parse(c.text, c.unit); err != nil || got != c.want {
			t.Errorf("Parse(%q) = %v, %v; want %v", c.text, got, err, c.want)
		}
	}
}

func TestParseRefuses(t *testing.T) {
	for text, want := range map[string]string{
		"137 mA": "wrong unit", "137 m": `write "mV"`, "1k": "without its unit", "137 MV": "mega",
		"1,370 mV": "decimals or thousands",
		"NaN":      "not a number", "": "not a number", "1e999": "too large", "1 2 V": "wrong unit",
		"1.2.3": "wrong unit",
	} {
		if _, err := Parse(text, Volt); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("Parse(%q): error %v, want %q", text, err, want)
		}
	}
}

func TestATimeIsNoRate(t *testing.T) {
	for _, text := range []string{"1 ms", "500m", "1 ns", "1 S"} {
		if value, err := Parse(text, SampleRate); err == nil {
			t.Errorf("%q reads as %v", text, value)
		}
	}
}

func TestParseCount(t *testing.T) {
	for text, want := range map[string]int64{
		"1M": 1e6, "10k": 1e4, "10K": 1e4, "10 kpts": 1e4, "1G": 1e9, "1.4 Mpts": 1.4e6, "2,5M": 2.5e6, "1e6": 1e6,
		"115.2k": 115200, "256Ki": 1 << 18, "2^18": 1 << 18, "1,000,000": 1e6, "100 000": 1e5, "1_000": 1e3,
		"20 MSa": 2e7, "500 samples": 500, "‘1M’": 1e6, "-3": -3,
	} {
		if got, err := ParseCount(text); err != nil || got != want {
			t.Errorf("ParseCount(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{
		"", "M", "1.5", "1,000", "1 ms", "1 GS/s", "1.0005k", "1e300", "2^64", "1 2", "10 mV",
	} {
		if got, err := ParseCount(text); err == nil {
			t.Errorf("ParseCount(%q) = %v", text, got)
		}
	}
}

func FuzzParseCount(f *testing.F) {
	for _, seed := range []string{"10 kpts", "2^18", "1,000,000", "1.5e3Ki"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		count, err := ParseCount(text)
		if again, _ := ParseCount(strconv.FormatInt(count, 10)); err == nil && again != count {
			t.Errorf("%q reads as %d, and back as %d", text, count, again)
		}
	})
}

func TestFormat(t *testing.T) {
	for value, want := range map[float64]string{
		0: "0 V", 0.13672: "136.7 mV", 0.99999: "1 V", -2e-6: "-2 µV", 1e-30: "1e-30 V",
	} {
		if got := Volts(value); got != want {
			t.Errorf("Volts(%v) = %q, want %q", value, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("137 mV")
	f.Add("-1,5e-3µV")
	f.Fuzz(func(t *testing.T, text string) {
		value, err := Parse(text, Volt)
		if err != nil || math.Abs(value) >= 1e6 {
			return
		}
		if again, err := Parse(FormatDigits(value, Volt, 17), Volt); err != nil ||
			math.Abs(again-value) > 1e-15*math.Abs(value) {
			t.Errorf("%q reads as %v, and back as %v, %v", text, value, again, err)
		}
	})
}
