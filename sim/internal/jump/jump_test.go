package jump

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"acqd/chip"
	. "acqd/internal/testkit"
	"acqd/sim/internal/random"
)

// newProcess makes a process whose region is the given share of its usual width.
func newProcess(t *testing.T, c *chip.Chip, controls chip.Controls, width float64) *Process {
	linear, err := c.Linearize(controls)
	Check(t, err)
	config := Config{Chip: c, Key: 1, Step: 1e-9, HoldShift: 2, CorrelationTime: linear.CorrelationTime()}
	config.Biases, err = c.Biases(controls)
	Check(t, err)
	for i, node := range linear.Nodes {
		config.Mean = append(config.Mean, node.Mean)
		config.Deviation = append(config.Deviation, width*math.Sqrt(linear.Covariance()[i][i]))
		config.ShiftDeviation = append(config.ShiftDeviation, width*1e-3, width*1e-3)
	}
	config.Start = config.Mean
	return New(config)
}

func table(rows, columns int, value func() float64) [][]float64 {
	t := make([][]float64, rows)
	for i := range t {
		for range columns {
			t[i] = append(t[i], value())
		}
	}
	return t
}

func zero() float64 { return 0 }

func TestQuickStepsEqualPlainSteps(t *testing.T) {
	Heavy(t)
	golden := Golden(t)
	ring, ringControls := Ring(t, 5)
	for _, c := range []struct {
		chip     *chip.Chip
		controls chip.Controls
	}{
		{Chip(t, "tiny1"), golden.ExactOneNode[1].Controls}, {Chip(t, "neat2"), PaperControls(0.1)},
		{Chip(t, "neat2"), PaperControls(0.06)}, {Chip(t, "neat3"), golden.Linear[6].Controls}, {ring, ringControls},
	} {
		for _, width := range []float64{1, 0.6} {
			const steps, first = 6001, 1 << 33
			p, noise := newProcess(t, c.chip, c.controls, width), random.Key(2).Rand()
			shifts := table(2*p.nodes, steps/4+1, func() float64 { return 1e-3 * noise.NormFloat64() })
			volts, state := table(p.nodes, steps, zero), p.state
			Check(t, p.Advance(t.Context(), first, shifts, volts))
			for step := range steps {
				var held thresholds
				for i := range shifts {
					held[i] = shifts[i][step/4]
				}
				p.plainStep(&state, p.Key.Sub(uint64(first+step)), &held)
				for i := range volts {
					if want := p.voltage(&state, i); volts[i][step] != want {
						t.Fatalf("%d nodes, width %v: step %d gives %v, want %v", p.nodes, width, step, volts[i][step], want)
					}
				}
			}
		}
	}
}

func TestAWrongGuessIsRedone(t *testing.T) {
	var records [2][][]float64
	for i, correlationTime := range []float64{1, 1e-12} {
		p := newProcess(t, Chip(t, "neat2"), PaperControls(0.1), 1)
		p.CorrelationTime, records[i] = correlationTime, table(2, 20000, zero)
		Check(t, p.Advance(t.Context(), 0, nil, records[i]))
	}
	if !slices.Equal(records[0][0], records[1][0]) {
		t.Error("stretches that start too late change the record")
	}
}

// With a region of about one standard deviation, most steps cross its edge.
func TestLeavingTheRegionIsExact(t *testing.T) {
	Heavy(t)
	want := Golden(t).ExactOneNode[0]
	var variances, changes [2][]float64
	const records = 30
	for i, width := range []float64{0.15, 2} {
		p := newProcess(t, Chip(t, want.Chip), want.Controls, width)
		for record := range int64(records) {
			volts := table(1, 2000, zero)
			Check(t, p.Advance(t.Context(), record*2000, nil, volts))
			variances[i] = append(variances[i], stat.MomentAbout(2, volts[0], want.Mean, nil))
			changes[i] = append(changes[i], stat.Correlation(volts[0][1:], volts[0][:1999], nil))
		}
		Near(t, "variance", stat.Mean(variances[i], nil), want.Variance, 4.5*stat.StdDev(variances[i], nil)/math.Sqrt(records))
	}
	// The law does not see a wrong clock; the correlation from one step to the next does.
	Near(t, "correlation", stat.Mean(changes[0], nil), stat.Mean(changes[1], nil), 4.5*stat.StdDev(changes[1], nil)*math.Sqrt(2.0/records))
}

func TestPoissonMoments(t *testing.T) {
	for _, mean := range []float64{0.01, 3, 400} {
		const draws = 200000
		law, key := newPoisson(mean), random.Key(3)
		counts := table(1, draws, func() float64 { return float64(law.draw(key.Uint64())) })[0]
		got, variance := stat.MeanVariance(counts, nil)
		Near(t, "mean", got, mean, 4.5*math.Sqrt(mean/draws))
		Near(t, "variance", variance, mean, 4.5*math.Sqrt((mean+2*mean*mean)/draws))
	}
}
