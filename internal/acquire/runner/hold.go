package runner

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"

	"acqd/chip"
	"acqd/instrument/scpi"
	"acqd/internal/acquire/scratch"
	"acqd/internal/bench"
	"acqd/internal/invalid"
	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/store/record"
	"acqd/internal/system/clock"
)

// Held is a bench in a client's hands: the client sets controls and captures as it likes, and the controls stay where
// they are in between. The captures make one run, which begins with the first of them. It is for one goroutine at a
// time.
type Held struct {
	job     *Job
	options HoldOptions
	abandon context.CancelCauseFunc
	stages  *pipeline // nil before the first capture
	frame   scratch.Capture
	taken   int
	moved   bool // since the last capture
	fault   error
}

// HoldOptions says what a hold's run is called, and how it ends.
type HoldOptions struct {
	Options
	Name string
	// Leave keeps the controls where they are at the end, unless there was a fault.
	Leave bool
	// OnRun, if not nil, is told of the run once its folder exists.
	OnRun func(*store.Run) error
}

// HoldResult is what a hold leaves behind.
type HoldResult struct {
	Run     string         // the folder; empty if nothing was captured
	Outputs *bench.Outputs // nil if the bench was never connected
}

// What a Shot's zero fields stand for.
const (
	DefaultRate    = 1e9
	DefaultSamples = 1 << 18
)

// Shot describes one capture by hand.
type Shot struct {
	Rate    float64 `json:"rate,omitempty"`    // samples a second; 1e9 by default
	Samples int64   `json:"samples,omitempty"` // of each signal; 262144 by default
	Settle  float64 `json:"settle,omitempty"`  // seconds to wait first, if a control has moved since the last capture
}

func (s Shot) capture() (plan.Capture, error) {
	c := plan.Capture{Rate: cmp.Or(s.Rate, DefaultRate), Samples: cmp.Or(s.Samples, DefaultSamples), Repeats: 1}
	switch {
	case !(c.Rate >= 1 && c.Rate <= 1e12):
		return c, invalid.Errorf("a rate of %g S/s cannot be meant: give 1 S/s to 1 TS/s", c.Rate)
	case c.Samples < 16 || c.Samples > plan.MaxSamples:
		return c, invalid.Errorf("a capture of %d samples is out of range: give 16 to %d", c.Samples, plan.MaxSamples)
	case !(s.Settle >= 0 && s.Settle <= 3600):
		return c, invalid.Errorf("a settling time of %g s is out of range: give 0 to 3600 s", s.Settle)
	}
	c.Settle = clock.Seconds(s.Settle)
	return c, nil
}

// Hold connects to a bench and lends it to use. However that ends, it parks the controls, commits every capture that
// was complete, and records the run's state.
func Hold(
	ctx context.Context, config *bench.Config, options HoldOptions, use func(context.Context, *Held) error,
) (result HoldResult, err error) {
	if config.Scope == nil {
		return result, invalid.Errorf("%s has no [scope], so it cannot capture: add one, or use `acqd set`",
			config.Source.Name)
	}
	j := &Job{Plan: &plan.Plan{Name: options.Name, Kind: record.Hold}, options: options.Options}
	defer func() { err = errors.Join(err, j.Close()) }()
	if err := j.open(ctx, config); err != nil {
		return result, err
	}
	working, abandon := context.WithCancelCause(ctx)
	defer abandon(nil)
	h := &Held{job: j, options: options, abandon: abandon}
	defer h.frame.Close()
	err = h.lend(working, use)
	result.Outputs = new(j.Outputs())
	if h.stages != nil {
		result.Run = j.Run.Dir()
		err = h.finishRun(ctx, err)
	}
	return result, err
}

// lend parks even if use panics.
func (h *Held) lend(ctx context.Context, use func(context.Context, *Held) error) (err error) {
	leave := false
	defer func() {
		if !leave {
			err = errors.Join(err, h.job.bench.Park(ctx))
		}
	}()
	err = use(ctx, h)
	leave = h.options.Leave && h.fault == nil
	return err
}

func (h *Held) finishRun(ctx context.Context, err error) error {
	if storing := h.stages.drain(); !errors.Is(err, storing) {
		err = errors.Join(err, storing)
	}
	return errors.Join(err, h.job.flushEvents(), h.job.recordEnd(ctx, err))
}

// Fault returns the error after which the bench must be given up and parked, or nil. An error that is no fault, such as
// a voltage beyond a limit, has changed nothing, and the hold can go on.
func (h *Held) Fault() error { return h.fault }

func (h *Held) fail(err error) error {
	h.fault = cmp.Or(h.fault, err)
	return err
}

// Outputs returns where the controls are now. Any goroutine may call it.
func (h *Held) Outputs() bench.Outputs { return h.job.Outputs() }

// Set ramps controls within the bench's limits, and leaves them there.
func (h *Held) Set(ctx context.Context, target chip.Controls) error {
	b := h.job.bench
	for _, name := range slices.Sorted(maps.Keys(target)) {
		if b.Config.Rules.Manual(name) {
			return invalid.Errorf("%s is set by hand: set it at its instrument, and give its voltage as value in the bench file", name)
		}
	}
	if err := b.Guard.Check(target); err != nil {
		return err
	}
	h.moved = true
	return h.fail(b.Move(ctx, target))
}

