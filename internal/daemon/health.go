package daemon

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"acqd/instrument/scpi"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
)

const (
	// probeInterval is the least time between two probes, since the health check needs no token.
	probeInterval = 2 * time.Second
	probeTimeout  = 2 * time.Second
)

// health is what is known of whether the bench can be reached.
type health struct {
	// probing is held during a probe, and while the worker takes up an activity: many instruments accept one link.
	probing sync.Mutex
	probed  time.Time
	absent  bool // at the last probe
	// failed is whether the last use of the bench could not connect to it.
	failed atomic.Bool
}

// Reachable reports whether the bench could be connected to when it was last used, and, if it is idle, whether its
// ports exist and its oscilloscope accepts a link now. It sends no command to any instrument.
func (d *Daemon) Reachable(ctx context.Context) bool {
	h := &d.health
	h.probing.Lock()
	defer h.probing.Unlock()
	d.mu.Lock()
	config, idle := d.config, d.current == nil
	d.mu.Unlock()
	if idle && time.Since(h.probed) >= probeInterval {
		h.absent = !present(context.WithoutCancel(ctx), config)
		h.probed = time.Now()
	}
	return !h.failed.Load() && (!idle || !h.absent)
}

// awaitProbe returns once no probe holds a link. No other begins while there is an activity.
func (h *health) awaitProbe() {
	h.probing.Lock()
	defer h.probing.Unlock()
	h.probed = time.Time{}
}

// noteUse records how an activity ended.
func (h *health) noteUse(a *activity, err error) {
	if errors.As(err, new(*connect.Unreachable)) {
		h.failed.Store(true)
	} else if err == nil && a.name != setting && a.name != parking { // those two leave the oscilloscope alone
		h.failed.Store(false)
	}
}

func present(ctx context.Context, config *bench.Config) bool {
	if !config.External() {
		return true
	}
	for _, converter := range config.DACs {
		if _, err := os.Stat(converter.Port); err != nil && filepath.IsAbs(converter.Port) {
			return false
		}
	}
	// Opening a serial port can restart what is behind it.
	if config.Scope == nil || strings.HasPrefix(strings.ToUpper(config.Scope.Resource), "ASRL") {
		return true
	}
	dial, err := scpi.Dial(config.Scope.Resource, probeTimeout)
	if err != nil {
		return false
	}
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	link, err := dial(ctx)
	if err == nil {
		_ = link.Close() // it has answered
	}
	return err == nil
}
