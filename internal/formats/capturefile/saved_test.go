package capturefile

import (
	"archive/zip"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"acqd/internal/invalid"
	. "acqd/internal/testkit"
)

// The files in testdata hold these millivolts, 1 ns apart, unless savedFiles says otherwise.
var (
	firstMillivolts  = []float64{6, -4, 10, 0, -8, 2, 14, -2, 4, -12, 8, -6, 0, 12, -10, 2}
	secondMillivolts = []float64{2, 8, -6, 4, 0, -10, 6, 12, -4, 2, -8, 10, 4, -2, 0, 14}
)

type savedFile struct {
	format, names    string
	offset, interval float64
	repeats          int
}

var savedFiles = map[string]savedFile{
	"gwinstek-codes.csv":        {format: gwInstekCSV, names: "CH1"},
	"gwinstek-two-channels.csv": {format: gwInstekCSV, names: "CH1,CH2"},
	"time-per-channel.txt":      {format: plainCSV, names: "v1,v2"},
	"index-then-time.csv":       {format: plainCSV, names: "v1"},
	"time-and-volts.npy":        {format: numPy, names: "v1", repeats: 2},
	"positional.npz":            {format: "numpy-npz", names: "v1,v2"},
	"owon-falling-time.csv":     {format: owonCSV, names: "CH1", interval: 4e-6},
	"spice-text.txt":            {format: plainCSV, names: "V(n1),V(n2)"},
	"infiniium.h5":              {format: "keysight-hdf5", names: "Channel 1,Channel 2", offset: 0.1},
	"tektronix.h5":              {format: "tektronix-hdf5", names: "Data"},
	"tektronix-v5.mat":          {format: "tektronix-mat", names: "data"},
	"infiniium-v73.mat":         {format: "keysight-mat", names: "Channel_1"},
	"siglent.bin":               {format: "siglent-bin", names: "CH1"},
	"rs.Wfm.bin":                {format: "rohde-schwarz-bin", names: "CH1"},
	"labview.lvm":               {format: labVIEW, names: "v1,v2"},
	"plain.csv.gz":              {format: plainCSV, names: "CH1"},
	"plain.zip":                 {format: plainCSV, names: "CH1"},
}

func testdata(t testing.TB, name string) string {
	content, err := os.ReadFile(filepath.Join("testdata", name))
	Check(t, err)
	return string(content)
}

func (want savedFile) check(t *testing.T, path string) {
	t.Helper()
	file, values := scan(t, path, Options{})
	var names []string
	for i, c := range file.Channels {
		names = append(names, c.Name)
		millivolts := slices.Repeat([][]float64{firstMillivolts, secondMillivolts}[i%2], max(want.repeats, 1))
		if c.Unusable != "" || len(values[i]) != len(millivolts) {
			t.Fatalf("%s: %+v", path, c)
		}
		for n, got := range values[i] {
			Near(t, path, got, want.offset+millivolts[n]/1000, 1e-9) // single precision
		}
	}
	if file.Format != want.format || strings.Join(names, ",") != want.names {
		t.Errorf("%s is %s with %q", path, file.Format, names)
	}
	Close(t, path, file.Timing().Interval, max(want.interval, 1e-9), 1e-9)
}

func gzipped(content string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	_, _ = w.Write([]byte(content)) // a buffer takes every write
	_ = w.Close()
	return packed.String()
}

func archived(namesAndContents ...string) string {
	var archive bytes.Buffer
	w := zip.NewWriter(&archive)
	for pair := range slices.Chunk(namesAndContents, 2) {
		entry, _ := w.Create(pair[0]) // a buffer takes every write
		_, _ = entry.Write([]byte(pair[1]))
	}
	_ = w.Close()
	return archive.String()
}

func TestSavedFilesAloneAndInArchives(t *testing.T) {
	dir, settings := t.TempDir(), testdata(t, "rs.bin")
	WriteFile(t, dir, "rs.bin.gz", gzipped(settings))
	for name, want := range savedFiles {
		content := testdata(t, name)
		want.check(t, filepath.Join("testdata", name))
		want.check(t, WriteFile(t, dir, name+".gz", gzipped(content)))
		members := []string{"day/", "", "README.txt", "hello", "__MACOSX/._" + name, "\x00", "day/" + name, content}
		if name == "rs.Wfm.bin" {
			members = append(members, "day/rs.bin", settings)
		}
		want.check(t, WriteFile(t, dir, "one.zip", archived(members...)))
		want.check(t, WriteFile(t, dir, "two.zip", archived(append(members, "other.csv", "1")...))+"/day/"+name)
	}
	savedFiles["positional.npz"].check(t, WriteFile(t, dir, "savez.zip", testdata(t, "positional.npz")))
	_, err := Open(t.Context(), filepath.Join(dir, "two.zip"), Options{})
	Fails(t, err, "2 files", "two.zip/day/")
	_, err = Open(t.Context(), filepath.Join(dir, "two.zip", "absent.csv"), Options{})
	Fails(t, err, "no such file")
}

