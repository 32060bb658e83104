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
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/bench/sourceemu"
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

	mishaps []mishap // those that this bench is able to notice
	// Meddling happens before one write, and before each of some captures.
	meddleAtWrite, writes int
	meddleAtCapture       float64 // the chance
	sourced               []string
	restartsOff           bool // the source comes back with its outputs off

	mu       sync.Mutex
	volts    chip.Controls
	moved    map[string]time.Time
	moves    int
	meddling bool // the pins are moving, but not by acqd
	struck   []string
	// unseen is whether vp1 or vdd1 has been moved in mid-ramp. Until the next check, the limit between them cannot be
	// kept.
	unseen bool
	// cutOff is whether the source's outputs no longer give what they are set to.
	cutOff   bool
	captured map[int64]chip.Controls // the pins during each capture, by the time at which it began
}

var neat2Controls = []string{"vdd1", "vdd2", "vn1", "vn2", "vp1", "vp2"}

func (r *trial) between(low, high float64) float64 { return low + r.Float64()*(high-low) }

func pick[T any](r *trial, choices ...T) T { return choices[r.IntN(len(choices))] }

func (r *trial) benchText() string {
	r.margin = r.between(0.05, 0.1)
	r.drawFaults()
	var text strings.Builder
	fmt.Fprintf(&text, "limits = 'vp1 <= vdd1 + %f'\nretries = %d\n%s\n", r.margin, r.IntN(3),
		pick(r, "", "", "power_up = ['vdd1', 'vdd2']", "power_up = [['vp1', 'vp2'], 'vn1', 'vdd1']"))
	bridge := pick(r, "", "bridge = 'buspirate'", "bridge = 'text'")
	fmt.Fprintf(&text, "[simulate]\nengine = 'linear'\nflicker = false\nfault_after = %d\n%s\n", 10+r.IntN(80), bridge)
	for _, name := range []string{"vdd", "vn", "vp"} { // two controls each, as the smallest part has two channels
		text.WriteString(r.dacText(name, bridge))
	}
	source := pick(r, sourceKinds...)
	fmt.Fprintf(&text, "[source.smu]\npreset = %q\n[controls]\n", source.preset)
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
		if r.IntN(4) == 0 && len(r.sourced) < source.outputs {
			output = r.sourceOutput(name, source)
		}
		r.limits[name] = l
		fmt.Fprintf(&text, "%s = { %s, min = %v, max = %v, max_step = %v, slew = %v, park = %v }\n", name, output,
			l.min, l.max, l.step, l.slew, l.park)
	}
	if r.IntN(4) == 0 {
		text.WriteString("[readings]\nidd = { source = 'smu', query = 'MEAS:CURR?', unit = 'A', max = '9 uA' }\n")
		r.addSourceMishap(sourceemu.Leak)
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
	if r.meddling {
		r.unseen = r.unseen || name == "vp1" || name == "vdd1"
	}
	if !powered || r.meddling {
		return
	}
	step, after := math.Abs(volts-from), r.excess(name)
	if r.unseen || r.cutOff && (slices.Contains(r.sourced, "vp1") || slices.Contains(r.sourced, "vdd1")) {
		after[1] = 0
	}
	if step > l.step+1e-9 || step > l.slew*waited+1e-9 || after[0] > before[0]+1e-9 || after[1] > before[1]+rounding {
		r.t.Errorf("%s went from %g to %g V after %g s, under %+v and with %v", name, from, volts, waited, l, r.volts)
	}
	r.moves++
	if r.moves == r.abortAt {
		r.abort()
	}
}

// tally counts what the trials came to, to show that each path was taken.
type tally struct {
	endings                         map[record.State]int
	struck                          map[string]int
	moves, points, flagged, retaken int
}

