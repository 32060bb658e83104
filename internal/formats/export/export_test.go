package export

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/csv"
	"errors"
	"io/fs"
	"maps"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strconv"
	"testing"

	"acqd/internal/analysis/fitting"
	"acqd/internal/formats/export/array"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/dtype"
	. "acqd/internal/testkit"
)

var pair = []string{"v1", "v2"}

func exported(t testing.TB, run *store.Run, name string, options Options) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	_, err := Write(t.Context(), run, path, options)
	Check(t, err)
	return path
}

func content(t testing.TB, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	Check(t, err)
	return data
}

func readTable(t *testing.T, path string) (rows []map[string]string) {
	t.Helper()
	lines, err := csv.NewReader(bytes.NewReader(content(t, path))).ReadAll()
	Check(t, err)
	for _, line := range lines[1:] {
		row := map[string]string{}
		for i, cell := range line {
			row[lines[0][i]] = cell
		}
		if len(row) != len(line) {
			t.Fatalf("two columns share a heading: %q", lines[0])
		}
		rows = append(rows, row)
	}
	return rows
}

func expect(t *testing.T, row, want map[string]string) {
	t.Helper()
	for name, cell := range want {
		if got, ok := row[name]; !ok || got != cell {
			t.Errorf("%s = %q (present: %v), want %q", name, got, ok, cell)
		}
	}
}

func exactly(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }

func TestTables(t *testing.T) {
	run, options := makeRun(t, pair, awkward()), Options{Fit: someFit(t)}
	points, err := run.Points(0, 4)
	Check(t, err)
	rows := readTable(t, exported(t, run, "x.CSV", options))
	expect(t, rows[1], map[string]string{"index": "1", "samples": "40000", "segments": "4", "sample_rate": "1000000000",
		"time":   "2027-01-15T08:00:01.000000Z",
		"aspect": exactly(*points[1].Aspect), "mean_v2": exactly(points[1].Mean[1]),
		"covariance_v1_v2": exactly(points[1].Covariance[0][1]),
		"control_mean":     "0.5", "control____up": "0.25", "simulated": "true", "name": "'=HYPERLINK(\"x\");'+1 µ𝜎",
		"origin": "'@µ.npy",
		"f0_v1":  "5000000", "f0_v2": "", "fit_conductance_0": "3e-08"})
	expect(t, rows[2], map[string]string{
		"vp1": exactly(points[2].Controls["vp1"]), "gyration": "", "mean_error_v1": "", "flags": "short", "f0_v1": "",
	})

	options.Table = "spectra"
	rows = readTable(t, exported(t, run, "x.csv", options))
	for index := range points {
		bands, err := run.Spectrum(index)
		Check(t, err)
		for band := 0; bands != nil && band < len(bands.Frequency); band++ {
			expect(t, rows[0], map[string]string{"index": strconv.Itoa(index),
				"frequency":                 formatNumber(bands.Frequency[band]),
				"spectrum_v2":               exactly(bands.Density[1][1][band]),
				"cross_spectrum_imag_v1_v2": exactly(bands.Density[1][0][band])})
			rows = rows[1:]
		}
	}
	if len(rows) != 0 {
		t.Errorf("%d rows belong to no band", len(rows))
	}

	options.Table = "fit"
	rows = readTable(t, exported(t, run, "x.csv", options))
	expect(t, rows[0], map[string]string{"parameter": "c1", "value": "6.5e-16", "error": "2e-18", "unit": "F"})
	expect(t, rows[1], map[string]string{
		"parameter": "nmos1.slope", "error": "", "status": "undetermined", "advice": "sweep vn1",
	})
}

