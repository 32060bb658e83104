package characterize_test

import (
	"context"
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"acqd/chip"
	"acqd/fit"
	"acqd/internal/acquire/runner"
	"acqd/internal/config/configfile"
	"acqd/internal/plan"
	"acqd/internal/plan/characterize"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// One characterization serves several tests, since its fits are costly.
func TestFromAnUnknownChipToItsTwin(t *testing.T) {
	Heavy(t)
	const captures = 52
	truth := randomChip(t, "neat2", 1)
	p := planOf(t, 1<<15, nil, fmt.Sprint("captures = ", captures), "precision = 0.001")

	ctx, stop := context.WithCancelCause(t.Context())
	defer stop(nil)
	job, err := runner.Start(ctx, p, benchOf(t, truth, linearBench), runner.Options{
		DataDir: t.TempDir(),
		OnPoint: func(point record.Point, _ *fit.Analysis) {
			if point.Role == record.RoleCalibration {
				stop(runner.Stop(record.Interrupted))
			}
		},
	})
	Check(t, err)
	Fails(t, job.Execute(ctx), "interrupted")
	Check(t, job.Close())
	job, err = runner.Resume(t.Context(), job.Run.Dir(), nil, runner.Options{})
	Check(t, err)
	f := finish(t, job)
	twin := f.twin(t)

	t.Run("it goes on where it stopped, and ends at its budget", func(t *testing.T) {
		var roles []string
		for _, point := range f.Points {
			roles = append(roles, point.Role)
		}
		want := []string{
			record.RoleCalibration, characterize.RoleSpread, characterize.RoleDesign, characterize.RoleCheck,
		}
		if got := slices.Compact(roles[slices.Index(roles, want[0]):]); !reflect.DeepEqual(got, want) {
			t.Errorf("after the survey came %q", got)
		}
		if len(f.Points) != captures || f.Stopped != characterize.AtBudget {
			t.Errorf("%d points, stopped by %s", len(f.Points), f.Stopped)
		}
	})
	t.Run("the twin is as good as it says", func(t *testing.T) {
		// Nine in ten settings have a standard error within the precision, so a miss of four times that is no chance.
		judge(t, f, truth, min(4*f.Precision, 0.04))
		if first := f.Rounds[0].Precision; f.Precision >= first {
			t.Errorf("the chosen captures took the precision from %g to %g", first, f.Precision)
		}
		if twin.Uncertainty == nil || len(twin.Measured) != len(truth.ControlNames()) {
			t.Errorf("the twin does not say how well it is known: %+v", twin)
		}
	})
	t.Run("the fresh captures were not fitted", func(t *testing.T) {
		for _, compared := range f.Check.Captures {
			if f.fit.Points[compared.Point].Excluded == "" {
				t.Errorf("point %d was", compared.Point)
			}
		}
	})
	t.Run("the data sheet holds on the chip", func(t *testing.T) {
		for _, balanced := range f.Sheet.Balances {
			want, err := truth.Predict(balanced.Controls, chip.DefaultLowestFrequency)
			Check(t, err)
			Near(t, "the balanced mean", want.Mean[0], balanced.Controls["vdd1"]/2, 0.005)
			Close(t, "the energy", balanced.Energy, want.Energy, 0.05)
			Near(t, "the thermal share", balanced.ThermalShare[1],
				want.Covariance[1][1]/want.WithFlicker.Covariance[1][1], 0.05)
		}
	})
	t.Run("a refresh finds a drift, and only that", func(t *testing.T) { refreshes(t, twin, truth) })
}

func refreshes(t *testing.T, twin, truth *chip.Chip) {
	const shift = 0.004
	drifted := truth.Clone()
	drifted.Nodes[1].PMOS.Vth += shift
	f := carryOut(t, planOf(t, 1<<15, twin, "refresh = true"), benchOf(t, drifted, seeded(linearBench, 2)))
	if f.Drift == nil {
		t.Fatalf("%+v", f.Findings)
	}
	t.Log(f.Verdict(), f.Drift.Shifts)
	for _, found := range f.Drift.Shifts {
		want := map[string]float64{"pmos2.vth": shift, "balance2": -shift}[found.Name]
		if math.Abs(found.Value-want) > 4*found.Error || found.Significant() != (want != 0) {
			t.Errorf("%+v", found)
		}
	}
	if before, after := missOf(t, twin, drifted),
		missOf(t, f.twin(t), drifted); !f.Drift.Explained || after > before/2 {
		t.Errorf("the old twin misses by %g, and the refreshed one by %g: %s", before, after, f.Verdict())
	}
}

func TestRefusals(t *testing.T) {
	const capture = "capture = { rate = 1e9, samples = 16384 }\n"
	config := benchOf(t, Chip(t, "neat2"), linearBench)
	for text, want := range map[string]string{
		capture + "[characterize]\ncaptures = 5":                          "allow 20 or more",
		capture + "[characterize]\nrefresh = true":                        "needs the twin",
		capture + "[characterize]\nmin_tau = '9 ns'\nmax_tau = '2 ns'":    "widen them",
		capture + "[characterize]\nchip = 'tiny1'":                        `signal "v2" belongs to no node`,
		capture + "[characterize]\nchip = 'neat3'":                        "vdd0",
		capture + "hold = { vn1 = 0.1, vp1 = 0.1 }\n[characterize]":       "cannot be balanced",
		capture + "hold = { vdd1 = 1 }\n[characterize]":                   "vdd1",
		"capture = { rate = 1e9, samples = 2000 }\n[characterize]":        "8192 samples",
		capture + "[characterize]\n[explore]\niterations = 1\nvp1.to = 1": "only one of them",
	} {
		p, err := plan.Bundle{Plan: configfile.File{Name: "plan.toml", Text: text}}.Parse()
		if err == nil {
			_, err = runner.DryRun(t.Context(), p, config, t.TempDir())
		}
		Fails(t, err, want)
	}
}
