package importer

import (
	"bufio"
	"cmp"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"

	"acqd/internal/config/units"
	. "acqd/internal/testkit"
)

// writeText writes a time and two channels of noise as an oscilloscope does, and returns the rows and bytes.
func writeText(b *testing.B, path string, size int64) (rows, written int64) {
	file, err := os.Create(path)
	Check(b, err)
	out, random := bufio.NewWriterSize(file, 1<<20), rand.New(rand.NewPCG(1, 2))
	for line := []byte("Time (s),CH1 (V),CH2 (V)\n"); written < size; rows++ {
		line = strconv.AppendFloat(line, float64(rows)*1e-9, 'e', 8, 64)
		for _, mean := range []float64{0.07, 0.001} {
			line = strconv.AppendFloat(append(line, ','), mean+0.003*random.NormFloat64(), 'e', 5, 64)
		}
		n, _ := out.Write(append(line, '\n')) // Flush reports it
		written, line = written+int64(n), line[:0]
	}
	Check(b, cmp.Or(out.Flush(), file.Sync(), file.Close()))
	return rows, written
}

// BenchmarkImportText times a text capture from file to finished run. ACQD_IMPORT_SIZE sets its size, such as 1GB.
// memory-MB is all that the process has taken from the system for its heap and stacks, which never falls.
func BenchmarkImportText(b *testing.B) {
	size, err := units.Parse(cmp.Or(os.Getenv("ACQD_IMPORT_SIZE"), "100 MB"), units.Byte)
	Check(b, err)
	dir := b.TempDir()
	path := filepath.Join(dir, "capture.csv")
	rows, written := writeText(b, path, int64(size))
	b.SetBytes(written)
	timeImport(b, path, rows)
}

// timeImport imports a capture of 1 GS/s, and reports the memory that the process has taken.
func timeImport(b *testing.B, path string, rows int64) {
	dir := filepath.Dir(path)
	for b.Loop() {
		d, err := Import(b.Context(), []string{path}, Options{DataDir: dir})
		Check(b, err)
		if p := d.Points[0]; p.Samples != rows || p.SampleRate != 1e9 {
			b.Fatalf("%d of %d rows at %v S/s", p.Samples, rows, p.SampleRate)
		}
		b.StopTimer()
		Check(b, os.RemoveAll(d.Run))
		b.StartTimer()
	}
	var memory runtime.MemStats
	runtime.ReadMemStats(&memory)
	b.ReportMetric(float64(memory.Sys)/1e6, "memory-MB")
}