func TestSavedBinaryFilesMustHaveTheirSize(t *testing.T) {
	dir := t.TempDir()
	WriteFile(t, dir, "rs.bin", testdata(t, "rs.bin"))
	for name, want := range savedFiles {
		content := testdata(t, name)
		if IsText([]byte(content), Options{}.Encoding) {
			continue
		}
		_, err := Open(t.Context(), WriteFile(t, dir, name, content[:len(content)-9]), Options{})
		Fails(t, err, "truncated")
		if strings.HasSuffix(want.format, "-bin") || want.format == numPy {
			_, err = Open(t.Context(), WriteFile(t, dir, name, content+strings.Repeat("\x80", 16)), Options{})
			Fails(t, err, "size contradicts its header")
		}
	}
	_, err := Open(t.Context(), "testdata/rigol-size-mismatch.bin", Options{})
	Fails(t, err, "size contradicts its header", "184", "296")
}

func TestSwellingIsBounded(t *testing.T) {
	// Streams may follow each other in one .gz file, which makes a large one cheaply.
	bomb := strings.Repeat(gzipped(strings.Repeat("0\n", 1<<19)), 70)
	path := saved(t, bomb)
	_, err := Open(t.Context(), path, Options{SpoolDir: t.TempDir()})
	Fails(t, err, "claims to unpack", "67.11 MB")
	if _, err = Open(t.Context(), path, Options{Glance: true}); !errors.Is(err, ErrPacked) {
		t.Errorf("a glance gives %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err = Open(ctx, path, Options{}); !errors.Is(err, context.Canceled) || invalid.Is(err) {
		t.Errorf("an interruption gives %v", err)
	}
	_, err = describe(t, gzipped(gzipped(gzipped(gzipped("1\n")))), Options{})
	Fails(t, err, "archives within archives")
}

func TestUnreadFormatsAreNamed(t *testing.T) {
	noise := strings.Repeat("\x07\x00\x93\x01\xfe", 900)
	spice := "Title: ring\nDate: today\nPlotname: Transient Analysis\nFlags: real\n"
	wide := strings.Join(strings.Split(spice, ""), "\x00") + "\x00"
	for _, c := range [][3]string{
		{"a", testdata(t, "ni.tdms"), "npTDMS"}, {"a", testdata(t, "plain.wav"), "WAV"},
		{"a", gzipped(testdata(t, "plain.wav")), "WAV"},
		{"a", "\x01\xff\xff\xff" + noise, "Rigol .wfm"}, {"a.WFM", noise, "Infiniium"},
		{"a.wfm", strings.Repeat("words ", 200) + noise, "Infiniium"},
		{"a", spice + "Values:\n0\t0.0\n\t0.1\n", "SPICE raw"}, {"a", wide + noise, "SPICE raw"},
		{"a", "Format,1.0B;Memory Length,10;" + noise, "GW Instek .lsf"},
		{"a.bin", layout{0: i32(6), 8: "SDS3104X HD"}.bytes(300), "Siglent .bin file of layout 6.0"},
		{"a.bin", layout{0x44: i32(1), 0xaa8: siglentValue(1, 11)}.bytes(4000), "layout 0.1"},
		{"a", archived("xl/workbook.xml", ""), "spreadsheet"}, {"a", "BZh9" + noise, "bzip2"},
		{"a", testdata(t, "rs.Wfm.bin"), "Rohde & Schwarz"},
		{"a.Wfm.bin", testdata(t, "rs.Wfm.bin"), "settings beside it"},
		{"a", testdata(t, "rs.bin"), ".Wfm.bin"}, {"a", noise, "no format that acqd knows"},
	} {
		_, err := Open(t.Context(), WriteFile(t, t.TempDir(), c[0], c[1]), Options{})
		Fails(t, err, c[2])
		if !invalid.Is(err) || strings.Contains(err.Error(), "damaged") {
			t.Errorf("%s: %v", c[2], err)
		}
	}
}

func fuzzSaved(f *testing.F, more []fixture, names ...string) {
	for _, name := range names {
		more = append(more, fixture{content: testdata(f, name)})
	}
	fuzzFormat(f, more)
}

func FuzzHDF5(f *testing.F) { fuzzSaved(f, nil, "infiniium.h5", "tektronix.h5", "infiniium-v73.mat") }

func FuzzArchive(f *testing.F) { fuzzSaved(f, nil, "plain.csv.gz", "plain.zip", "positional.npz") }

func FuzzMATLAB(f *testing.F) { fuzzSaved(f, matlabFixtures(), "tektronix-v5.mat") }

func FuzzSiglent(f *testing.F) { fuzzSaved(f, siglentFixtures(), "siglent.bin") }

func FuzzMarkedText(f *testing.F) {
	fuzzSaved(f, markedFixtures(), "gwinstek-codes.csv", "gwinstek-two-channels.csv", "owon-falling-time.csv",
		"labview.lvm")
}

func FuzzRohdeData(f *testing.F) {
	f.Add(testdata(f, "rs.bin"), testdata(f, "rs.Wfm.bin"))
	for _, c := range rohdeCases() {
		f.Add(c.settings, c.samples)
	}
	f.Fuzz(func(t *testing.T, settings, samples string) { checkConsistent(t, rohdeArchive(settings, samples)) })
}