func TestTablesHoldCorrectionsFindingsAndTheNotebook(t *testing.T) {
	run := makeRun(t, pair, regular(dtype.Int8))
	table := func(name string, fit *fitting.Result) []map[string]string {
		return readTable(t, exported(t, run, "x.csv", Options{Fit: fit, Table: name}))
	}
	rows := table("points", someFit(t))
	expect(t, rows[0], map[string]string{"corrected_gyration": "", "temperature": "", "meta_sample_id": "'=A3"})
	expect(t, rows[1], map[string]string{
		"corrected_gyration": "0.25", "corrected_gyration_error": "0.01", "corrected_covariance_v2_v2": "9e-06",
		"temperature": "295.5", "reading_vp1": "0.125",
	})
	rows = table("fit", someFit(t))
	expect(t, rows[0], map[string]string{"total_error": "5e-18", "budget_noise_gain": "4e-18"})
	expect(t, rows[1], map[string]string{"total_error": "", "budget_noise_gain": ""})
	expect(t, table("findings", someFit(t))[0],
		map[string]string{"kind": "gain", "signal": "v1", "message": "'+5.1 ± 0.4%"})
	expect(t, table("notes", nil)[0], map[string]string{
		"time": "2027-01-15T08:00:00Z", "author": "'@me", "text": "'-2 K,\nat night",
	})
	clean := someFit(t)
	clean.Findings = nil
	if rows = table("findings", clean); len(rows) != 0 {
		t.Errorf("a clean fit has the findings %v", rows)
	}
}

