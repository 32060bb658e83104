package store

import (
	"encoding/json"
	"math"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestComparisonTellsRoundingFromChange(t *testing.T) {
	const stored = `{"mean":[0.1,1e-20],"mean_error":[1e-9,1e-6],"aspect":2,"aspect_error":null,` +
		`"skewness":[1e-7],"flags":["short"]}`
	for _, c := range []struct {
		old, new, changed string
		rounded           bool
	}{
		{`"aspect":2`, `"aspect":2,"new":[5]`, "", false},
		{`["short"]`, `["new","short"]`, "", false},
		{`"aspect":2`, `"aspect":2.000000001`, "", true},
		{`1e-20`, `-1e-20`, "", true},
		{`1e-7`, `1.000001e-7`, "", true},
		{`"aspect":2`, `"aspect":2.00000001`, "aspect", false},
		{`1e-20`, `1e-14`, "mean", false},
		{`1e-9`, `1.00000001e-9`, "mean_error", false},
		{`"aspect":2`, `"aspect":null`, "aspect", false},
		{`"aspect":2,`, ``, "aspect", false},
		{`"aspect_error":null`, `"aspect_error":0`, "aspect_error", false},
		{`[1e-7]`, `[]`, "skewness", false},
		{`["short"]`, `[]`, "flags", false},
	} {
		d := comparePoints([]byte(stored), []byte(strings.Replace(stored, c.old, c.new, 1)))
		if strings.Join(d.changed, " ") != c.changed || d.rounded != c.rounded {
			t.Errorf("%s to %s: %+v", c.old, c.new, d)
		}
	}
}

func TestReplayOfARunFromAnOlderProgramAndAnotherProcessor(t *testing.T) {
	dir := finished(t, 2)
	rewrite(t, dir, func(tx *bbolt.Tx) error {
		older, err := fetch[map[string]json.RawMessage](tx, pointsBucket, numberKey(0))
		Check(t, err)
		delete(older, "skewness")
		delete(older, "aspect_error")
		Check(t, put(tx, pointsBucket, numberKey(0), older))
		rounded, err := fetch[record.Point](tx, pointsBucket, numberKey(1))
		Check(t, err)
		*rounded.AspectError = math.Nextafter(*rounded.AspectError, 1)
		return put(tx, pointsBucket, numberKey(1), rounded)
	})
	replay, err := opened(t, dir).Replay(t.Context())
	Check(t, err)
	equal(t, "changed and rounded", [][]int{replay.Changed, replay.Rounded}, [][]int{{}, {1}})
	equal(t, "identical, and within rounding", []bool{replay.Identical, replay.WithinRounding}, []bool{false, true})
}

func TestReplayKeepsWhatTheSamplesCannotTell(t *testing.T) {
	run := started(t, Options{}, t.TempDir())
	entry, err := capture(t, run, 0)
	Check(t, err)
	entry.Point.Readings = map[string]float64{"temperature": 295.2}
	entry.Point.Role = record.RoleCalibration
	entry.Point.Flags = []string{record.FlagUnheld}
	entry.Point.SetSummary(entry.Point.Summary)
	Check(t, run.Commit(entry))
	replay, err := run.Replay(t.Context())
	Check(t, err)
	equal(t, "identical", replay.Identical, true)
	equal(t, "point", replay.Points[0], entry.Point)
	equal(t, "flags", replay.Points[0].Flags, []string{record.FlagUnheld})
}