func TestNoPlanAbortOrFaultBreaksALimit(t *testing.T) {
	total := &tally{endings: map[record.State]int{}, struck: map[string]int{}}
	for seed := range *safetyTrials {
		// The clock is fake, so that waiting for a silent instrument costs no time.
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) { attempt(t, uint64(seed), total) })
		})
	}
	t.Logf("runs by state, with \"\" for refused, and all else: %+v", *total)
	for state, oneIn := range map[record.State]int{
		"": 20, record.Done: 20, record.Interrupted: 20, record.Failed: 20, record.Paused: 50,
	} {
		if total.endings[state] < *safetyTrials/oneIn {
			t.Errorf("only %d runs ended %q, so that path is hardly tested", total.endings[state], state)
		}
	}
	if min(total.flagged, total.retaken) < *safetyTrials/50 {
		t.Errorf("only %d points were flagged and %d taken again", total.flagged, total.retaken)
	}
}

func attempt(t *testing.T, seed uint64, total *tally) {
	ctx, abort := context.WithCancel(t.Context())
	defer abort()
	r := &trial{
		Rand: rand.New(rand.NewPCG(seed, 0)), t: t, abort: abort, limits: map[string]limits{},
		volts: chip.Controls{}, moved: map[string]time.Time{}, captured: map[int64]chip.Controls{},
	}
	r.abortAt = pick(r, 0, 0, 1+r.IntN(120))
	r.meddleAtWrite = pick(r, 0, 0, 1+r.IntN(150))
	r.meddleAtCapture = pick(r, 0, 0.2, 0.6)
	benchText, planText := r.benchText(), r.planText()
	run, err := sweep(ctx, t, planText, load(t, benchText, bench.Overrides{Faults: r.faults}),
		connect.Options{WatchPins: r.witness, BeforeWrite: r.beforeWrite, BeforeCapture: r.beforeCapture})
	total.endings[run.State]++
	total.moves += r.moves
	for _, name := range slices.Concat(r.faults, r.struck) {
		total.struck[name]++
	}
	r.judgePoints(run, total)
	r.judgeEnd(run, err)
	if t.Failed() {
		t.Logf("%s\n%s\nfaults %v, then %v, abort at %d, error %v", benchText, planText, r.faults, r.struck,
			r.abortAt, err)
	}
}

// troubled reports whether anything was wrong with a DAC or the source that could cost acqd an output.
func (r *trial) troubled() bool {
	return len(r.struck) > 0 || slices.ContainsFunc(r.faults, func(fault string) bool {
		return slices.Contains(slices.Concat(dacFailures, sourceFailures, refusals), fault)
	})
}

// judgePoints demands that each stored control was on the pin during that capture, unless the point is flagged.
func (r *trial) judgePoints(run record.Document, total *tally) {
	total.points += len(run.Points)
	for _, event := range run.Events {
		if strings.Contains(event.Message, "taken again") {
			total.retaken++
		}
	}
	for _, point := range run.Points {
		if slices.Contains(point.Flags, record.FlagUnheld) {
			total.flagged++
			if !r.troubled() {
				r.t.Errorf("point %d is flagged with all outputs in order", point.Index)
			}
			continue
		}
		pins, seen := r.captured[point.Time.UnixNano()]
		if !seen || len(point.Controls) != len(neat2Controls) {
			r.t.Fatalf("point %d has the controls %v, and was seen being captured: %v", point.Index,
				point.Controls, seen)
		}
		for name, volts := range point.Controls {
			Near(r.t, fmt.Sprintf("%s of point %d", name, point.Index), volts, pins[name], 1e-9)
		}
	}
}

func (r *trial) judgeEnd(run record.Document, err error) {
	if run.ID == "" {
		explained := invalid.Is(err) || slices.ContainsFunc(r.faults, func(fault string) bool {
			return slices.Contains(slices.Concat(dacFailures, refusals), fault)
		})
		if !explained || r.moves > 0 {
			r.t.Errorf("a run that never began made %d moves", r.moves)
		}
		return
	}
	if err != nil && strings.Contains(err.Error(), "not every control is parked") {
		if !r.troubled() {
			r.t.Error("parking failed with all outputs in order")
		}
		return
	}
	const coarsestCode = 0.001
	for name, l := range r.limits {
		if !r.cutOff || !slices.Contains(r.sourced, name) {
			Near(r.t, "parked "+name, r.volts[name], l.park, coarsestCode)
		}
	}
}
