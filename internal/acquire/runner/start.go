// Package runner carries out plans: it ramps the controls, captures, analyses and commits, point by point.
// start.go and resume.go open a run, execute.go goes through its points, point.go takes one, and pipeline.go stores
// them.
package runner

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"
	"time"

	"acqd/chip"
	"acqd/fit"
	"acqd/instrument/scpi"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/config/meta"
	"acqd/internal/config/units"
	"acqd/internal/plan"
	"acqd/internal/store"
	"acqd/internal/store/record"
	"acqd/internal/system/version"
)

// Options says where a run goes and who watches it. The hooks may be nil.
type Options struct {
	DataDir string
	Store   store.Options
	Bench   connect.Options // the runner sets its Notify, and adds to its Stream for each start
	// Meta holds labels for a new run. They overrule those of the bench file and the plan.
	Meta     map[string]string
	Operator string // who asked for the run; this process's user if empty
	// OnEvent is told of each event as it is recorded.
	OnEvent func(record.Event)
	// OnAnalysis is shown each point before it is committed, from another goroutine. It must be quick.
	OnAnalysis func(Analysed)
	// OnPoint is told of each point once it is committed, in order, from another goroutine.
	OnPoint func(record.Point, *fit.Analysis)
}

// Analysed is a point with its samples, which can be read only during the call.
type Analysed struct {
	Point     record.Point
	Capture   fit.Capture
	Spectrum  *fit.Bands
	Histogram *fit.Histogram
}

// Job is a run that is ready to go: the bench is connected and checked, the folder exists, and no gate has moved.
type Job struct {
	Run  *store.Run
	Plan *plan.Plan

	options Options
	bench   *connect.Bench
	info    record.Info
	next    int
	timing  scpi.Timing // as last asked for

	course plan.Course
	added  int           // points that the course has been given
	unread []plan.Result // stored points that follow those

	eventsLock sync.Mutex
	events     []record.Event // not yet in the run's log
}

// Start prepares a new run. Call Execute, then Close.
func Start(ctx context.Context, p *plan.Plan, config *bench.Config, options Options) (*Job, error) {
	j := &Job{Plan: p, options: options}
	if err := j.create(ctx, config); err != nil {
		return nil, errors.Join(err, j.Close())
	}
	return j, nil
}

// twinName is the attachment that holds the chip file of a target plan.
const twinName = "twin"

func (j *Job) create(ctx context.Context, given *bench.Config) error {
	p := j.Plan
	config, err := benchFor(p, given)
	if err != nil {
		return err
	}
	estimate, err := check(ctx, p, config, j.options.DataDir, 0)
	if err != nil {
		return err
	}
	for _, warning := range estimate.Warnings {
		j.notice("%s", warning)
	}
	if config != given {
		j.notice("the plan is simulated on %s, as it asks", p.SimulateOn)
	}
	if err := j.connect(ctx, config); err != nil {
		return err
	}
	j.describeRun(config)
	j.info.Planned = p.Len()
	j.info.Found = j.findUntouched(estimate.Untouched)
	p.Describe(&j.info)
	if err := j.setCourse(ctx, config); err != nil {
		return err
	}
	return j.publish(config)
}

// describeRun fills in what every new run records of its bench and its labels.
func (j *Job) describeRun(config *bench.Config) {
	operator := cmp.Or(j.options.Operator, meta.Operator())
	j.info = record.Info{
		Name: j.Plan.Name, Kind: j.Plan.Kind, State: record.Running, Simulated: j.bench.Simulated(),
		Created: time.Now().UTC(), Version: version.String(), Axes: [][]string{},
		Readout: config.Readout(), Readings: config.ReadingList(),
		TemperatureError: config.TemperatureError, DACScaleError: config.DACScaleError,
		Meta: meta.Merge(operator, config.Meta, j.Plan.Meta, j.options.Meta),
	}
}

// publish makes the run's folder.
func (j *Job) publish(config *bench.Config) (err error) {
	p := j.Plan
	sources := config.Sources()
	sources.Plan = p.Source
	if j.Run, err = j.options.Store.Create(j.options.DataDir, j.info, sources); err != nil {
		return err
	}
	if p.Chip != nil {
		if err := store.Attach(j.Run, twinName, p.ChipSource); err != nil {
			return err
		}
	}
	return j.Run.Publish()
}

// findUntouched returns where the controls are that the plan does not set, and says so.
func (j *Job) findUntouched(names []string) chip.Controls {
	found := j.bench.Guard.Applied()
	maps.DeleteFunc(found, func(name string, _ float64) bool { return !slices.Contains(names, name) })
	for _, name := range names {
		if volts, known := found[name]; known {
			j.notice("the plan does not set %s, which stays at %s", name, units.Volts(volts))
		} else {
			j.notice("the points will not record %s, which is set by hand: state its voltage in [hold]", name)
		}
	}
	return found
}

// setCourse also checks the limits between the plan's controls and those that were found, which a dry run cannot know.
func (j *Job) setCourse(ctx context.Context, config *bench.Config) (err error) {
	if len(j.info.Found) > 0 {
		if _, err := walk(ctx, j.Plan, config, j.info.Found, j.next); err != nil {
			return err
		}
	}
	j.course, err = j.newCourse(config)
	return err
}

// connect opens the bench, and sets the oscilloscope up for the plan.
func (j *Job) connect(ctx context.Context, config *bench.Config) error {
	if err := j.open(ctx, config); err != nil {
		return err
	}
	return j.setTiming(ctx, scpi.Timing{Rate: j.Plan.Capture.Rate, Samples: j.Plan.Capture.Samples})
}

func (j *Job) open(ctx context.Context, config *bench.Config) (err error) {
	options := j.options.Bench
	options.Stream += uint64(j.info.Starts)
	options.Notify = j.notify
	j.bench, err = connect.Open(ctx, config, options)
	if err != nil {
		return err
	}
	return j.bench.Guard.RequireKnown()
}

// Next returns the index of the first point that Execute will take.
func (j *Job) Next() int { return j.next }

// Outputs returns where the controls are now. Any goroutine may call it.
func (j *Job) Outputs() bench.Outputs { return j.bench.Outputs() }

// Close releases the bench and the run.
func (j *Job) Close() (err error) {
	if j.bench != nil {
		err = j.bench.Close()
	}
	if j.Run != nil {
		err = errors.Join(err, j.Run.Close())
	}
	return err
}
