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

// Claim keeps other processes off a bench's instruments, and keeps what must outlive one Bench: the open ports of
// the DACs and sources, and where a chip that is simulated in this process was left.
type Claim struct {
	mu    sync.Mutex
	held  map[string]io.Closer // by the instrument's ID
	lent  bool                 // to a Bench that is open
	ports ports
	pins  chip.Controls
}

// Hold claims a bench's instruments until Close, and connects to none. Meanwhile only an Open that is
// given the Claim in its Options can have them, and only one at a time.
func Hold(ctx context.Context, config *bench.Config) (*Claim, error) {
	c := new(Claim)
	if !config.External() {
		return c, nil
	}
	if err := c.cover(ctx, config, true); err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// lend marks the claim as in use by one Bench, until the result is closed.
func (c *Claim) lend(ctx context.Context, config *bench.Config, withScope bool) (io.Closer, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lent {
		return nil, fmt.Errorf("bench %s is %w job: wait for it, or stop it", config.Name, claim.ErrHeld)
	}
	if err := c.cover(ctx, config, withScope); err != nil {
		return nil, err
	}
	c.lent = true
	return closerFunc(func() error {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.lent = false
		return nil
	}), nil
}

type closerFunc func() error

func (f closerFunc) Close() error { return f() }

// cover brings the claim into line with a bench file, which may have changed, as may the name of a port.
func (c *Claim) cover(ctx context.Context, config *bench.Config, withScope bool) error {
	all := instrumentIDs(config, true)
	// Nothing was written to what is given up, so a failure to close it loses nothing.
	_ = c.ports.closeUnless(func(id string) bool { return slices.Contains(all, claim.Instance(id)) })
	for id, held := range c.held {
		if !slices.Contains(all, id) {
			_ = held.Close()
			delete(c.held, id)
		}
	}
	if c.held == nil {
		c.held = map[string]io.Closer{}
	}
	for _, id := range instrumentIDs(config, withScope) {
		if c.held[id] != nil {
			continue
		}
		held, err := claim.Take(ctx, id)
		if err != nil {
			return fmt.Errorf("bench %s: %w", config.Name, err)
		}
		c.held[id] = held
	}
	return nil
}

// instrumentIDs are sorted, so that of two who claim them at once, one wins. A meter can be shared, and is left out.
func instrumentIDs(c *bench.Config, withScope bool) (ids []string) {
	for _, d := range c.Devices() {
		ids = append(ids, claim.Instance(d.ID))
	}
	if withScope && c.Scope != nil {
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

// Close closes the ports, and then gives the instruments up.
func (c *Claim) Close() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	err := c.ports.Close()
	for _, held := range c.held {
		err = errors.Join(err, held.Close())
	}
	c.held = nil
	return err
}
