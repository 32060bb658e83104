package guard_test

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/invalid"
	"acqd/internal/system/clock"
	. "acqd/internal/testkit"
)

// control has 256 levels of 1 mV, so that a level reads as millivolts.
func control(name string) guard.Control {
	levels := make([]float64, 256)
	for i := range levels {
		levels[i] = float64(i) / 1000
	}
	return guard.Control{Name: name, Levels: levels, Max: 0.256, MaxStep: 0.005, Slew: 1}
}

// rig is a guard whose outputs check every write against the rules.
type rig struct {
	*guard.Guard
	t         *testing.T
	rules     guard.Rules
	clock     clock.Virtual
	pins      guard.Levels
	moved     map[string]time.Time
	saved     guard.Levels
	writes    int
	onWrite   func(name string) error
	saveError error
}

type pin struct {
	*rig
	name string
}

func newRig(t *testing.T, rules guard.Rules, pins guard.Levels, unknown ...string) *rig {
	t.Helper()
	r := &rig{t: t, rules: rules, pins: maps.Clone(pins), saved: maps.Clone(pins), moved: map[string]time.Time{}}
	outputs := map[string]guard.Output{}
	for name := range pins {
		outputs[name], r.moved[name] = pin{r, name}, r.clock.Now()
	}
	for _, name := range unknown {
		delete(r.saved, name)
	}
	var err error
	if r.Guard, err = guard.New(guard.Config{
		Rules: rules, Outputs: outputs, Known: r.saved, Clock: &r.clock, Memory: r,
	}); err != nil {
		t.Fatalf("%v", err)
	}
	return r
}

func (r *rig) Save(levels guard.Levels) error {
	if r.saveError == nil {
		r.saved = maps.Clone(levels)
	}
	return r.saveError
}

// excesses gives the volts by which each limit is broken.
func (r *rig) excesses() (all []float64) {
	volts := r.rules.Volts(r.pins)
	for _, c := range r.rules.Controls {
		if c.Manual {
			volts[c.Name] = r.Applied()[c.Name]
		}
		all = append(all, max(0, volts[c.Name]-c.Max, c.Min-volts[c.Name]))
	}
	for _, relation := range r.rules.Relations {
		all = append(all, max(0, volts[relation.Low]-volts[relation.High]-relation.Margin))
	}
	return all
}

func (p pin) Write(_ context.Context, level int) error {
	if _, kept := p.saved[p.name]; kept && p.saveError == nil {
		p.t.Fatalf("%s moves while it is remembered", p.name)
	}
	if p.onWrite != nil {
		if err := p.onWrite(p.name); err != nil {
			return err
		}
	}
	c, _ := p.rules.Control(p.name)
	step, before := math.Abs(c.Levels[level]-c.Levels[p.pins[p.name]]), p.excesses()
	if waited := p.clock.Now().Sub(p.moved[p.name]).Seconds(); step > c.MaxStep+1e-9 || step > c.Slew*waited+1e-9 {
		p.t.Fatalf("%s moves %g V after %g s", p.name, step, waited)
	}
	p.pins[p.name], p.moved[p.name] = level, p.clock.Now()
	p.writes++
	for i, excess := range p.excesses() {
		if excess > before[i]+1e-9 {
			p.t.Fatalf("limit %d is broken by %g V at %v", i, excess, p.pins)
		}
	}
	return nil
}

func (r *rig) expect(want guard.Levels) {
	r.t.Helper()
	if !maps.Equal(r.pins, want) {
		r.t.Fatalf("the pins are at %v, want %v", r.pins, want)
	}
}

func related() guard.Rules {
	return guard.Rules{
		Controls:  []guard.Control{control("vdd"), control("vp"), control("vn")},
		Relations: []guard.Relation{{Low: "vp", High: "vdd", Margin: 0.05}},
	}
}

