package daemon

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"path/filepath"
	"time"

	"acqd/chip"
	"acqd/internal/acquire/runner"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/config/meta"
	"acqd/internal/invalid"
	"acqd/internal/store/record"
	"acqd/internal/system/clock"
)

// How long a holding client may be silent, in seconds.
const (
	defaultHoldTimeout = 10
	minHoldTimeout     = 0.2
	maxHoldTimeout     = 3600
	maxHoldName        = 200 // bytes
)

// HoldRequest asks for the bench, to set controls and capture by hand.
type HoldRequest struct {
	Name string `json:"name,omitempty"` // of the run that the captures make
	// Timeout is how many seconds the client may be silent before the gates park: 10 by default.
	Timeout  float64           `json:"timeout,omitempty"`
	Meta     map[string]string `json:"meta,omitempty"`     // labels for the run
	Operator string            `json:"operator,omitempty"` // who holds the bench
	Assumption
}

// Hold is a client's hold on the bench.
type Hold struct {
	// ID names the hold in its routes. Only the client that began the hold is told it.
	ID      string  `json:"id,omitempty"`
	Name    string  `json:"name"`
	Timeout float64 `json:"timeout"`       // seconds of silence after which the gates park
	Run     string  `json:"run,omitempty"` // the id of the run, from the first capture on
}

// hold is the activity of a Hold. The worker carries out its calls one at a time.
type hold struct {
	Hold // Run is guarded by the daemon's lock
	*activity
	calls   chan holdCall
	release chan struct{}
	silence *time.Timer // ends the activity
}

type holdCall struct {
	ctx  context.Context
	work func(context.Context, *runner.Held) error
	done chan holdReply
}

type holdReply struct {
	err   error
	fatal bool // the hold is ending
}

func (r *HoldRequest) check() error {
	r.Name = cmp.Or(r.Name, "by hand")
	r.Timeout = cmp.Or(r.Timeout, defaultHoldTimeout)
	if !(r.Timeout >= minHoldTimeout && r.Timeout <= maxHoldTimeout) {
		return invalid.Errorf("a timeout of %g s is out of range: give %g to %d s", r.Timeout, minHoldTimeout,
			maxHoldTimeout)
	}
	if len(r.Name) > maxHoldName {
		return invalid.Errorf("the name is longer than %d bytes: shorten it", maxHoldName)
	}
	return invalid.Mark(meta.Check(meta.Merge(r.Operator, r.Meta)))
}

// BeginHold connects to the bench and keeps it for one client. Queued jobs wait. It is refused while a job runs.
func (d *Daemon) BeginHold(ctx context.Context, request HoldRequest) (Hold, error) {
	if err := request.check(); err != nil {
		return Hold{}, err
	}
	granted := Hold{ID: rand.Text(), Name: request.Name, Timeout: request.Timeout}
	h := &hold{Hold: granted, calls: make(chan holdCall), release: make(chan struct{}, 1)}
	h.activity = newActivity(context.WithoutCancel(ctx), "holding",
		func(ctx context.Context, config *bench.Config) error {
			return d.runHold(ctx, config, h, request)
		})
	h.activity.hold = h
	h.silence = time.AfterFunc(math.MaxInt64, func() {
		h.cancel(fmt.Errorf("%w, as the client was silent for %g s", runner.Stop(record.Interrupted), request.Timeout))
	})
	if err := d.admit(h.activity); err != nil {
		h.silence.Stop()
		h.cancel(nil)
		return Hold{}, err
	}
	// The first call is answered once the bench is connected.
	select {
	case h.calls <- holdCall{ctx, func(context.Context, *runner.Held) error { return nil }, make(chan holdReply, 1)}:
		return granted, nil
	case <-h.ended:
		return Hold{}, h.err
	}
}

// byHand returns the options of a run that is captured by hand.
func (d *Daemon) byHand(labels map[string]string, operator string, assumption Assumption) runner.HoldOptions {
	watcher := &jobWatcher{Daemon: d}
	options := runner.HoldOptions{Options: watcher.options(), OnRun: watcher.beginByHand}
	options.Meta, options.Operator = labels, operator
	options.Bench.AssumePowerOn, options.Bench.Assume = assumption.AssumePowerOn, assumption.Assume
	// A simulated chip gives new noise each time, and the same again under a new daemon.
	options.Bench.Stream = d.handRuns.Add(1) << 32
	return options
}

func (d *Daemon) runHold(ctx context.Context, config *bench.Config, h *hold, request HoldRequest) error {
	defer h.silence.Stop()
	options := d.byHand(request.Meta, request.Operator, request.Assumption)
	options.Name = request.Name
	result, err := runner.Hold(ctx, config, options, func(ctx context.Context, held *runner.Held) error {
		d.mu.Lock()
		d.outputs = held.Outputs
		d.raised = false // a hold parks
		d.unlock()
		return h.serve(ctx, held)
	})
	if result.Outputs == nil {
		return err
	}
	d.setOutputs(*result.Outputs)
	if err != nil && !errors.Is(err, errParked) {
		d.notice(record.Event{Kind: "notice", Message: fmt.Sprintf("the hold %q has ended: %v", h.Name, err)})
	}
	if result.Run != "" || err != nil {
		d.notifyOfHold(config, h.Name, result.Run, err)
	}
	return err
}

