package export

import (
	"fmt"
	"testing"

	"acqd/chip"
	"acqd/fit"
	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// pointsOnly stores a run without samples, in which vp1 takes the given values. Zero makes a calibration point.
func pointsOnly(t *testing.T, info record.Info, vp1 ...float64) *store.Run {
	info.Readout, info.Planned = []record.Signal{{Name: "v1", Gain: 1}}, len(vp1)
	run, err := store.Options{}.Create(t.TempDir(), info, record.Sources{})
	Check(t, err)
	t.Cleanup(func() { Check(t, run.Close()) })
	for index, volts := range vp1 {
		p := record.Point{Index: index, Samples: 10, SampleRate: 1e9, Controls: chip.Controls{"vp1": volts}}
		p.Summary = fit.Summary{Mean: []float64{0}, Covariance: [][]float64{{1}}}
		if volts == 0 {
			p.Role = record.RoleCalibration
		}
		Check(t, run.Commit(store.Entry{Point: p}))
	}
	return run
}

func TestPointsSayWhereTheyLie(t *testing.T) {
	one := [][]string{{"vp1"}}
	for name, c := range map[string]struct {
		info record.Info
		vp1  []float64
		want string // calibration, step, direction and visit of each point, for the last axis
	}{
		"there and back": {
			record.Info{
				Kind: record.Sweep, Axes: one, Shape: []int{2}, Order: []string{record.ThereAndBack}, Calibration: 1,
			},
			[]float64{1, 2, 2, 1, 0}, "0,0,1,0 0,1,1,0 0,1,-1,1 0,0,-1,1 1,,, ",
		},
		"snake": {
			record.Info{
				Kind: record.Sweep, Axes: [][]string{{"vn1"}, {"vp1"}}, Shape: []int{2, 2},
				Order: []string{record.Forward, record.Snake},
			},
			[]float64{1, 2, 2, 1}, "0,0,1,0 0,1,1,0 0,1,-1,0 0,0,-1,0 ",
		},
		"imported in no order": {
			record.Info{Kind: record.Import, Axes: one}, []float64{3, 0, 1, 2, 1},
			"0,2,1,0 1,,, 0,0,1,0 0,1,1,0 0,0,1,1 ",
		},
		"by hand": {record.Info{Kind: record.Hold}, []float64{1, 0}, "0,,, 1,,, "},
	} {
		got, axis := "", fmt.Sprint(len(c.info.Axes))
		for _, row := range readTable(t, exported(t, pointsOnly(t, c.info, c.vp1...), "x.csv", Options{})) {
			got += row["calibration"] + "," + row["step_"+axis] + "," + row["direction_"+axis] + "," +
				row["visit"] + " "
		}
		if got != c.want {
			t.Errorf("%s: %q, want %q", name, got, c.want)
		}
	}
}
