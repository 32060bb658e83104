//go:build interop

package importer

import (
	"cmp"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"acqd/internal/config/units"
	. "acqd/internal/testkit"
)

// largeHDF5 has h5py write a capture of 16-bit codes.
func largeHDF5(t testing.TB, samples int64, layout string) string {
	path := filepath.Join(t.TempDir(), "capture.h5")
	script := exec.CommandContext(t.Context(), "/usr/bin/python3", "testdata/large.py", path,
		fmt.Sprint(samples), layout)
	if out, err := script.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return path
}

// BenchmarkImportHDF5 is BenchmarkImportText for HDF5. The size is that of the samples, unpacked.
func BenchmarkImportHDF5(b *testing.B) {
	size, err := units.Parse(cmp.Or(os.Getenv("ACQD_IMPORT_SIZE"), "100 MB"), units.Byte)
	Check(b, err)
	for _, layout := range []string{"contiguous", "deflated"} {
		b.Run(layout, func(b *testing.B) {
			b.SetBytes(int64(size))
			timeImport(b, largeHDF5(b, int64(size)/2, layout), int64(size)/2)
		})
	}
}

// All that is allocated, freed or not, bounds the memory. It must stay far below the size of the one chunk.
func TestInteropAHugeChunkIsStreamed(t *testing.T) {
	const samples = 100_000_000
	path := largeHDF5(t, samples, "deflated")
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	d, err := Import(t.Context(), []string{path}, Options{DataDir: t.TempDir()})
	runtime.ReadMemStats(&after)
	Check(t, err)
	// The variance of 2^20 Gaussian samples has a standard error of 0.14%.
	Close(t, "variance", d.Points[0].Covariance[0][0], 4e-6, 0.006)
	if taken := after.TotalAlloc - before.TotalAlloc; taken > 100e6 || d.Points[0].Samples != samples {
		t.Errorf("%d samples of 2 bytes took %d bytes", d.Points[0].Samples, taken)
	}
}
