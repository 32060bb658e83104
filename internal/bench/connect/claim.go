package connect

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"sync"

	"acqd/chip"
	"acqd/chip/guard"
	"acqd/internal/bench"
	"acqd/internal/bench/claim"
)

// Claim keeps other processes off a bench's instruments.
type Claim struct {
	mu   sync.Mutex
	held map[string]io.Closer // by the instrument's ID
	lent bool                 // to a Bench that is open
	from *Claim               // the claim that this one extends
	// pins is where the last use left a chip that is simulated in this process.
	pins chip.Controls
}

// Hold claims a bench's instruments until Close, and connects to none. Meanwhile only an Open that is
// given the Claim in its Options can have them, and only one at a time.
func Hold(ctx context.Context, config *bench.Config) (*Claim, error) {
	return new(Claim).extend(ctx, config, config.Scope != nil)
}

// extend claims the instruments that c lacks, such as a bridge that has been plugged in since. c may be nil.
func (c *Claim) extend(ctx context.Context, config *bench.Config, withScope bool) (*Claim, error) {
	more := &Claim{held: map[string]io.Closer{}}
	if !config.External() {
		return more, nil
	}
	ids := instrumentIDs(config, withScope)
	if c != nil {
		missing, ok := c.lend(ids)
		if !ok {
			return nil, fmt.Errorf("bench %s is %w job: wait for it, or stop it", config.Name, claim.ErrHeld)
		}
		ids, more.from = missing, c
	}
	for _, id := range ids {
		held, err := claim.Take(ctx, id)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("bench %s: %w", config.Name, err), more.Close())
		}
		more.held[id] = held
	}
	return more, nil
}

// lend marks the claim as in use, unless it is already, and returns the IDs that it does not cover.
func (c *Claim) lend(ids []string) (missing []string, ok bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	ok, c.lent = !c.lent, true
	return slices.DeleteFunc(ids, func(id string) bool { return c.held[id] != nil }), ok
}

// instrumentIDs are sorted, so that of two who claim them at once, one wins.
func instrumentIDs(c *bench.Config, withScope bool) (ids []string) {
	for _, d := range c.Devices() {
		ids = append(ids, claim.Instance(d.ID))
	}
	if withScope {
		ids = append(ids, bench.ResourceID(c.Scope.Resource))
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// simulatedLevels returns the levels nearest to where the last use left a simulated chip. c may be nil.
func (c *Claim) simulatedLevels(config *bench.Config) guard.Levels {
	if c == nil {
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	levels := guard.Levels{}
	for _, control := range config.Rules.Controls {
		if volts, ok := c.pins[control.Name]; ok && !control.Manual {
			levels[control.Name] = control.Nearest(volts)
		}
	}
	return levels
}

func (c *Claim) keepSimulated(pins chip.Controls) {
	if c != nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.pins = pins
	}
}

// Close gives the instruments up.
func (c *Claim) Close() (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, held := range c.held {
		err = errors.Join(err, held.Close())
	}
	if from := c.from; from != nil {
		from.mu.Lock()
		defer from.mu.Unlock()
		from.lent = false
	}
	c.held, c.from = nil, nil
	return err
}
