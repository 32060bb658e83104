package daemon

import (
	"cmp"
	"context"
	"errors"

	"acqd/chip"
	"acqd/internal/acquire/check"
	"acqd/internal/acquire/runner"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/store/record"
)

// operate has the worker do something with the instruments between jobs, and waits for it. Ending ctx stops it.
func (d *Daemon) operate(ctx context.Context, name string, work func(context.Context, *bench.Config) error) error {
	a := newActivity(ctx, name, work)
	if err := d.admit(a); err != nil {
		a.cancel(nil)
		return err
	}
	<-a.ended
	return a.err
}

func (d *Daemon) admit(a *activity) error {
	d.mu.Lock()
	defer d.unlock()
	switch {
	case d.closing:
		return errClosing
	case d.current == nil:
		d.current = a
		d.lastHold = cmp.Or(a.hold, d.lastHold)
		return nil
	case d.current.hold != nil:
		return conflictf("the bench is held by %q: wait for that to end, or end it with `acqd park`",
			d.current.hold.Name)
	case d.current.job != 0:
		return conflictf("the bench is running job %d: wait for it, or stop it with `acqd pause`", d.current.job)
	}
	return conflictf("the bench is busy %s: wait for that to end", d.current.name)
}

// StopOperation interrupts the operation in progress, if there is one.
func (d *Daemon) StopOperation(ctx context.Context) error {
	d.mu.Lock()
	current := d.current
	d.mu.Unlock()
	if current == nil || current.job != 0 {
		return nil
	}
	return current.stop(ctx, runner.Stop(record.Interrupted))
}

// Assumption states where outputs are that the daemon cannot know. It is applied at once or refused: queued, it could
// be applied hours later, when it is no longer true.
type Assumption struct {
	AssumePowerOn bool          `json:"assume_power_on,omitempty"`
	Assume        chip.Controls `json:"assume,omitempty"` // measured voltages
}

// States reports whether the assumption says anything.
func (a Assumption) States() bool { return a.AssumePowerOn || len(a.Assume) > 0 }

// Change is what to do with the controls. With neither Set nor Park, nothing moves.
type Change struct {
	Set  chip.Controls `json:"set,omitempty"`
	Park bool          `json:"park,omitempty"`
	Assumption
}

// The names of two operations.
const (
	setting = "setting"
	parking = "parking"
)

// Set ramps controls and leaves them there. It is refused while a job runs.
func (d *Daemon) Set(ctx context.Context, change Change) (result *connect.Setting, err error) {
	name := setting
	if change.Park {
		name = parking
	}
	err = d.operate(ctx, name, func(ctx context.Context, config *bench.Config) (err error) {
		result, err = d.set(ctx, config, change)
		return err
	})
	return result, err
}

func (d *Daemon) set(ctx context.Context, config *bench.Config, change Change) (*connect.Setting, error) {
	options := connect.Options{
		AssumePowerOn: change.AssumePowerOn, Assume: change.Assume, Claim: d.claim, Notify: d.notice,
	}
	setting, err := connect.Set(ctx, config, options, change.Set, change.Park)
	if setting != nil {
		d.setOutputs(setting.Outputs)
		d.mu.Lock()
		defer d.mu.Unlock()
		d.raised = len(change.Set) > 0 || d.raised && (!change.Park || err != nil)
	}
	return setting, err
}

// Park stops whatever the bench is doing, pauses the line, and ramps every control to its park voltage.
func (d *Daemon) Park(ctx context.Context) (*connect.Setting, error) {
	ctx = context.WithoutCancel(ctx) // whoever asked may leave; every wait on the instruments has its own deadline
	for {
		d.mu.Lock()
		job, queued := d.queue.First()
		current := d.current
		d.mu.Unlock()
		var err error
		switch {
		case queued && job.State != record.Paused:
			_, err = d.Stop(ctx, job.ID, record.Paused)
		case current != nil:
			err = current.stop(ctx, errParked)
		default:
			var setting *connect.Setting
			if setting, err = d.Set(ctx, Change{Park: true}); !IsConflict(err) {
				return setting, err
			}
		}
		if errors.Is(err, errClosing) {
			return nil, err
		}
	}
}

var errParked = errors.New("it was stopped to park the gates")

// parkAtEnd parks what Set has raised. It leaves alone outputs that somebody set before the daemon started.
func (d *Daemon) parkAtEnd(ctx context.Context) error {
	d.mu.Lock()
	config, raised := d.config, d.raised
	d.mu.Unlock()
	if !raised {
		return nil
	}
	_, err := d.set(ctx, config, Change{Park: true})
	return err
}

// Check tests the bench between jobs.
func (d *Daemon) Check(ctx context.Context, options check.Options) (report *check.Report, err error) {
	options.Bench.Claim = d.claim
	err = d.operate(ctx, "checking", func(ctx context.Context, config *bench.Config) (err error) {
		report, err = check.Run(ctx, config, options)
		return err
	})
	return report, err
}
