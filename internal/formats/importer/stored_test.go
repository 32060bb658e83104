package importer

import (
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	"acqd/internal/formats/export"
	"acqd/internal/formats/npy"
	"acqd/internal/store"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// calibrated is a manifest of three steps, and then a point at rest and one at the rail.
const calibrated = `# sample = A3
file,sample_rate,vdd1 (mV),vn1 (mV),vp1 (mV),temperature (°C),idd1 (uA)
0.npy,1e9,137,76,60,22,1.5
1.npy,5e8,137,76,80,23,
0.npy,1e9,137,76,100,24,1.7
1.npy,1e9,0,76,100,24,0
0.npy,1e9,137,0,0,24,0
`

// codeFiles writes two channels of codes, in files of different lengths.
func codeFiles(t testing.TB) string {
	dir, random := t.TempDir(), rand.New(rand.NewPCG(1, 2))
	for i, length := range []int64{3000, 2000} {
		content := npy.Encode(dtype.Int8, 2, length)
		for range 2 * length {
			content = append(content, byte(int8(math.Round(20*random.NormFloat64()))))
		}
		WriteFile(t, dir, fmt.Sprint(i, ".npy"), string(content))
	}
	return dir
}

func benchWith(t testing.TB, gain, offset float64) *bench.Config {
	config, err := bench.Parse(configfile.File{Name: "b.toml", Text: "[simulate]\nchip = \"neat2\"\n"},
		configfile.Shipped)
	Check(t, err)
	config.Signals[0].Signal = record.Signal{Name: "v1", Gain: gain, Offset: offset, GainError: 0.01 * gain}
	config.Signals[1].Signal = record.Signal{Name: "v2", Gain: 4, Skew: 1e-10 * gain}
	return config
}

func storedFixture(t testing.TB) (record.Document, *store.Run) {
	options := Options{Bench: benchWith(t, 2, 0.01), Meta: map[string]string{"operator": "=me"}}
	options.Files.Scale = 1e-3
	d, err := runManifest(t, codeFiles(t), calibrated, options)
	Check(t, err)
	stored, err := store.Open(d.Run)
	Check(t, err)
	t.Cleanup(func() { Check(t, stored.Close()) })
	return d, stored
}

func TestCalibrationPointsLieOnNoAxis(t *testing.T) {
	dir, lines := codeFiles(t), strings.SplitAfter(calibrated, "\n")
	for _, order := range [][]int{{2, 3, 4, 5, 6}, {5, 6, 2, 3, 4}, {2, 5, 3, 6, 4}} {
		text := lines[1]
		for _, line := range order {
			text += lines[line]
		}
		d, err := runManifest(t, dir, text, Options{})
		Check(t, err)
		layout := record.LayOut(d.Info, d.Points)
		if layout == nil || !reflect.DeepEqual(d.Axes, [][]string{{"vp1"}}) || !slices.Equal(layout.Shape, []int{3}) {
			t.Fatalf("%v: %+v", order, d.Info)
		}
		for i, line := range order {
			place, role := layout.Places[i], d.Points[i].Role
			if line > 4 && (place != nil || role != record.RoleCalibration) ||
				line <= 4 && (role != "" || place.Cell[0] != line-2) {
				t.Errorf("%v: point %d has the role %q at %v", order, i, role, place)
			}
		}
	}
}

func TestManifestGivesReadingsAndLabels(t *testing.T) {
	d, _ := storedFixture(t)
	if !reflect.DeepEqual(d.Points[0].Readings, map[string]float64{"temperature": 295.15, "idd1": 1.5e-6}) ||
		len(d.Points[1].Readings) != 1 ||
		!slices.Contains(d.Readings, record.Reading{Name: "temperature", Unit: "K"}) ||
		!reflect.DeepEqual(d.Meta, map[string]string{"sample": "A3", "operator": "=me"}) {
		t.Errorf("%+v, %+v", d.Info, d.Points[0].Readings)
	}
}

// sameRun compares what does not depend on when and from where a run was imported.
func sameRun(t *testing.T, got, want record.Document, tolerance float64) {
	t.Helper()
	got.Created = want.Created
	if !reflect.DeepEqual(got.Info, want.Info) || len(got.Points) != len(want.Points) {
		t.Fatalf("got  %+v\nwant %+v", got.Info, want.Info)
	}
	for i, w := range want.Points {
		g := got.Points[i]
		if !reflect.DeepEqual(g.Controls, w.Controls) || !reflect.DeepEqual(g.Readings, w.Readings) ||
			g.Role != w.Role ||
			g.Samples != w.Samples || g.SampleRate != w.SampleRate || !slices.Equal(g.Flags, w.Flags) {
			t.Errorf("got  %+v\nwant %+v", g, w)
		}
		Close(t, "mean", g.Mean[0], w.Mean[0], tolerance)
		Close(t, "variance", g.Covariance[0][0], w.Covariance[0][0], tolerance)
		Close(t, "covariance", g.Covariance[0][1], w.Covariance[0][1], tolerance)
		Close(t, "gyration", *g.Gyration, *w.Gyration, tolerance)
	}
}

func TestACorrectedRunIsAsIfImportedSo(t *testing.T) {
	before, stored := storedFixture(t)
	options := Options{DataDir: t.TempDir(), Bench: benchWith(t, 2.5, -0.02)}
	got, err := Reimport(t.Context(), stored, options)
	Check(t, err)
	options.Files.Scale, options.Meta = 1e-3, before.Meta
	want, err := runManifest(t, codeFiles(t), calibrated, options)
	Check(t, err)
	sameRun(t, got, want, 1e-9) // the two scale the codes by different roundings
	old, errOld := os.Stat(filepath.Join(before.Run, before.Points[4].Capture.File))
	linked, errNew := os.Stat(filepath.Join(got.Run, got.Points[4].Capture.File))
	if errOld != nil || errNew != nil || !os.SameFile(old, linked) {
		t.Errorf("the capture was copied: %v, %v", errOld, errNew)
	}
	if after, err := stored.Document(); err != nil || !reflect.DeepEqual(after.Points, before.Points) {
		t.Errorf("the stored run has changed: %v", err)
	}
	_, err = Reimport(t.Context(), stored, Options{DataDir: t.TempDir()})
	Fails(t, err, "--bench")
	options = Options{DataDir: t.TempDir(), Bench: benchWith(t, 1, 0)}
	options.Bench.Signals[1].Name = "v3"
	_, err = Reimport(t.Context(), stored, options)
	Fails(t, err, "no signal v2")
}

func TestExportsComeBack(t *testing.T) {
	want, stored := storedFixture(t)
	dir := t.TempDir()
	for _, name := range []string{"a.nc", "a.zarr"} {
		for waveforms, tolerance := range map[export.Waveforms]float64{export.Raw: 0, export.Volts: 1e-9} {
			_, err := export.Write(t.Context(), stored, filepath.Join(dir, name), export.Options{Waveforms: waveforms})
			Check(t, err)
			got, err := run(t, dir, Options{}, name)
			Check(t, err)
			sameRun(t, got, want, tolerance)
		}
	}
	Check(t, os.Truncate(filepath.Join(dir, "a.nc"), 20000))
	_, err := run(t, dir, Options{}, "a.nc")
	Fails(t, err, "size contradicts its header")
	Check(t, os.Remove(filepath.Join(dir, "a.zarr", "v2", "3.0")))
	_, err = run(t, dir, Options{}, "a.zarr")
	Fails(t, err, "point 3", "does not exist")
	_, err = export.Write(t.Context(), stored, filepath.Join(dir, "b.nc"), export.Options{Waveforms: export.None})
	Check(t, err)
	_, err = run(t, dir, Options{}, "b.nc")
	Fails(t, err, "--no-waveforms")
}