// Prepare sets the oscilloscope up for a shot. Capture and Look do that themselves: call it to be refused before a
// control moves.
func (h *Held) Prepare(ctx context.Context, shot Shot) (err error) {
	j := h.job
	if j.Plan.Capture, err = shot.capture(); err != nil {
		return err
	}
	err = j.setTiming(ctx, scpi.Timing{Rate: j.Plan.Capture.Rate, Samples: j.Plan.Capture.Samples})
	if scpi.IsLasting(err) || invalid.Is(err) {
		j.timing = scpi.Timing{} // it has refused, and may be left anywhere
		return err
	}
	return h.fail(err)
}

func (h *Held) settle(ctx context.Context) error {
	if !h.moved {
		return nil
	}
	h.moved = false
	return h.job.bench.Clock.Sleep(ctx, h.job.Plan.Capture.Settle)
}

// Taken is a point that has been analysed, and is on its way to the disk.
type Taken struct {
	Run   *store.Run
	Point record.Point
}

// Capture adds a point at the present controls to the run.
func (h *Held) Capture(ctx context.Context, shot Shot) (Taken, error) {
	if err := h.Prepare(ctx, shot); err != nil {
		return Taken{}, err
	}
	point, err := h.capture(ctx)
	return Taken{h.job.Run, point}, h.fail(err)
}

func (h *Held) capture(ctx context.Context) (record.Point, error) {
	j := h.job
	if h.stages == nil {
		if err := h.beginRun(ctx); err != nil {
			return record.Point{}, err
		}
		h.moved = false // a run's first point always waits for settling
	}
	if err := h.settle(ctx); err != nil {
		return record.Point{}, err
	}
	entry, err := j.takePoint(ctx, h.taken, plan.Step{})
	if entry.Samples != nil {
		h.stages.add(entry)
		h.taken++
	}
	if err = errors.Join(err, j.flushEvents()); err != nil {
		return record.Point{}, err
	}
	select {
	case result := <-h.stages.results:
		return result.Point, nil
	case <-ctx.Done():
		return record.Point{}, context.Cause(ctx)
	}
}

func (h *Held) beginRun(ctx context.Context) error {
	j := h.job
	j.describeRun(j.bench.Config)
	if err := j.publish(j.bench.Config); err != nil {
		return err
	}
	h.stages = j.startPipeline(ctx, h.abandon)
	if err := j.recordBeginning(); err != nil || h.options.OnRun == nil {
		return err
	}
	return h.options.OnRun(j.Run)
}

// maxLookSamples bounds a look, which is meant to be repeated several times a second.
const maxLookSamples = 1 << 24

// Look takes a capture that is shown and not stored, as for tuning. Its samples can be read until the next call.
func (h *Held) Look(ctx context.Context, shot Shot) (Analysed, error) {
	if shot.Samples > maxLookSamples {
		return Analysed{}, invalid.Errorf("a look has up to %d samples: take fewer, or capture", maxLookSamples)
	}
	if err := h.Prepare(ctx, shot); err != nil {
		return Analysed{}, err
	}
	seen, err := h.look(ctx)
	return seen, h.fail(err)
}

func (h *Held) look(ctx context.Context) (Analysed, error) {
	if err := h.settle(ctx); err != nil {
		return Analysed{}, err
	}
	taken, err := h.frame.Take(ctx, h.job.bench, h.job.Plan.Capture.Settle)
	if err = cmp.Or(err, taken.Stop); err != nil {
		return Analysed{}, err
	}
	analysis, err := h.frame.Analyze(ctx)
	if err != nil {
		return Analysed{}, err
	}
	point := record.Point{
		Time: taken.Time, Controls: taken.Controls, Readings: taken.Readings, Samples: taken.Samples,
		SampleRate: taken.Rate,
		Capture:    record.Capture{Segments: 1, Traces: h.frame.Traces},
	}
	if taken.Unheld {
		point.Flags = []string{record.FlagUnheld}
	}
	entry := store.NewEntry(point, nil, analysis)
	return Analysed{entry.Point, h.frame.Signals(), entry.Spectrum, analysis.Histogram}, nil
}

// CaptureOnce ramps to target, which may be empty, and makes a run of one point there. The controls stay.
func CaptureOnce(
	ctx context.Context, config *bench.Config, options HoldOptions, target chip.Controls, shot Shot,
) (HoldResult, error) {
	if _, err := shot.capture(); err != nil {
		return HoldResult{}, err
	}
	options.Name = "capture"
	options.Leave = true
	return Hold(ctx, config, options, func(ctx context.Context, h *Held) error {
		if err := h.Prepare(ctx, shot); err != nil {
			return err
		}
		if err := h.Set(ctx, target); err != nil {
			return err
		}
		_, err := h.Capture(ctx, shot)
		return err
	})
}