func TestFormulasStayText(t *testing.T) {
	for text, want := range map[string]string{
		"=1": "'=1", "+a": "'+a", "-a": "'-a", "@a": "'@a", "  =1": "'  =1", "\t=1": "'\t=1", "a\n=1": "a\n'=1",
		"a-b=c": "a-b=c", "": "",
	} {
		if got := defuse(text); got != want {
			t.Errorf("defuse(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestZarrChunkHoldsOnePointPadded(t *testing.T) {
	run := makeRun(t, pair, awkward())
	point, err := run.Point(2)
	Check(t, err)
	reader, err := run.OpenCapture(point)
	Check(t, err)
	defer reader.Close()
	want := blank(make([]float64, 40000))
	Check(t, reader.Read(1, 0, want[:3]))
	if !bytes.Equal(content(t, exported(t, run, "x.zarr/", Options{}), "v2", "2.0"), dtype.AppendFloat64(nil, want)) {
		t.Error("the chunk is not the point's three volts followed by NaN")
	}
	codes := content(t, exported(t, run, "x.zarr", Options{Waveforms: Raw}), "v2", "2.0")
	if first, pad := int32(binary.LittleEndian.Uint32(codes)),
		int32(binary.LittleEndian.Uint32(codes[12:])); first != -128 || pad != math.MinInt32 {
		t.Errorf("first code %d and padding %d", first, pad)
	}
}

func TestRawTypeHoldsEveryCode(t *testing.T) {
	for _, c := range []struct {
		types  []dtype.Type
		ragged bool
		want   array.Type
	}{
		{[]dtype.Type{"i1"}, false, "i1"}, {[]dtype.Type{"i1"}, true, "i2"}, {[]dtype.Type{"u1"}, false, "i2"},
		{[]dtype.Type{"i1", "u2"}, true, "i4"},
		{[]dtype.Type{"i4"}, true, "f8"}, {[]dtype.Type{"i8"}, false, "f8"}, {[]dtype.Type{"f4"}, true, "f4"},
		{[]dtype.Type{"f4", "i4"}, false, "f8"},
	} {
		if got := (&source{
			Options: Options{Waveforms: Raw}, types: c.types, ragged: c.ragged,
		}).waveformType(); got != c.want {
			t.Errorf("%v, ragged %v: %s, want %s", c.types, c.ragged, got, c.want)
		}
	}
}

// snapshot maps everything under a folder to its content.
func snapshot(t *testing.T, dir string) map[string]string {
	files := map[string]string{}
	Check(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		files[path] = ""
		if err == nil && !entry.IsDir() {
			files[path] = string(content(t, path))
		}
		return err
	}))
	return files
}

func TestFailureLeavesTheFolderAsItWas(t *testing.T) {
	run, dir := makeRun(t, pair, regular(dtype.Int8)), t.TempDir()
	for _, name := range []string{"old.nc", "old.zarr", "old.zarr", "old.csv"} {
		_, err := Write(t.Context(), run, filepath.Join(dir, name), Options{})
		Check(t, err)
	}
	before := snapshot(t, dir)
	for _, name := range []string{"old.nc", "old.zarr", "old.csv", "new.nc", "new.zarr", "new.csv"} {
		ctx, cancel := context.WithCancel(t.Context())
		if _, err := Write(ctx, run, filepath.Join(dir, name),
			Options{Progress: func(int) { cancel() }}); !errors.Is(err, context.Canceled) {
			t.Errorf("interrupted %s: %v", name, err)
		}
		cancel()
	}
	capture := content(t, run.Dir(), "captures/000002.npy")
	capture[len(capture)-1] ^= 1
	for _, damaged := range [][]byte{capture, capture[:500]} {
		WriteFile(t, run.Dir(), "captures/000002.npy", string(damaged))
		for _, name := range []string{"old.nc", "old.zarr", "new.nc", "new.zarr"} {
			_, err := Write(t.Context(), run, filepath.Join(dir, name), Options{})
			Fails(t, err, "point 2", "damaged", "--no-waveforms")
		}
	}
	if !maps.Equal(before, snapshot(t, dir)) {
		t.Error("a failed export changed the folder")
	}
	exported(t, run, "x.nc", Options{Waveforms: None})
}

func TestOnlyAnUntouchedExportIsReplaced(t *testing.T) {
	run := makeRun(t, pair, regular(dtype.Int8))
	for _, added := range []string{"notes.txt", "v1/notes.txt", "mine/0.0", ".zattrs"} {
		path := exported(t, run, "x.zarr", Options{Waveforms: Raw})
		Check(t, os.MkdirAll(filepath.Dir(filepath.Join(path, added)), 0o777))
		WriteFile(t, path, added, "{}")
		before := snapshot(t, filepath.Dir(path))
		_, err := Write(t.Context(), run, path, Options{})
		Fails(t, err, "did not export")
		if !invalid.Is(err) || !maps.Equal(before, snapshot(t, filepath.Dir(path))) {
			t.Errorf("a folder with %s was not left alone", added)
		}
	}
	path := exported(t, run, "x.zarr", Options{Waveforms: Raw})
	_, err := Write(t.Context(), run, path, Options{})
	Check(t, err)
	if _, err := os.Stat(filepath.Join(path, "v1_scale")); err == nil {
		t.Error("an array of the older export is still there")
	}
}

func TestRefusals(t *testing.T) {
	run, dir := makeRun(t, pair, regular(dtype.Int8)), t.TempDir()
	Check(t, os.Mkdir(filepath.Join(dir, "folder.nc"), 0o777))
	WriteFile(t, dir, "file.zarr", "mine")
	for _, c := range []struct {
		name    string
		options Options
		says    string
	}{
		{"x.mat", Options{}, ".nc, .zarr or .csv"}, {"x.csv", Options{Waveforms: Raw}, "--raw"},
		{"x.nc", Options{Table: "fit"}, "--table"},
		{"x.csv", Options{Table: "spectrum"}, "spectra"}, {"x.csv", Options{Table: "fit"}, "acqd fit"},
		{"folder.nc", Options{}, "not a regular file"},
		{"file.zarr", Options{}, "did not export"}, {"absent/x.zarr", Options{}, "folder exists"},
		{"absent/x.nc", Options{}, "folder exists"},
	} {
		_, err := Write(t.Context(), run, filepath.Join(dir, c.name), c.options)
		Fails(t, err, c.says)
		if !invalid.Is(err) {
			t.Errorf("%v is not marked as bad input", err)
		}
	}
	_, err := Write(t.Context(), makeRun(t, pair, nil), filepath.Join(dir, "x.nc"), Options{})
	Fails(t, err, "no points")
}

func TestMemoryDoesNotGrowWithTheCapture(t *testing.T) {
	Heavy(t)
	const samples = 1 << 21 // 16 MiB as volts
	run := makeRun(t, pair[:1], []shape{{samples, dtype.Int8, 1, false}})
	for _, name := range []string{"x.nc", "x.zarr"} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		exported(t, run, name, Options{})
		runtime.ReadMemStats(&after)
		if after.TotalAlloc-before.TotalAlloc > 8*samples/3 {
			t.Errorf("%s: %d bytes were allocated in all", name, after.TotalAlloc-before.TotalAlloc)
		}
	}
}

func BenchmarkExport(b *testing.B) {
	const samples = 1 << 22
	run := makeRun(b, pair, []shape{{samples, dtype.Int8, 1, false}, {samples, dtype.Int8, 1, false}})
	for _, name := range []string{"x.nc", "x.zarr"} {
		b.Run(name, func(b *testing.B) {
			b.SetBytes(2 * 2 * 8 * samples)
			path := filepath.Join(b.TempDir(), name)
			for b.Loop() {
				_, err := Write(b.Context(), run, path, Options{})
				Check(b, err)
			}
		})
	}
}