func TestRampsReachBothEndsAtTheSlewLimit(t *testing.T) {
	r := newRig(t, guard.Rules{Controls: []guard.Control{control("a"), control("b")}}, guard.Levels{"a": 0, "b": 100})
	Check(t, r.Ramp(t.Context(), chip.Controls{"a": 0.256, "b": 0}))
	r.expect(guard.Levels{"a": 255, "b": 0})
	Near(t, "seconds", float64(r.clock.Now().UnixNano())/1e9, 0.255, 1e-6)
	if r.writes != 51+20 || !maps.Equal(r.saved, r.pins) {
		t.Errorf("%d writes, and %v remembered", r.writes, r.saved)
	}
}

func TestRefusedTargetsMoveNothing(t *testing.T) {
	r := newRig(t, related(), guard.Levels{"vdd": 100, "vp": 140, "vn": 0})
	for want, target := range map[string]chip.Controls{
		"outside its limits": {"vn": 0.01, "vdd": 0.257},
		"vdd = NaN":          {"vn": 0.01, "vdd": math.NaN()},
		`did you mean "vdd"`: {"vn": 0.01, "vddd": 0},
		"breaks the limit vp <= vdd + 50 mV by 1 mV": {"vn": 0.01, "vp": 0.151},
		"vp = 140 mV with vdd = 80 mV":               {"vn": 0.01, "vdd": 0.08},
	} {
		err := r.Ramp(t.Context(), target)
		Fails(t, err, want)
		if !invalid.Is(err) || r.writes > 0 {
			t.Errorf("%v: %d writes, then %v", target, r.writes, err)
		}
	}
	_, err := related().Resolve(chip.Controls{"vdd": 0.1004, "vp": 0.1506})
	Fails(t, err, "as rounded")
	Check(t, r.Ramp(t.Context(), chip.Controls{"vp": 0.15}))
}

func TestAnUnknownControlIsTakenAtItsWorst(t *testing.T) {
	r := newRig(t, related(), guard.Levels{"vdd": 250, "vp": 140, "vn": 70}, "vp")
	for _, target := range []chip.Controls{{"vp": 0.14}, {"vdd": 0.2}} {
		if err := r.Ramp(t.Context(), target); !errors.Is(err, guard.ErrUnknown) || r.writes > 0 {
			t.Errorf("%v: %d writes, then %v", target, r.writes, err)
		}
	}
	Fails(t, r.Park(t.Context()), "vdd cannot go all the way, as the limit vp <= vdd + 50 mV depends on vp")
	r.expect(guard.Levels{"vdd": 205, "vp": 140, "vn": 0})
}

func TestParkGivesTheCauseAndParksTheRest(t *testing.T) {
	r := newRig(t, guard.Rules{Controls: related().Controls}, guard.Levels{"vdd": 100, "vp": 140, "vn": 70})
	cause := errors.New("cable out")
	r.onWrite = func(name string) error { return map[string]error{"vp": cause}[name] }
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	if err := r.Park(ended); !errors.Is(err, cause) || !errors.Is(err, guard.ErrUnknown) {
		t.Errorf("Park: %v", err)
	}
	r.expect(guard.Levels{"vdd": 0, "vp": 140, "vn": 0})
	if !maps.Equal(r.saved, guard.Levels{"vdd": 0, "vn": 0}) {
		t.Errorf("remembered: %v", r.saved)
	}
}

func TestAFailingMemoryStopsRampsButNotParking(t *testing.T) {
	r := newRig(t, related(), guard.Levels{"vdd": 100, "vp": 140, "vn": 70})
	r.saveError = errors.New("read-only")
	Fails(t, r.Ramp(t.Context(), chip.Controls{"vn": 0.1}), "read-only")
	r.expect(guard.Levels{"vdd": 100, "vp": 140, "vn": 70})
	Fails(t, r.Park(t.Context()), "read-only")
	r.expect(guard.Levels{"vdd": 0, "vp": 0, "vn": 0})
}