func (h *hold) serve(ctx context.Context, held *runner.Held) error {
	for {
		h.renew()
		select {
		case call := <-h.calls:
			err := call.carryOut(ctx, held)
			call.done <- holdReply{err, held.Fault() != nil}
			if err := held.Fault(); err != nil {
				return err
			}
		case <-h.release:
			return nil
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

var errClientLeft = fmt.Errorf("%w, as the client left", runner.Stop(record.Interrupted))

func (c holdCall) carryOut(ctx context.Context, held *runner.Held) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	defer context.AfterFunc(c.ctx, func() { cancel(errClientLeft) })()
	return c.work(ctx, held)
}

func (h *hold) renew() { h.silence.Reset(clock.Seconds(h.Timeout)) }

// endError says why a hold that has ended takes no more calls.
func (h *hold) endError() error {
	if h.err == nil {
		return conflictf("the hold has been released: begin another")
	}
	return conflictf("the hold has ended (%w): begin another", h.err)
}

// ErrNoHold is returned for an id that is not that of the latest hold.
var ErrNoHold = errors.New("there is no such hold, or it has ended: begin another")

func (d *Daemon) findHold(id string) (*hold, error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.lastHold == nil || d.lastHold.ID != id {
		return nil, ErrNoHold
	}
	return d.lastHold, nil
}

// InHold has the worker call work with the held bench. After a fault it returns once the gates are parked.
func (d *Daemon) InHold(ctx context.Context, id string, work func(context.Context, *runner.Held) error) error {
	h, err := d.findHold(id)
	if err != nil {
		return err
	}
	defer signal(d.changed)
	call := holdCall{ctx, work, make(chan holdReply, 1)}
	select {
	case h.calls <- call:
		h.renew()
	case <-h.ended:
		return h.endError()
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	reply := <-call.done
	if reply.fatal {
		<-h.ended
		return h.endError()
	}
	return reply.err
}

// SetHeld ramps controls of the held bench.
func (d *Daemon) SetHeld(ctx context.Context, id string, target chip.Controls) (*connect.Setting, error) {
	config := d.bench()
	setting := &connect.Setting{Bench: config.Name, Simulated: config.Simulated}
	return setting, d.InHold(ctx, id, func(ctx context.Context, held *runner.Held) error {
		err := held.Set(ctx, target)
		setting.Outputs = held.Outputs()
		return err
	})
}

// RenewHold tells the daemon that the client is still there. It does not wait for a call that is under way.
func (d *Daemon) RenewHold(id string) (Hold, error) {
	h, err := d.findHold(id)
	if err != nil {
		return Hold{}, err
	}
	select {
	case <-h.ended:
		return Hold{}, h.endError()
	default:
		h.renew()
		return d.describeHold(h), nil
	}
}

// ReleaseHold returns once the gates are parked and every capture is stored.
func (d *Daemon) ReleaseHold(ctx context.Context, id string) (Hold, error) {
	h, err := d.findHold(id)
	if err != nil {
		return Hold{}, err
	}
	signal(h.release)
	select {
	case <-h.ended:
	case <-ctx.Done():
		return Hold{}, context.Cause(ctx)
	}
	if h.err != nil {
		return Hold{}, h.endError()
	}
	return d.describeHold(h), nil
}

func (d *Daemon) describeHold(h *hold) Hold {
	d.mu.Lock()
	defer d.mu.Unlock()
	return h.Hold
}

// CaptureRequest is the flags of `acqd capture`.
type CaptureRequest struct {
	runner.Shot
	Set      chip.Controls     `json:"set,omitempty"`      // controls to ramp first
	Meta     map[string]string `json:"meta,omitempty"`     // labels for the run
	Operator string            `json:"operator,omitempty"` // who captures
	Assumption
}

// Capture makes a run of one point between jobs, leaves the controls where they are, and returns the run's id.
func (d *Daemon) Capture(ctx context.Context, request CaptureRequest) (id string, err error) {
	if err := meta.Check(meta.Merge(request.Operator, request.Meta)); err != nil {
		return "", invalid.Mark(err)
	}
	err = d.operate(ctx, "capturing", func(ctx context.Context, config *bench.Config) error {
		options := d.byHand(request.Meta, request.Operator, request.Assumption)
		result, err := runner.CaptureOnce(ctx, config, options, request.Set, request.Shot)
		if result.Outputs == nil {
			return err
		}
		d.setOutputs(*result.Outputs)
		if err != nil && !invalid.Is(err) {
			d.notifyOfHold(config, "capture", result.Run, err)
		}
		d.mu.Lock()
		defer d.mu.Unlock()
		d.raised = d.raised || len(request.Set) > 0
		id = filepath.Base(result.Run)
		return err
	})
	return id, err
}
