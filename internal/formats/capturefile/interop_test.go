//go:build interop

package capturefile

import (
	"encoding/json"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	. "acqd/internal/testkit"
)

// expectation is one entry of expected.json, which independent readers produced from real files.
type expectation struct {
	File     string  `json:"file"`
	Format   string  `json:"format"`
	Samples  int64   `json:"samples_per_channel"`
	Segments int     `json:"segments"`
	Interval float64 `json:"sample_interval_s"`
	From     string  `json:"interval_from"`
	Channels []struct {
		Name    string     `json:"name"`
		Unit    string     `json:"unit"`
		First   []*float64 `json:"first3"`
		Mean    float64    `json:"mean"`
		Std     float64    `json:"std"`
		Missing int64      `json:"missing"`
	} `json:"channels"`
}

func TestInteropRealCaptures(t *testing.T) {
	dir := filepath.Join("..", "..", "..", "..", "shared", "captures")
	text, err := os.ReadFile(filepath.Join(dir, "expected.json"))
	Check(t, err)
	var expected struct {
		Files []expectation `json:"files"`
	}
	Check(t, json.Unmarshal(text, &expected))
	present, err := filepath.Glob(filepath.Join(dir, "*", "*"))
	if err != nil || len(present) == 0 || len(present) != len(expected.Files) {
		t.Fatalf("%d files and %d expectations: %v", len(present), len(expected.Files), err)
	}
	for _, want := range expected.Files {
		t.Run(want.File, func(t *testing.T) { want.check(t, filepath.Join(dir, want.File)) })
	}
}

func (want expectation) check(t *testing.T, path string) {
	file, err := Open(t.Context(), path, Options{})
	Check(t, err)
	defer file.Close()
	got, err := file.Describe(t.Context())
	Check(t, err)
	if got.Format != want.Format || got.Samples != want.Samples || got.Segments != want.Segments ||
		len(got.Channels) != len(want.Channels) {
		t.Fatalf("got %+v, want %+v", got, want)
	}
	tolerance := 1e-4
	if strings.HasPrefix(want.From, "header") {
		tolerance = 1e-6
	}
	Close(t, "interval", file.Timing().Interval, want.Interval, tolerance)
	_, all := scan(t, path, Options{})
	for i, channel := range want.Channels {
		values, largest := all[i], 0.0
		for _, v := range values {
			if !math.IsNaN(v) {
				largest = max(largest, math.Abs(v))
			}
		}
		near := func(a, b float64) bool { return math.Abs(a-b) <= 1e-6*largest }
		report := got.Channels[i]
		if report.Name != channel.Name || report.Unit != channel.Unit || report.Missing != channel.Missing ||
			!near(report.Mean, channel.Mean) || !near(report.Std, channel.Std) {
			t.Errorf("got %+v, want %+v", report, channel)
		}
		// These two hold envelopes.
		plain := channel.Unit == "V" && !strings.HasSuffix(path, "9C_178.CSV") && !strings.HasSuffix(path, "data1.isf")
		if plain != (report.Unusable == "") {
			t.Errorf("channel %s: unusable is %q", channel.Name, report.Unusable)
		}
		for j, first := range channel.First {
			if first == nil && !math.IsNaN(values[j]) || first != nil && !near(values[j], *first) {
				t.Errorf("channel %s, sample %d is %v", channel.Name, j, values[j])
			}
		}
	}
}
