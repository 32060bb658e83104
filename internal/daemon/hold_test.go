package daemon

import (
	"context"
	"errors"
	"math"
	"testing"

	"acqd/chip"
	"acqd/internal/acquire/runner"
	"acqd/internal/daemon/queue"
	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func (s served) hold(request HoldRequest) string {
	s.t.Helper()
	h, err := s.BeginHold(s.t.Context(), request)
	Check(s.t, err)
	return h.ID
}

func (s served) captureIn(id string) (point record.Point, err error) {
	err = s.InHold(s.t.Context(), id, func(ctx context.Context, held *runner.Held) error {
		taken, err := held.Capture(ctx, runner.Shot{Samples: 8000})
		point = taken.Point
		return err
	})
	return point, err
}

func (s served) setIn(id string, target chip.Controls) {
	s.t.Helper()
	_, err := s.SetHeld(s.t.Context(), id, target)
	Check(s.t, err)
}

func (s served) document(id string) (d record.Document) {
	s.t.Helper()
	Check(s.t, s.Read(id, func(run *store.Run) (err error) {
		d, err = run.Document()
		return err
	}))
	return d
}

// patient is a hold that no slow machine ends.
var patient = HoldRequest{Timeout: 600}

// checkMeans holds a capture to the model at its controls. The mean of a record errs by less than one sample does.
func checkMeans(t *testing.T, p record.Point) {
	t.Helper()
	model, err := Chip(t, "neat2").Predict(p.Controls, p.SampleRate/float64(p.Samples))
	Check(t, err)
	for j, mean := range p.Mean {
		Near(t, "the mean", mean, model.Mean[j], math.Sqrt(model.WithFlicker.Covariance[j][j]))
	}
}

func TestAHoldKeepsItsControlsAndItsCapturesWhileJobsWait(t *testing.T) {
	s := serve(t, t.TempDir(), linearBench)
	id := s.hold(HoldRequest{Name: "probing", Timeout: 600, Meta: map[string]string{"sample": "A3"}})
	job := s.submit(sweep(2))
	s.setIn(id, PaperControls(0.08))
	for _, vp1 := range []float64{0.09, 0.12} {
		s.setIn(id, chip.Controls{"vp1": vp1})
		point, err := s.captureIn(id)
		Check(t, err)
		Near(t, "vp1", point.Controls["vp1"], vp1, 0.175/512)
		Near(t, "vdd1", point.Controls["vdd1"], 0.137, 0.175/512)
		checkMeans(t, point)
	}
	_, err := s.SetHeld(t.Context(), id, chip.Controls{"vp1": 1})
	Fails(t, err, "outside its limits")
	_, err = s.Set(t.Context(), Change{Set: chip.Controls{"vp1": 0}})
	Fails(t, err, `held by "probing"`)
	_, err = s.captureIn(id) // neither refusal has ended the hold
	Check(t, err)
	s.await(job, queue.Queued, 0)

	ended, err := s.ReleaseHold(t.Context(), id)
	Check(t, err)
	s.await(job, record.Done, 2)
	s.checkParked()
	if run := s.document(ended.Run); run.State != record.Done || len(run.Points) != 3 || run.Meta["sample"] != "A3" {
		t.Errorf("%+v", run.Listing)
	}
	_, err = s.captureIn(id)
	Fails(t, err, "released")
}

func TestASilentClientLosesTheBenchAndNoCapture(t *testing.T) {
	s := serve(t, t.TempDir(), linearBench)
	id := s.hold(patient)
	s.setIn(id, PaperControls(0.1))
	_, err := s.captureIn(id)
	Check(t, err)
	Eventually(t, "the hold to end", func() bool {
		s.lastHold.silence.Reset(0) // as if its time had passed
		return s.Status().State == "idle"
	})
	s.checkParked()
	_, err = s.RenewHold(id)
	Fails(t, err, "silent for 600 s")
	if run := s.document(s.lastHold.Run); run.State != record.Interrupted || len(run.Points) != 1 {
		t.Errorf("%+v", run.Listing)
	}
}

func TestAClientThatLeavesInACallInterruptsItsRunForGood(t *testing.T) {
	s := serve(t, t.TempDir(), linearBench)
	id := s.hold(patient)
	s.setIn(id, PaperControls(0.1))
	_, err := s.captureIn(id)
	Check(t, err)
	client, leave := context.WithCancel(t.Context())
	defer leave()
	Fails(t, s.InHold(client, id, func(ctx context.Context, held *runner.Held) error {
		leave()
		<-ctx.Done()
		_, err := held.Capture(ctx, runner.Shot{Samples: 9000})
		return err
	}), "the client left")
	s.checkParked()
	if run := s.document(s.lastHold.Run); run.State != record.Interrupted || len(run.Points) != 1 {
		t.Errorf("%+v", run.Listing)
	}
	_, err = s.ResumeRun(s.lastHold.Run, false, false)
	Fails(t, err, "cannot be continued")
}

func TestParkEndsAHoldAndAHoldWithoutCapturesLeavesNoRun(t *testing.T) {
	s := serve(t, t.TempDir(), linearBench)
	id := s.hold(patient)
	s.setIn(id, PaperControls(0.1))
	Check(t, s.InHold(t.Context(), id, func(ctx context.Context, held *runner.Held) error {
		seen, err := held.Look(ctx, runner.Shot{Samples: 8000})
		if err == nil {
			checkMeans(t, seen.Point)
		}
		return err
	}))
	_, err := s.Park(t.Context())
	Check(t, err)
	s.checkParked()
	_, err = s.SetHeld(t.Context(), id, PaperControls(0.1))
	Fails(t, err, "stopped to park")
	if runs, err := s.Runs(); err != nil || len(runs) > 0 {
		t.Errorf("%v, %v", runs, err)
	}
	next := s.hold(patient)
	if _, err := s.SetHeld(t.Context(), id, PaperControls(0.1)); !errors.Is(err, ErrNoHold) || next == id {
		t.Errorf("an old client drives the next hold: %v", err)
	}
}

const leakyBench = linearBench + `[meter.supply]
[readings]
idd = { meter = "supply", query = "MEAS:CURR?", unit = "A", max = "1 nA" }
`

func TestAnInterlockEndsAHoldParkedWithItsCapture(t *testing.T) {
	s := serve(t, t.TempDir(), leakyBench)
	id := s.hold(patient)
	job := s.submit(sweep(2))
	s.setIn(id, PaperControls(0.1))
	_, err := s.captureIn(id)
	Fails(t, err, "the hold has ended", "idd")
	s.await(job, record.Paused, 0)
	s.checkParked()
	if run := s.document(s.lastHold.Run); len(run.Points) != 1 {
		t.Errorf("%+v", run.Listing)
	}
}

func TestSetReachesTheChipThatTheNextCaptureSees(t *testing.T) {
	s := serve(t, t.TempDir(), linearBench)
	_, err := s.Set(t.Context(), Change{Set: PaperControls(0.09)})
	Check(t, err)
	var points []record.Point
	for range 2 {
		id, err := s.Capture(t.Context(), CaptureRequest{Shot: runner.Shot{Samples: 8000}})
		Check(t, err)
		point := s.document(id).Points[0]
		Near(t, "vp1", point.Controls["vp1"], 0.09, 0.175/512)
		checkMeans(t, point)
		points = append(points, point)
	}
	if points[0].Capture.CRC32 == points[1].Capture.CRC32 {
		t.Error("two captures have the same noise")
	}
}
