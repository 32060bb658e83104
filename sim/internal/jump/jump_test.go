package jump

import (
	"cmp"
	"math"
	"reflect"
	"runtime"
	"slices"
	"sync/atomic"
	"testing"

	"gonum.org/v1/gonum/stat"

	"acqd/chip"
	. "acqd/internal/testkit"
	"acqd/sim/internal/random"
)

// newProcess makes a process whose region is the given share of its usual width.
func newProcess(t testing.TB, c *chip.Chip, controls chip.Controls, width float64) *Process {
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

// engines lists the processor's kernels for a process, and nil for the stepper.
func engines(p *Process) []kernel { return append(kernels(p.nodes), nil) }

// checkAgainstPlainSteps holds every engine to plainStep, bit for bit. The shifts have the given deviation.
func checkAgainstPlainSteps(t *testing.T, p *Process, steps int, deviation float64) {
	t.Helper()
	const first = 1 << 33
	// With one core, and stretches as short as can be, even a short record fills a kernel's lanes.
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	p.CorrelationTime = 0
	noise := random.Key(2).Rand()
	b := block{shifts: table(2*p.nodes, steps/4+1, func() float64 { return deviation * noise.NormFloat64() })}
	want := table(p.nodes, steps, zero)
	start, state := p.state, p.state
	for step := range steps {
		held := b.shiftsAt(step / 4)
		p.plainStep(&state, p.keyOfStep(first+int64(step)), &held)
		for i := range want {
			want[i][step] = p.voltage(&state, i)
		}
	}
	for number, kernel := range engines(p) {
		got := table(p.nodes, steps, zero)
		p.state, p.kernel = start, nil
		var used atomic.Bool
		if kernel != nil {
			p.kernel = func(t *tables, l *lanes) uint32 {
				used.Store(true)
				return kernel(t, l)
			}
		}
		Check(t, p.Advance(t.Context(), first, b.shifts, got))
		if kernel != nil && !used.Load() {
			t.Errorf("%d nodes: kernel %d was not used", p.nodes, number)
		}
		if !reflect.DeepEqual(got, want) || p.state != state {
			t.Errorf("%d nodes, reach %.3g V: engine %d differs from the plain steps", p.nodes, p.reach[0], number)
		}
	}
}

func TestQuickStepsEqualPlainSteps(t *testing.T) {
	if !testing.Short() { // under emulation it is short, and is what shows that the engine is exact there
		Heavy(t)
	}
	steps := 1001
	switch {
	case *Full:
		steps = 40001
	case testing.Short():
		steps = 61
	}
	golden := Golden(t)
	for _, width := range []float64{1, 0.65} {
		check := func(c *chip.Chip, controls chip.Controls) {
			p := newProcess(t, c, controls, width)
			p.Step /= float64((p.nodes + 3) / 4) // as sim does, to bound the attempts in a step
			checkAgainstPlainSteps(t, New(p.Config), 4*steps/max(4, p.nodes), 1e-3)
		}
		check(Chip(t, "tiny1"), golden.ExactOneNode[1].Controls)
		check(Chip(t, "neat2"), PaperControls(0.1))
		check(Chip(t, "neat2"), PaperControls(0.06))
		check(Chip(t, "neat3"), golden.Linear[6].Controls)
		for _, nodes := range []int{4, 5, 8, 16} {
			check(Ring(t, nodes))
		}
	}
}

func TestAwkwardProcessesEqualPlainSteps(t *testing.T) {
	Heavy(t)
	usual := newProcess(t, Chip(t, "neat2"), PaperControls(0.1), 1).Config

	wild := usual // flicker so strong that the surrogate is of little use
	wild.ShiftDeviation = slices.Repeat([]float64{0.015}, 4)
	wild.Step /= 4
	checkAgainstPlainSteps(t, New(wild), 240, 0.015)

	astray := usual // the region lies far from where the state goes
	astray.Mean = []float64{usual.Mean[0] + 0.025, usual.Mean[1]}
	checkAgainstPlainSteps(t, New(astray), 240, 1e-3)

	nowhere := usual // so wide a region that narrowing it is given up
	nowhere.Deviation = []float64{1e6, 1e6}
	nowhere.Step /= 8
	p := New(nowhere)
	if p.reach[0] > 0 {
		t.Fatal("the process has a region")
	}
	checkAgainstPlainSteps(t, p, 240, 1e-3)
}

// An attempt that the stepper takes to be sure must be so from every state of the box. The corners are the worst.
func TestBoundsHoldAtTheCornersOfTheBox(t *testing.T) {
	golden, noise := Golden(t), random.Key(6).Rand()
	points := append(slices.Clone(golden.Linear),
		chip.Prediction{Chip: "tiny1", Controls: golden.ExactOneNode[0].Controls})
	for _, point := range points {
		p := newProcess(t, Chip(t, point.Chip), point.Controls, 1)
		s := newStepper(p)
		for boxes := 0; boxes < 300; {
			var shifts thresholds
			centre := p.state
			for i := range p.nodes {
				centre[i] += int32((2*noise.Float64() - 1) * p.reach[i] / p.perCharge[i][i])
				shifts[2*i] = (2*noise.Float64() - 1) / p.perShift[2*i]
				shifts[2*i+1] = (2*noise.Float64() - 1) / p.perShift[2*i+1]
			}
			s.hold(&shifts)
			s.place(&centre)
			if s.inside {
				s.bound()
				checkCorners(t, s)
				boxes++
			}
		}
	}
}

func checkCorners(t *testing.T, s *stepper) {
	t.Helper()
	for _, side := range []int32{-s.radius, s.radius} {
		corner := s.centre
		for i := range s.nodes {
			corner[i] += side
		}
		for kind := range kindsPerNode * s.nodes {
			words := s.rate(kind, s.voltage(&corner, kind/kindsPerNode), s.shifts[kind/2]) / s.unitRate
			// A cell's entry stands for the words up to half a cell away, and has lost its lowest byte.
			const blur = cellWords/2 + 256
			low, high := float64(s.low[kind]+blur), float64(s.low[kind]+int64(s.width[kind])-blur)
			if !s.inRegion(&corner) || words < low || words > high {
				t.Fatalf("kind %d at %v: %v words succeed, and the bounds are %v and %v", kind, corner,
					words, low, high)
			}
		}
	}
}

func TestChargesBeyondAnInt32AreRefused(t *testing.T) {
	config := newProcess(t, Chip(t, "neat2"), PaperControls(0.1), 1).Config
	config.Chip.Nodes[0].Capacitance = 1e-9
	config.Start = []float64{1, 0}
	Fails(t, New(config).Advance(t.Context(), 0, nil, table(2, 10, zero)), "use the diffusion engine")
}

func TestAWrongGuessIsRedone(t *testing.T) {
	var records [2][][]float64
	for i, correlationTime := range []float64{1, 1e-12} {
		p := newProcess(t, Chip(t, "neat2"), PaperControls(0.1), 1)
		p.CorrelationTime, records[i] = correlationTime, table(2, 5000, zero)
		Check(t, p.Advance(t.Context(), 0, nil, records[i]))
	}
	if !slices.Equal(records[0][0], records[1][0]) {
		t.Error("stretches too short to merge change the record")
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
		Near(t, "variance", stat.Mean(variances[i], nil), want.Variance,
			4.5*stat.StdDev(variances[i], nil)/math.Sqrt(records))
	}
	// The law does not see a wrong clock; the correlation from one step to the next does.
	Near(t, "correlation", stat.Mean(changes[0], nil), stat.Mean(changes[1], nil),
		4.5*stat.StdDev(changes[1], nil)*math.Sqrt(2.0/records))
}

func TestEachKindOwnsItsShareOfTheWords(t *testing.T) {
	ring, controls := Ring(t, 7)
	for _, p := range []*Process{
		newProcess(t, Chip(t, "neat2"), PaperControls(0.06), 1), newProcess(t, ring, controls, 1),
	} {
		// The pieces of each kind must tile its positions from 0, and reach its bound.
		pieces, capacity := map[int][][2]int64{}, uint32(1)<<p.tables.restBits
		for column := range uint32(1) << (32 - p.tables.restBits) {
			for _, span := range [][2]uint32{{0, p.tables.cut[column]}, {p.tables.cut[column], capacity}} {
				kind, position := p.tables.locate(column*capacity + span[0])
				if span[1] > span[0] {
					pieces[kind] = append(pieces[kind], [2]int64{int64(position), int64(span[1] - span[0])})
				}
			}
		}
		for kind, bound := range p.findBounds() {
			slices.SortFunc(pieces[kind], func(a, b [2]int64) int { return cmp.Compare(a[0], b[0]) })
			var end int64
			for _, piece := range pieces[kind] {
				Near(t, "start of a piece", float64(piece[0]), float64(end), 0)
				end += piece[1]
			}
			Near(t, "words beyond the bound", float64(end)-bound/p.unitRate, maxKinds, maxKinds)
		}
	}
}

func TestSuccessiveWordsAreIndependent(t *testing.T) {
	const steps, attempts, cells = 10000, 200, 64
	for _, lag := range []uint32{1, 2, 3, 5, 8, 13} {
		var counts [cells * cells]float64
		key := random.Key(4)
		for range steps {
			start := key.Uint64()
			for attempt := range uint32(attempts) {
				counter, salt := uint32(start)+attempt*counterStride, uint32(start>>32)
				counts[word(counter, salt)>>26*cells+word(counter+lag*counterStride, salt)>>26]++
			}
		}
		const expected, freedom = steps * attempts / float64(len(counts)), float64(len(counts) - 1)
		Near(t, "χ²", stat.MomentAbout(2, counts[:], expected, nil)*float64(len(counts))/expected, freedom,
			4.5*math.Sqrt(2*freedom))
	}
}

// An attempt is settled wrongly only if the surrogate misses by more than its margin.
func TestMarginsCoverTheSurrogate(t *testing.T) {
	golden, noise := Golden(t), random.Key(5).Rand()
	points := append(slices.Clone(golden.Linear),
		chip.Prediction{Chip: "tiny1", Controls: golden.ExactOneNode[0].Controls})
	for _, point := range points {
		p := newProcess(t, Chip(t, point.Chip), point.Controls, 1.3)
		for range 20000 {
			kind, x, s := noise.IntN(kindsPerNode*p.nodes), 2*noise.Float64()-1, math.Pow(2*noise.Float64()-1, 3)
			node := kind / kindsPerNode
			want := p.rate(kind, p.Mean[node]+x*p.reach[node], s*shiftReach*p.ShiftDeviation[kind/2]) / p.unitRate
			margin := float64(p.tables.margin[0][kind]) + float64(p.tables.margin[1][kind])*math.Abs(s)
			if got := float64(p.tables.estimate(kind, float32(x), float32(s))); !(math.Abs(got-want) <= margin) {
				t.Fatalf("%v, kind %d at x = %v, s = %v: %v, want %v ± %v", point.Controls, kind, x, s, got,
					want, margin)
			}
		}
	}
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
