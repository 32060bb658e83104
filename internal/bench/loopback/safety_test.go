package loopback_test

import (
	"context"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"acqd/chip"
	"acqd/instrument/dac"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/invalid"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

var safetyTrials = flag.Int("safety-trials", 150, "the number of random benches in TestNoPlanAbortOrFaultBreaksALimit")

// limits are one control's rules as they are written into the bench file. The test never asks the guard what they are.
type limits struct{ min, max, step, slew, park float64 }

// trial is a random bench and plan, with a witness at the chip's pins.
type trial struct {
	*rand.Rand
	t       *testing.T
	limits  map[string]limits
	margin  float64 // vp1 <= vdd1 + margin
	faults  []string
	abortAt int // the move at which the run is cancelled
	abort   func()

	mu    sync.Mutex
	volts chip.Controls
	moved map[string]time.Time
	moves int
}

var neat2Controls = []string{"vdd1", "vdd2", "vn1", "vn2", "vp1", "vp2"}

func (r *trial) between(low, high float64) float64 { return low + r.Float64()*(high-low) }

func pick[T any](r *trial, choices ...T) T { return choices[r.IntN(len(choices))] }

func (r *trial) benchText() string {
	r.margin = r.between(0.05, 0.1)
	for _, choices := range [][]string{
		{"dac-gone", "dac-nak", "dac-garbage", "dac-silent"}, {"source-glitch", "source-gone"},
		{"cable-pulled", "cut-transfer", "thinned"},
	} {
		if r.IntN(3) == 0 {
			r.faults = append(r.faults, pick(r, choices...))
		}
	}
	var text strings.Builder
	fmt.Fprintf(&text, "limits = 'vp1 <= vdd1 + %f'\nretries = %d\n", r.margin, r.IntN(3))
	fmt.Fprintf(&text, "[simulate]\nengine = 'linear'\nflicker = false\nfault_after = %d\n%s\n[source.smu]\n",
		10+r.IntN(80), pick(r, "", "bridge = 'buspirate'", "bridge = 'text'"))
	for _, name := range neat2Controls {
		// Two controls at most share a DAC, as the smallest part has two channels.
		if strings.HasSuffix(name, "1") {
			fmt.Fprintf(&text, "[dac.%s]\npreset = %q\nfull_scale = 0.175\n", name[:len(name)-1],
				pick(r, dac.PresetNames()...))
		}
	}
	text.WriteString("[controls]\n")
	for i, name := range neat2Controls {
		l := limits{
			min: pick(r, 0, 0, 0.02), max: pick(r, 0.175, r.between(0.1, 0.17)), step: r.between(0.002, 0.02),
			slew: r.between(0.1, 10),
		}
		l.park = r.between(l.min, l.max)
		if name == "vp1" {
			l.park = r.between(l.min, 0.045)
		}
		output := fmt.Sprintf("dac = %q, channel = %d%s", name[:len(name)-1], i%2,
			pick(r, "", "", ", gain = 1.2, offset = -0.01", ", gain = -1.1, offset = 0.18",
				", table = [[0, 0], [4, 0], [100, 0.09], [255, 0.18]]"))
		if r.IntN(5) == 0 {
			output = fmt.Sprintf("source = 'smu', set = 'SOUR%d:VOLT {volts}'%s", i+1,
				pick(r, "", fmt.Sprintf(", query = 'SOUR%d:VOLT?'", i+1)))
		}
		r.limits[name] = l
		fmt.Fprintf(&text, "%s = { %s, min = %v, max = %v, max_step = %v, slew = %v, park = %v }\n", name, output,
			l.min, l.max, l.step, l.slew, l.park)
	}
	return text.String()
}

// planText sweeps two axes, so that the inner one returns. Now and then it asks for more than is allowed.
func (r *trial) planText() string {
	value := func(name string) float64 {
		l := r.limits[name]
		if r.IntN(60) == 0 {
			return l.max + 0.002
		}
		if name == "vdd1" && r.IntN(10) > 0 {
			// Just enough for vp1, so that ramps meet the limit.
			l.min = min(l.max, max(l.min, r.limits["vp1"].max-r.margin+0.002))
		}
		return pick(r, l.min, l.max, r.between(l.min, l.max), r.between(l.min, l.max))
	}
	names := slices.Clone(neat2Controls)
	r.Shuffle(len(names), func(i, j int) { names[i], names[j] = names[j], names[i] })
	text := "[capture]\nrate = 1e9\nsamples = 1000\n[hold]\n"
	for _, name := range names[2+r.IntN(2):] {
		text += fmt.Sprintf("%s = %v\n", name, value(name))
	}
	for _, name := range names[:2] {
		text += fmt.Sprintf("[[sweep]]\npoints = 2\n%s = { from = %v, to = %v }\n", name, value(name), value(name))
	}
	return text
}

// excess gives the volts by which a control is outside its range, and by which the limit between controls is broken.
func (r *trial) excess(name string) [2]float64 {
	l, v := r.limits[name], r.volts
	return [2]float64{max(0, v[name]-l.max, l.min-v[name]), max(0, v["vp1"]-v["vdd1"]-r.margin)}
}

// witness holds each move against the limits. A DAC may power on outside them, and then no move may make that worse.
func (r *trial) witness(name string, volts float64, at time.Time) {
	const rounding = 1e-6 // of the margin as printed
	r.mu.Lock()
	defer r.mu.Unlock()
	from, powered := r.volts[name]
	before, waited, l := r.excess(name), at.Sub(r.moved[name]).Seconds(), r.limits[name]
	r.volts[name], r.moved[name] = volts, at
	if !powered {
		return
	}
	step, after := math.Abs(volts-from), r.excess(name)
	if step > l.step+1e-9 || step > l.slew*waited+1e-9 || after[0] > before[0]+1e-9 || after[1] > before[1]+rounding {
		r.t.Errorf("%s went from %g to %g V after %g s, under %+v and with %v", name, from, volts, waited, l, r.volts)
	}
	r.moves++
	if r.moves == r.abortAt {
		r.abort()
	}
}

func TestNoPlanAbortOrFaultBreaksALimit(t *testing.T) {
	endings, moves := map[record.State]int{}, 0
	for seed := range *safetyTrials {
		attempt := func(t *testing.T) {
			ctx, abort := context.WithCancel(t.Context())
			defer abort()
			r := &trial{
				Rand: rand.New(rand.NewPCG(uint64(seed), 0)), t: t, abort: abort, limits: map[string]limits{},
				volts: chip.Controls{}, moved: map[string]time.Time{},
			}
			r.abortAt = pick(r, 0, 0, 1+r.IntN(120))
			benchText, planText := r.benchText(), r.planText()
			run, err := sweep(ctx, t, planText, load(t, benchText, bench.Overrides{Faults: r.faults}),
				connect.Options{WatchPins: r.witness})
			endings[run.State]++
			moves += r.moves
			r.judgeEnd(run, err)
			if t.Failed() {
				t.Logf("%s\n%s\nfaults %v, abort at %d, error %v", benchText, planText, r.faults, r.abortAt, err)
			}
		}
		// The clock is fake, so that waiting for a silent instrument costs no time.
		t.Run(fmt.Sprint(seed), func(t *testing.T) { synctest.Test(t, attempt) })
	}
	t.Logf("%d moves; runs by state, with \"\" for refused: %v", moves, endings)
	for _, state := range []record.State{"", record.Done, record.Interrupted, record.Failed} {
		if endings[state] < *safetyTrials/20 {
			t.Errorf("only %d runs ended %q, so that path is hardly tested", endings[state], state)
		}
	}
}

func (r *trial) judgeEnd(run record.Document, err error) {
	if run.ID == "" {
		if !invalid.Is(err) || r.moves > 0 {
			r.t.Errorf("a run that never began made %d moves", r.moves)
		}
		return
	}
	if err != nil && strings.Contains(err.Error(), "not every control is parked") {
		if !slices.ContainsFunc(r.faults, func(f string) bool {
			return strings.HasPrefix(f, "dac-") || strings.HasPrefix(f, "source-")
		}) {
			r.t.Error("parking failed with all outputs in order")
		}
		return
	}
	const coarsestCode = 0.001
	for name, l := range r.limits {
		Near(r.t, "parked "+name, r.volts[name], l.park, coarsestCode)
	}
}
