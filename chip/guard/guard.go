// Package guard is the one path by which a chip's controls change. It holds every output
// to its limits, its largest step and its slew rate, and never moves one whose level it does not know.
package guard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"acqd/chip"
	"acqd/internal/clock"
	"acqd/internal/invalid"
)

// ErrUnknown is returned when a control would have to move from a level that is not known.
var ErrUnknown = errors.New("the present voltage is not known")

// Clock paces the ramps.
type Clock = clock.Clock

// Memory keeps the levels across restarts, since most DACs cannot be read.
type Memory interface {
	// Save durably replaces what is remembered. A control that is left out is unknown.
	Save(Levels) error
}

// Config is what a Guard is made from.
type Config struct {
	Rules   Rules
	Outputs map[string]Output // for every control
	Known   Levels            // where the outputs are now; one that is left out is unknown
	Clock   Clock             // nil for the wall clock
	Memory  Memory            // nil to remember nothing
}

// Guard owns a bench's outputs. It is for one goroutine at a time.
type Guard struct {
	config    Config
	levels    Levels
	lastWrite map[string]time.Time
}

// New takes charge of outputs without moving any.
func New(config Config) (*Guard, error) {
	if config.Clock == nil {
		config.Clock = clock.Real{}
	}
	g := &Guard{config, Levels{}, map[string]time.Time{}}
	for _, c := range config.Rules.Controls {
		if err := c.Validate(); err != nil {
			return nil, invalid.Mark(err)
		}
		if config.Outputs[c.Name] == nil {
			return nil, fmt.Errorf("%s has no output", c.Name)
		}
		if level, ok := config.Known[c.Name]; ok && level >= 0 && level < len(c.Levels) {
			g.levels[c.Name] = level
		}
		// Another process may have moved it a moment ago.
		g.lastWrite[c.Name] = config.Clock.Now()
	}
	return g, nil
}

// Applied returns the voltage on each control whose level is known.
func (g *Guard) Applied() chip.Controls { return g.config.Rules.Volts(g.levels) }

// RequireKnown returns an error that wraps ErrUnknown if any control's level is not known.
func (g *Guard) RequireKnown() error { return g.requireKnown(g.config.Rules.Names()) }

func (g *Guard) requireKnown(names []string) error {
	unknown := slices.DeleteFunc(names, func(name string) bool { _, ok := g.levels[name]; return ok })
	if len(unknown) == 0 {
		return nil
	}
	return fmt.Errorf("%s: %w, so any write could be a jump: power-cycle the DACs and pass --assume-power-on", strings.Join(unknown, ", "), ErrUnknown)
}

// Ramp moves the named controls together to the levels nearest their targets, and leaves the others alone.
// Nothing moves unless the whole target is allowed. If ctx ends, the ramp stops between two steps.
func (g *Guard) Ramp(ctx context.Context, target chip.Controls) error {
	levels, err := g.config.Rules.Resolve(target)
	if err != nil {
		return invalid.Mark(err)
	}
	if err := g.requireKnown(slices.Sorted(maps.Keys(levels))); err != nil {
		return err
	}
	steps := g.schedule(levels)
	if len(steps) == 0 {
		return nil
	}
	// A kill in mid-ramp must leave the moving controls unknown, not remembered where they were.
	resting := maps.Clone(g.levels)
	maps.DeleteFunc(resting, func(name string, level int) bool { to, ok := levels[name]; return ok && to != level })
	if err := g.remember(resting); err != nil {
		return err
	}
	for i := 0; i < len(steps) && err == nil; i++ {
		err = g.take(ctx, steps[i])
	}
	return errors.Join(err, g.remember(g.levels))
}

// Park ramps every control whose level is known to its park voltage. It goes on even if ctx has ended,
// and if one output fails it still parks the others.
func (g *Guard) Park(ctx context.Context) error {
	var failures error
	for {
		target, known := g.config.Rules.Parked(), len(g.levels)
		maps.DeleteFunc(target, func(name string, _ float64) bool { _, ok := g.levels[name]; return !ok })
		failures = errors.Join(failures, g.Ramp(context.WithoutCancel(ctx), target))
		if len(g.levels) == known {
			return cmp.Or(g.RequireKnown(), failures)
		}
	}
}

// step is one write of a ramp.
type step struct {
	control  *Control
	level    int
	progress float64 // the share of its control's way that is done after it
}

// schedule interleaves the controls' steps so that they move along a straight line.
func (g *Guard) schedule(target Levels) []step {
	var steps []step
	for i := range g.config.Rules.Controls {
		c := &g.config.Rules.Controls[i]
		if to, ok := target[c.Name]; ok {
			from := g.levels[c.Name]
			for _, level := range c.path(from, to) {
				steps = append(steps, step{c, level, float64(level-from) / float64(to-from)})
			}
		}
	}
	slices.SortStableFunc(steps, func(a, b step) int { return cmp.Compare(a.progress, b.progress) })
	return steps
}

// take waits until the slew limit allows a step, and writes it.
func (g *Guard) take(ctx context.Context, s step) error {
	name, clk := s.control.Name, g.config.Clock
	size := math.Abs(s.control.Levels[s.level] - s.control.Levels[g.levels[name]])
	if err := clk.Sleep(ctx, g.lastWrite[name].Add(clock.Seconds(size/s.control.Slew)).Sub(clk.Now())); err != nil {
		return err
	}
	// A frame that is cut off leaves the output in doubt, so a write is never cancelled. The bus has its own timeout.
	err := g.config.Outputs[name].Write(context.WithoutCancel(ctx), s.level)
	if g.lastWrite[name] = clk.Now(); err != nil {
		delete(g.levels, name)
		return fmt.Errorf("setting %s: %w", name, err)
	}
	g.levels[name] = s.level
	return nil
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
