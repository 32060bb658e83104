package export

import (
	"io"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"acqd/internal/invalid"
	"acqd/internal/store/dtype"
	. "acqd/internal/testkit"
)

// sampleSink decodes what CopySamples writes.
type sampleSink struct {
	kind   dtype.Type
	values []float64
}

func (s *sampleSink) Write(raw []byte) (int, error) {
	values := make([]float64, len(raw)/s.kind.Size())
	s.kind.Decode(values, raw, 1, 0)
	s.values = append(s.values, values...)
	return len(raw), nil
}

func TestOpenGivesBackEverySample(t *testing.T) {
	run := makeRun(t, pair, awkward())
	points, err := run.Points(0, 4)
	Check(t, err)
	for name, waveforms := range map[string]Waveforms{"a.nc": Raw, "b.nc": Volts, "a.zarr": Raw, "b.zarr": Volts} {
		e, err := Open(t.Context(), exported(t, run, name, Options{Waveforms: waveforms}))
		Check(t, err)
		defer e.Close()
		for i, want := range points {
			got := e.Points[i]
			if got.Controls["../up"] != 0.25 || !got.Time.Equal(want.Time) ||
				got.Capture.Segments != want.Capture.Segments ||
				(got.Capture.File == "") != (want.Capture.File == "") || e.Info.Name != hostileName ||
				!e.Info.Simulated {
				t.Fatalf("%s: got %+v, want %+v", name, got, want)
			}
			if want.Capture.File == "" {
				continue
			}
			sink := &sampleSink{kind: got.Capture.Type}
			Check(t, e.CopySamples(t.Context(), sink, got))
			volts, trace := sink.values[want.Samples:], got.Capture.Traces[1]
			for n, code := range volts {
				volts[n] = trace.Offset + float64(trace.Scale*code)
			}
			reader, err := run.OpenCapture(want)
			Check(t, err)
			stored := make([]float64, want.Samples)
			Check(t, reader.Read(1, 0, stored))
			Check(t, reader.Close())
			if !slices.Equal(volts, stored) {
				t.Errorf("%s: the samples of point %d differ", name, i)
			}
		}
	}
}

// readWhole holds that any export gives its samples, or a refusal that is marked as bad input.
func readWhole(t *testing.T, path string) {
	e, err := Open(t.Context(), path)
	for i := 0; err == nil && i < len(e.Points); i++ {
		if e.Points[i].Capture.File != "" {
			err = e.CopySamples(t.Context(), io.Discard, e.Points[i])
		}
	}
	if e != nil {
		Check(t, e.Close())
	}
	if err != nil && !invalid.Is(err) {
		t.Fatalf("not marked as bad input: %v", err)
	}
}

func tinyExport(f *testing.F, name string) string {
	return exported(f, makeRun(f, pair, []shape{{3, dtype.Int8, 1, false}, {4, dtype.Int8, 2, false}}), name,
		Options{Waveforms: Raw})
}

func FuzzNetCDF(f *testing.F) {
	path := tinyExport(f, "a.nc")
	f.Add(content(f, path))
	f.Fuzz(func(t *testing.T, changed []byte) {
		Check(t, os.WriteFile(path, changed, 0o666))
		readWhole(t, path)
	})
}

func FuzzZarr(f *testing.F) {
	dir := tinyExport(f, "a.zarr")
	names := []string{
		".zattrs", "v1/.zarray", "v2/.zattrs", "signal/.zarray", "point/.zarray", "samples/0", "clipped/.zarray",
	}
	for i, name := range names {
		f.Add(uint8(i), content(f, dir, name))
	}
	f.Fuzz(func(t *testing.T, which uint8, changed []byte) {
		path := filepath.Join(dir, names[int(which)%len(names)])
		original := content(t, path)
		Check(t, os.WriteFile(path, changed, 0o666))
		defer func() { Check(t, os.WriteFile(path, original, 0o666)) }()
		readWhole(t, dir)
	})
}
