package capturefile

import (
	"encoding/json"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"acqd/internal/invalid"
	. "acqd/internal/testkit"
)

// scan returns a file and the values of its channels.
func scan(t testing.TB, path string, options Options) (*File, [][]float64) {
	t.Helper()
	file, err := Open(t.Context(), path, options)
	Check(t, err)
	defer file.Close()
	all := make([][]float64, len(file.Channels))
	_, err = file.Scan(t.Context(), func(channel int, values []float64) {
		all[channel] = append(all[channel], values...)
	})
	Check(t, err)
	return file, all
}

func saved(t testing.TB, content string) string {
	t.Helper()
	return WriteFile(t, t.TempDir(), "capture", content)
}

// describe reads a whole capture from memory.
func describe(t testing.TB, content string, options Options) (Description, error) {
	file := &File{path: "capture", options: options, closer: io.NopCloser(nil)}
	defer file.Close()
	if err := file.read(t.Context(),
		io.NewSectionReader(strings.NewReader(content), 0, int64(len(content)))); err != nil {
		return Description{}, err
	}
	return file.Describe(t.Context())
}

// fixture is a file and what it holds.
type fixture struct {
	name, content string
	options       Options
	format        string
	names         string // of the channels, with commas between
	values        [][]float64
	interval      float64
	segments      int    // 0 means 1
	unusable      string // a phrase in the last channel's reason; the others must have none unless all is set
	all           bool
	overRange     int64 // in the first channel
}

func (want fixture) check(t *testing.T) {
	file, values := scan(t, saved(t, want.content), want.options)
	var names []string
	for i, c := range file.Channels {
		names = append(names, c.Name)
		if excluded := want.unusable != "" && (want.all || i == len(file.Channels)-1); excluded != (c.Unusable != "") ||
			excluded && !strings.Contains(c.Unusable, want.unusable) {
			t.Errorf("channel %s: unusable is %q", c.Name, c.Unusable)
		}
	}
	timing := file.Timing()
	if file.Format != want.format || strings.Join(names, ",") != want.names ||
		timing.Segments != max(want.segments, 1) || timing.Samples != int64(len(want.values[0])) {
		t.Fatalf("got %s with %q and %+v", file.Format, names, timing)
	}
	Close(t, "interval", timing.Interval, want.interval, 1e-7)
	for i := range want.values {
		if !slices.EqualFunc(values[i], want.values[i], func(a, b float64) bool {
			return a == b || math.IsNaN(a) && math.IsNaN(b)
		}) {
			t.Errorf("channel %d holds %v, want %v", i, values[i], want.values[i])
		}
	}
	description, err := describe(t, want.content, want.options)
	Check(t, err)
	if got := description.Channels[0].OverRange; got != want.overRange {
		t.Errorf("%d samples over range, want %d", got, want.overRange)
	}
}

func checkAll(t *testing.T, fixtures []fixture) {
	for _, want := range fixtures {
		t.Run(want.name, want.check)
	}
}

// fuzzFormat holds that any bytes give a refusal marked as bad input, or a description that is consistent.
func fuzzFormat(f *testing.F, fixtures []fixture) {
	for _, seed := range fixtures {
		f.Add([]byte(seed.content))
	}
	f.Fuzz(func(t *testing.T, content []byte) { checkConsistent(t, string(content)) })
}

func checkConsistent(t *testing.T, content string) {
	d, err := describe(t, content, Options{})
	if err != nil {
		if !invalid.Is(err) {
			t.Fatalf("not marked as bad input: %v", err)
		}
		return
	}
	if _, err := json.Marshal(d); err != nil || d.Samples < 1 || d.Segments < 1 || d.Samples%int64(d.Segments) != 0 {
		t.Fatalf("%+v, %v", d, err)
	}
}
