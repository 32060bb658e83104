package simfile

import (
	"bytes"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"acqd/internal/formats/npy"
	"acqd/internal/store/dtype"
	. "acqd/internal/testkit"
	"acqd/sim"
)

func TestFileHoldsTheRecord(t *testing.T) {
	spec := sim.Spec{
		Chip: Chip(t, "neat2"), Controls: PaperControls(0.1), Engine: sim.Linear, Rate: 1e9, Samples: 50001,
	}
	path := filepath.Join(t.TempDir(), "x.npy")
	_, err := Write(t.Context(), path, spec)
	Check(t, err)
	record, err := sim.Record(t.Context(), spec)
	Check(t, err)
	got, err := os.ReadFile(path)
	Check(t, err)
	if !bytes.Equal(got, dtype.AppendFloat64(npy.Encode(dtype.Float64, 2, spec.Samples), slices.Concat(record...))) {
		t.Error("the file differs from the record")
	}
}

func BenchmarkWrite(b *testing.B) {
	spec := sim.Spec{Chip: Chip(b, "neat2"), Controls: PaperControls(0.1), Rate: 1e9, Samples: 2e7}
	for b.Loop() {
		_, err := Write(b.Context(), filepath.Join(b.TempDir(), "x.npy"), spec)
		Check(b, err)
	}
	b.ReportMetric(float64(b.N)*float64(spec.Samples)/b.Elapsed().Seconds(), "samples/s")
}
