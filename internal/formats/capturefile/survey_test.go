package capturefile

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	. "acqd/internal/testkit"
)

// inEveryContainer returns a table as text, as .npy both ways round, and as .npz without names.
func inEveryContainer(columns ...[]float64) map[string]string {
	var text strings.Builder
	var byRow []float64
	for i := range columns[0] {
		for _, column := range columns {
			fmt.Fprintf(&text, "%.17e ", column[i])
			byRow = append(byRow, column[i])
		}
		text.WriteString("\n")
	}
	var members []string
	for i, column := range columns {
		members = append(members, fmt.Sprint("arr_", i), doubles(column, int64(len(column))))
	}
	count, length := int64(len(columns)), int64(len(columns[0]))
	return map[string]string{
		"text": text.String(), "rows": doubles(slices.Concat(columns...), count, length),
		"columns": doubles(byRow, length, count), "npz": zipped(members...),
	}
}

func series(length int, value func(i float64) float64) (values []float64) {
	for i := range length {
		values = append(values, value(float64(i)))
	}
	return values
}

func TestEvenColumnsAreNeverChannels(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for _, length := range []int{12, 900} {
		noise := series(length, func(float64) float64 { return random.NormFloat64() })
		rising := series(length, func(i float64) float64 { return 1e-9 * (i - 5) })
		falling := series(length, func(i float64) float64 { return 1e-6 - 1e-9*i })
		single := series(length, func(i float64) float64 { return float64(float32(1e-9 * i)) })
		index := series(length, func(i float64) float64 { return i + 1 })
		down := series(length, func(i float64) float64 { return -i })
		for n, c := range []struct {
			columns  [][]float64
			interval float64
		}{
			{[][]float64{rising, noise}, 1e-9}, {[][]float64{noise, rising}, 1e-9}, {[][]float64{falling, noise}, 1e-9},
			{[][]float64{noise, index, falling}, 1e-9}, {[][]float64{index, single, noise, rising}, 1e-9},
			{[][]float64{index, noise}, 0}, {[][]float64{noise, down}, 0}, {[][]float64{down, noise, index}, 0},
		} {
			for container, content := range inEveryContainer(c.columns...) {
				name := fmt.Sprint(container, " ", length, " ", n)
				file, values := scan(t, saved(t, content), Options{})
				if len(values) != 1 || !slices.Equal(values[0], noise) || file.Channels[0].Unusable != "" {
					t.Fatalf("%s: %+v", name, file.Channels)
				}
				Close(t, name, file.Timing().Interval, c.interval, 1e-6)
			}
		}
	}
}

func TestWhatOnlyRisesIsNotAnalysed(t *testing.T) {
	noise := series(700, func(i float64) float64 { return math.Sin(i * i) })
	times := series(700, func(i float64) float64 { return 1e-9 * i })
	for phrase, columns := range map[string][][]float64{
		"only rises or":           {noise, series(700, func(i float64) float64 { return 1e-12 * i * i * i })},
		"another sample interval": {times, noise, series(700, func(i float64) float64 { return 2e-9 * i }), noise},
	} {
		for container, content := range inEveryContainer(columns...) {
			d, err := describe(t, content, Options{})
			Check(t, err)
			Mentions(t, container+": "+d.Channels[len(d.Channels)-1].Unusable, phrase)
			d, err = describe(t, content, Options{TimeColumn: NoTimes})
			if err != nil || len(d.Channels) != len(columns) || d.Channels[len(columns)-1].Unusable != "" {
				t.Errorf("%s without times: %+v, %v", container, d, err)
			}
		}
	}
}

// An oscilloscope that interpolates gives long smooth stretches, and a coarse one long flat ones.
func TestSmoothNoiseIsNoTime(t *testing.T) {
	random := rand.New(rand.NewPCG(3, 4))
	for trial := range 300 {
		var slow, slower float64
		rate, grain := []float64{0.5, 0.05, 0.01}[trial%3], []float64{1e-9, 0.05}[trial%2]
		values := series(2600, func(float64) float64 {
			slow += rate * (random.NormFloat64() - slow)
			slower += rate * (slow - slower)
			return grain * math.Round(slower/math.Sqrt(rate)/grain)
		})
		if step := survey(values[2000:]).step(); step != 0 {
			t.Errorf("trial %d has a step of %v", trial, step)
		}
	}
}

func TestWholeNumbersWithoutAScale(t *testing.T) {
	whole := series(20, func(i float64) float64 { return math.Round(40 * math.Sin(i*i)) })
	for container, content := range inEveryContainer(whole) {
		d, err := describe(t, content, Options{})
		Check(t, err)
		Mentions(t, container+strings.Join(d.Notes, " "), "whole numbers with no scale", "--scale")
		if _, values := scan(t, saved(t, content), Options{Scale: 0.5}); values[0][1] != whole[1]/2 {
			t.Errorf("%s with a scale: %v", container, values)
		}
	}
	for perDivision, phrase := range map[string]string{"0.05": "converter codes", "20": ""} {
		d, err := describe(t, "Vertical Scale,"+perDivision+"\nCH1\n"+inEveryContainer(whole)["text"], Options{})
		Check(t, err)
		if got := d.Channels[0].Unusable; !strings.Contains(got, phrase) || (got == "") != (phrase == "") {
			t.Errorf("at %s V a division: %q", perDivision, got)
		}
	}
}

func TestTimesAloneAreNoCapture(t *testing.T) {
	for container, content := range inEveryContainer(series(20, func(i float64) float64 { return 1e-9 * i })) {
		if d, err := describe(t, content, Options{}); err == nil && d.Channels[0].Unusable == "" {
			t.Errorf("%s: %+v", container, d)
		}
	}
}