func TestRampGoesOnFromWhatIsReadBackABoundedNumberOfTimes(t *testing.T) {
	for failures, works := range map[int]bool{3: true, 4: false} {
		r := newRig(t, related(), guard.Levels{"vdd": 0, "vp": 0, "vn": 0})
		r.onWrite = func(string) error {
			failures--
			if failures < 0 {
				return nil
			}
			r.pins["vn"] = 200 // a cut frame hit another channel
			return &guard.WriteError{Err: errors.New("glitch"), Lost: r.rules.Names(), Found: maps.Clone(r.pins)}
		}
		if err := r.Ramp(t.Context(), chip.Controls{"vdd": 0.1, "vn": 0}); (err == nil) != works {
			t.Errorf("Ramp: %v", err)
		} else if works {
			r.expect(guard.Levels{"vdd": 100, "vp": 0, "vn": 0})
		}
		Check(t, r.Park(t.Context()))
	}
}

func TestManualControlsAreStatedOnceAndBindTheOthers(t *testing.T) {
	rules := related()
	rules.Controls[0] = guard.Control{Name: "vdd", Manual: true, Max: 0.2}
	r := newRig(t, rules, guard.Levels{"vp": 0, "vn": 0})
	Check(t, r.RequireKnown())
	Fails(t, r.Ramp(t.Context(), chip.Controls{"vp": 0.1}), "set by hand")
	Fails(t, r.Ramp(t.Context(), chip.Controls{"vdd": 0.3}), "outside its limits")
	Check(t, r.Ramp(t.Context(), chip.Controls{"vdd": 0.1372, "vp": 0.18}))
	Fails(t, r.Ramp(t.Context(), chip.Controls{"vdd": 0.14}), "hold it at one voltage")
	Check(t, r.Park(t.Context()))
	if got := r.Applied(); !maps.Equal(got, chip.Controls{"vdd": 0.1372, "vp": 0, "vn": 0}) || !rules.Manual("vdd") ||
		rules.Manual("vp") {
		t.Errorf("applied: %v", got)
	}
}

func TestContradictoryRulesAreRefused(t *testing.T) {
	for want, spoil := range map[string]func(*guard.Rules){
		"at the park voltages": func(r *guard.Rules) { r.Controls[1].Park = 0.17 },
		"less than one step":   func(r *guard.Rules) { r.Controls[0].MaxStep = 0.0005 },
		"two different":        func(r *guard.Rules) { r.Relations[0].High = "vx" },
		"two controls":         func(r *guard.Rules) { r.Controls[2].Name = "vp" },
		"no room": func(r *guard.Rules) {
			r.Relations = append(r.Relations, guard.Relation{Low: "vdd", High: "vp", Margin: -0.049})
		},
	} {
		rules := related()
		spoil(&rules)
		Fails(t, rules.Validate(), want)
	}
}

// From anywhere, within the limits or not, every allowed target is reached and no write makes any limit worse.
func TestEveryAllowedTargetIsReached(t *testing.T) {
	Heavy(t)
	reached := 0
	for seed := range 1500 {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		between := func(low, high int) int { return low + random.IntN(high-low+1) }
		var rules guard.Rules
		pins, target := guard.Levels{}, chip.Controls{}
		for i := range 4 {
			c := control(fmt.Sprint("v", i))
			c.Max = float64(between(150, 255)) / 1000
			c.MaxStep = float64(between(10, 400)) / 1e4
			c.Slew = float64(between(1, 50)) / 10
			rules.Controls = append(rules.Controls, c)
			pins[c.Name] = between(0, 255)
			target[c.Name] = float64(between(0, 150)) / 1000
		}
		for range between(0, 5) {
			low := between(0, 3)
			rules.Relations = append(rules.Relations, guard.Relation{
				Low: fmt.Sprint("v", low), High: fmt.Sprint("v", (low+between(1, 3))%4),
				Margin: float64(between(0, 1200)) / 1e4,
			})
		}
		if levels, err := rules.Resolve(target); err == nil && rules.Validate() == nil {
			r := newRig(t, rules, pins)
			Check(t, r.Ramp(t.Context(), target))
			r.expect(levels)
			Check(t, r.Park(t.Context()))
			r.expect(guard.Levels{"v0": 0, "v1": 0, "v2": 0, "v3": 0})
			reached++
		}
	}
	if reached < 300 {
		t.Errorf("only %d targets were allowed", reached)
	}
}
