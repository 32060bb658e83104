//go:build interop

package main

import (
	"encoding/json"
	"os"
	"path/filepath"
	"testing"

	"acqd/internal/formats/capturefile"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// expectedCapture is what an independent reader found in a file.
type expectedCapture struct {
	Interval float64 `json:"sample_interval"`
	Samples  int64   `json:"samples"`
	Segments int     `json:"segments"`
	Channels []struct {
		Mean float64 `json:"mean"`
		Std  float64 `json:"std"`
	} `json:"channels"`
}

// otherExpectations stands for the entries that say in words what must hold.
var otherExpectations = map[string]func(t *testing.T, path string){
	"small/ni.tdms": func(t *testing.T, path string) {
		refuse(t, exitUsage, []string{"inspect", path}, "TDMS", "npTDMS")
	},
	"small/plain.wav": func(t *testing.T, path string) {
		refuse(t, exitUsage, []string{"inspect", path}, "WAV", "wavfile")
	},
	"small/rigol-size-mismatch.bin": func(t *testing.T, path string) {
		refuse(t, exitUsage, []string{"inspect", path}, "size contradicts its header", "184", "296")
	},
	"small/manifest.xlsx": func(t *testing.T, path string) {
		if d := document[record.Document](t, "import", path, "--data", t.TempDir()); len(d.Points) != 1 ||
			d.Points[0].Controls["vp1"] != 0.07 {
			t.Errorf("%+v", d.Points)
		}
	},
	"small/samples-1M.toml": func(t *testing.T, path string) {
		estimate := document[struct{ Bytes float64 }](t, "run", path, "--dry-run", "--data", t.TempDir())
		Close(t, "bytes of two points of two signals", estimate.Bytes, 2*2*1e6, 0.01) // the rest is the database
	},
}

func TestInteropMoreCaptures(t *testing.T) {
	dir := filepath.Join("..", "..", "..", "shared", "more-captures")
	text, err := os.ReadFile(filepath.Join(dir, "expected.json"))
	Check(t, err)
	var entries map[string]struct {
		Expected *expectedCapture `json:"expected"`
	}
	Check(t, json.Unmarshal(text, &entries))
	if len(entries) <= len(otherExpectations) {
		t.Fatalf("only %d entries", len(entries))
	}
	for name, entry := range entries {
		check := otherExpectations[name]
		if entry.Expected != nil {
			check = entry.Expected.check
		}
		if check == nil {
			t.Fatalf("nothing checks %s", name)
		}
		t.Run(name, func(t *testing.T) { check(t, filepath.Join(dir, name)) })
	}
}

func (want *expectedCapture) check(t *testing.T, path string) {
	got := document[capturefile.Description](t, "inspect", path)
	if got.Samples != want.Samples || got.Segments != want.Segments || len(got.Channels) != len(want.Channels) ||
		got.SampleInterval == nil {
		t.Fatalf("got %+v, want %+v", got, want)
	}
	Close(t, "interval", *got.SampleInterval, want.Interval, 1e-6)
	for i, c := range want.Channels {
		// Single precision leaves seven digits of a sample.
		Near(t, "mean", got.Channels[i].Mean, c.Mean, 1e-6*c.Std)
		Close(t, "std", got.Channels[i].Std, c.Std, 1e-6)
	}
	args := []string{"import", path, "--data", t.TempDir()}
	if got.Channels[0].Unit != "V" {
		refuse(t, exitUsage, args, "not in volts")
		return
	}
	p := document[record.Document](t, args...).Points[0]
	Close(t, "rate", p.SampleRate, 1/want.Interval, 1e-6)
	for i, c := range want.Channels {
		Near(t, "imported mean", p.Mean[i], c.Mean, 1e-6*c.Std)
		Close(t, "imported variance", p.Covariance[i][i], c.Std*c.Std, 2e-6)
	}
}
