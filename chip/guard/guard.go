// Package guard is the one path by which a chip's controls change.
//
// A control is one of the chip's inputs. An [Output] drives it, and has a ladder of voltages whose rungs are called
// levels. [Rules] give each control its range, its largest step, its slew rate and its park voltage, the limits
// between controls, and the order in which they power up. A [Guard] turns a target into single writes, each of which
// keeps all the rules.
//
// The guard never moves a control whose level it does not know, since that write could be a jump of any size.
// It knows only what it is told: by Config.Known at the start, by Config.Inspect before each move, and by a
// [WriteError] after a write that failed. Nothing parks by itself: call [Guard.Park] however the work ends.
package guard

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"acqd/chip"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
	"acqd/internal/system/clock"
)

// ErrUnknown is returned when a control would have to move from a level that is not known.
var ErrUnknown = errors.New("the present voltage is not known")

// maxRecoveries is how many failed writes one ramp goes on from.
const maxRecoveries = 3

// Clock paces the ramps.
type Clock = clock.Clock

// Memory keeps the levels across restarts, since most DACs cannot be read.
type Memory interface {
	// Save replaces what is remembered. A control that is left out is unknown, and once Save has returned,
	// no crash may bring its old level back.
	Save(Levels) error
}

// Config is what a Guard is made from.
type Config struct {
	Rules   Rules
	Outputs map[string]Output // for every control that is not manual
	Known   Levels            // where the outputs are now; one that is left out is unknown
	Clock   Clock             // nil for the wall clock
	Memory  Memory            // nil to remember nothing
	// Inspect, if not nil, looks at the outputs before each move. It is given the levels that they should have.
	Inspect func(ctx context.Context, expected Levels) Findings
}

// Guard owns a bench's outputs. It is for one goroutine at a time, but any other may call
// Applied, Breaches and RequireKnown meanwhile, which never wait for an instrument, or Halt.
type Guard struct {
	config    Config
	busy      sync.Mutex // held while the outputs are in use, so that Halt can take its turn
	halted    context.Context
	halt      context.CancelCauseFunc
	mu        sync.Mutex // held to change levels, and by other goroutines to read them
	levels    Levels
	held      Levels // the manual controls that a Ramp has named
	lastWrite map[string]time.Time
}

// New takes charge of outputs without moving any.
func New(config Config) (*Guard, error) {
	if config.Clock == nil {
		config.Clock = clock.Real{}
	}
	if err := config.Rules.Validate(); err != nil {
		return nil, invalid.Mark(err)
	}
	g := &Guard{config: config, levels: config.Rules.stated(), held: Levels{}, lastWrite: map[string]time.Time{}}
	g.halted, g.halt = context.WithCancelCause(context.Background())
	for _, c := range config.Rules.Controls {
		if config.Outputs[c.Name] == nil && !c.Manual {
			return nil, fmt.Errorf("%s has no output", c.Name)
		}
		// Another process may have moved it a moment ago.
		g.lastWrite[c.Name] = config.Clock.Now()
	}
	g.learn(nil, config.Known)
	return g, nil
}

// learn drops the levels that are lost, and takes those that are found, as one change.
func (g *Guard) learn(lost []string, found Levels) {
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, name := range lost {
		delete(g.levels, name)
	}
	for name, level := range found {
		if c, ok := g.config.Rules.find(name); ok && c.has(level) {
			g.levels[name] = level
		}
	}
}

func (g *Guard) snapshot() Levels {
	g.mu.Lock()
	defer g.mu.Unlock()
	return maps.Clone(g.levels)
}

// Applied returns the voltage on each control whose level is known. During a ramp it gives the last step that was
// confirmed.
func (g *Guard) Applied() chip.Controls { return g.config.Rules.Volts(g.snapshot()) }

// Breaches describes each limit that is broken now. Only outputs that were found that way can break one,
// and a ramp can only bring them closer to it.
func (g *Guard) Breaches() []string { return g.config.Rules.Breaches(g.snapshot()) }

// RequireKnown returns an error that wraps ErrUnknown if the level of any control that is not manual is not known.
func (g *Guard) RequireKnown() error { return g.requireKnown(g.config.Rules.Names()) }

func (g *Guard) requireKnown(names []string) error {
	levels := g.snapshot()
	unknown := slices.DeleteFunc(names, func(name string) bool {
		_, ok := levels[name]
		return ok || g.config.Rules.Manual(name)
	})
	if len(unknown) == 0 {
		return nil
	}
	return fmt.Errorf("%s: %w, so any write could be a jump: power-cycle the DACs and pass --assume-power-on, or measure and pass --assume %s=VOLTS for each",
		strings.Join(unknown, ", "), ErrUnknown, unknown[0])
}

// Ramp moves the named controls together to the levels nearest their targets, and leaves the others alone.
// Nothing moves unless the whole target is allowed and can be reached. If ctx ends, the ramp stops between two steps.
// The target of a manual control states where it is, and cannot change in a later Ramp.
func (g *Guard) Ramp(ctx context.Context, target chip.Controls) error {
	g.busy.Lock()
	defer g.busy.Unlock()
	if err := context.Cause(g.halted); err != nil {
		return err
	}
	if _, err := g.verify(ctx); err != nil {
		return err
	}
	levels, held, err := g.admit(target)
	if err != nil {
		return err
	}
	maps.Copy(g.held, held)
	g.learn(nil, held)
	resting := g.resting(levels)
	if len(resting) == len(g.levels) {
		return nil
	}
	// A kill in mid-ramp must leave the moving controls unknown, not remembered where they were.
	if err := g.remember(resting); err != nil {
		return err
	}
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(g.halted, func() { cancel(ErrHalted) })()
	return errors.Join(g.travel(ctx, levels, true), g.remember(g.levels))
}

// Check returns the error with which Ramp would refuse a target, and moves nothing.
func (g *Guard) Check(target chip.Controls) error {
	g.busy.Lock()
	defer g.busy.Unlock()
	_, _, err := g.admit(target)
	return err
}

// admit returns the levels of a target that is allowed from here, and those of its manual controls.
func (g *Guard) admit(target chip.Controls) (levels, held Levels, err error) {
	rules := g.config.Rules
	if levels, err = rules.round(target); err != nil {
		return nil, nil, invalid.Mark(err)
	}
	names := slices.Sorted(maps.Keys(levels))
	held = Levels{}
	for _, name := range names {
		if c, _ := rules.find(name); c.Manual {
			if before, ok := g.held[name]; ok && before != levels[name] {
				return nil, nil, invalid.Errorf("%s is set by hand, so it cannot go from %s to %s: hold it at one voltage", name, units.Volts(c.Volts(before)), units.Volts(target[name]))
			}
			held[name] = levels[name]
		}
	}
	if err := rules.checkRelations(g.levels, levels); err != nil {
		return nil, nil, invalid.Mark(err)
	}
	if err := g.requireKnown(names); err != nil || len(rules.Relations) == 0 {
		return levels, held, err
	}
	present := maps.Clone(g.levels)
	maps.Copy(present, held)
	return levels, held, newRoute(rules, present, levels).rehearse()
}

// Park ramps every control to its park voltage, or as near to it as is safe. It goes on even if ctx has ended,
// if an output fails, or if the levels cannot be remembered. The error gives each cause.
func (g *Guard) Park(ctx context.Context) error {
	g.busy.Lock()
	defer g.busy.Unlock()
	target, err := g.config.Rules.round(g.config.Rules.Parked())
	if err != nil {
		return err
	}
	ctx = context.WithoutCancel(ctx)
	_, _ = g.verify(ctx) // what it finds is in the levels, and nothing else may keep the controls from parking
	for round := 0; len(g.resting(target)) < len(g.levels); round++ {
		// If the last Save works, the memory is right whatever became of the first.
		_ = g.remember(g.resting(target))
		failures := g.travel(ctx, target, false)
		// One device may have restarted while another was being ramped.
		changed, _ := g.verify(ctx)
		if len(changed) > 0 && round == maxRecoveries {
			failures = errors.Join(failures, fmt.Errorf("%s would not stay parked", strings.Join(changed, ", ")))
		}
		if len(changed) == 0 || failures != nil {
			return errors.Join(failures, g.RequireKnown(), g.remember(g.levels))
		}
	}
	return g.RequireKnown()
}

// resting returns the known levels that a move to target leaves alone.
func (g *Guard) resting(target Levels) Levels {
	resting := maps.Clone(g.levels)
	maps.DeleteFunc(resting, func(name string, level int) bool { to, ok := target[name]; return ok && to != level })
	return resting
}

// travel writes the steps to target. When an output is given up, it stops if stopAtFailure,
// and otherwise takes the others as far as they may go.
func (g *Guard) travel(ctx context.Context, target Levels, stopAtFailure bool) (failures error) {
	target = maps.Clone(target)
	for recoveries := 0; ; recoveries++ {
		failed, err := g.follow(ctx, newRoute(g.config.Rules, g.levels, target))
		if failed == "" {
			return errors.Join(failures, err)
		}
		_, recovered := g.levels[failed]
		if detail, ok := errors.AsType[*WriteError](err); ok && detail.Unfit && stopAtFailure {
			return err
		}
		if !recovered || recoveries >= maxRecoveries {
			delete(target, failed)
			failures = errors.Join(failures, err)
		} else if stopAtFailure && g.requireKnown(slices.Collect(maps.Keys(target))) != nil {
			failures = err
		}
		if failures != nil && stopAtFailure {
			return failures
		}
		// The failure may have changed outputs that were remembered as resting.
		if err := g.remember(g.resting(target)); err != nil && stopAtFailure {
			return err
		}
	}
}

// follow writes a route's steps until one fails, and then names that control.
func (g *Guard) follow(ctx context.Context, r *route) (failed string, err error) {
	clk := g.config.Clock
	for t := r.advance(); t != nil; t = r.advance() {
		size := math.Abs(t.Levels[t.at] - t.Levels[g.levels[t.Name]])
		if err := clk.Sleep(ctx, g.lastWrite[t.Name].Add(clock.Seconds(size/t.Slew)).Sub(clk.Now())); err != nil {
			return "", err
		}
		if err := g.write(ctx, t.Name, t.at); err != nil {
			return t.Name, fmt.Errorf("setting %s: %w", t.Name, err)
		}
	}
	return "", r.shortfall()
}

func (g *Guard) write(ctx context.Context, name string, level int) error {
	lost, found := []string{name}, Levels(nil)
	defer func() { // so that the level is unknown even if Write panics
		for _, name := range slices.AppendSeq(lost, maps.Keys(found)) {
			g.lastWrite[name] = g.config.Clock.Now()
		}
		g.learn(lost, found)
	}()
	// A frame that is cut off leaves the output in doubt, so a write is never cancelled. The bus has its own timeout.
	err := g.config.Outputs[name].Write(context.WithoutCancel(ctx), level)
	if err == nil {
		found = Levels{name: level}
	} else if detail, ok := errors.AsType[*WriteError](err); ok {
		lost = append(lost, detail.Lost...)
		found = detail.Found
	}
	return err
}

func (g *Guard) remember(levels Levels) error {
	if g.config.Memory == nil {
		return nil
	}
	if err := g.config.Memory.Save(levels); err != nil {
		return fmt.Errorf("remembering the outputs: %w", err)
	}
	return nil
}
