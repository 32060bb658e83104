package importer

import (
	"context"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"acqd/chip"
	"acqd/fit"
	"acqd/internal/bench"
	"acqd/internal/config/configfile"
	"acqd/internal/config/textfile"
	"acqd/internal/formats/npy"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// captures writes small files whose means tell them apart, and returns their folder.
func captures(t testing.TB) string {
	dir := t.TempDir()
	Check(t, os.Mkdir(filepath.Join(dir, "raw"), 0o777))
	for i, name := range []string{"raw/a.npy", "raw/é b.npy", "Шум.npy"} {
		WriteFile(t, dir, name, string(dtype.AppendFloat64(npy.Encode(dtype.Float64, 2, 2),
			[]float64{float64(i), float64(i) + 2, 5, 7})))
	}
	WriteFile(t, dir, "one.csv", "t,CH1\n0,1\n1e-9,3\n2e-9,2\n")
	WriteFile(t, dir, "two.csv", "t,CH2\n0,5\n1e-9,7\n2e-9,6\n")
	WriteFile(t, dir, "slow.csv", "t,CH2\n0,5\n2e-9,7\n4e-9,6\n")
	WriteFile(t, dir, "short.csv", "t,CH2\n0,5\n1e-9,7\n")
	WriteFile(t, dir, "mixed.csv", "File,scope.set\nt,I (mA),v1,v2\n0,1,1,5\n1e-9,1,3,7\n2e-9,1,inf,0\n3e-9,1,,0\n")
	WriteFile(t, dir, "late.csv", "t,CH1\n"+strings.Repeat("0,1.5\n", 2000)+"0,oops\n")
	return dir
}

// run imports files in dir, and checks that a failure leaves nothing.
func run(t testing.TB, dir string, options Options, names ...string) (record.Document, error) {
	t.Helper()
	options.DataDir = t.TempDir()
	for i := range names {
		names[i] = filepath.Join(dir, names[i])
	}
	document, err := Import(t.Context(), names, options)
	if left, _ := os.ReadDir(options.DataDir); err != nil && (len(left) > 0 || !invalid.Is(err)) {
		t.Errorf("%v is not marked as bad input, or left %v", err, left)
	}
	return document, err
}

func runManifest(t testing.TB, dir, text string, options Options) (record.Document, error) {
	t.Helper()
	WriteFile(t, dir, "m.csv", text)
	return run(t, dir, options, "m.csv")
}

const usual = "file,sample_rate,vdd1,vp1\nraw/a.npy,1e9,0.137,0.07\nraw/é b.npy,1e9,0.137,0.0855\n"

func changed(pairs ...string) string { return strings.NewReplacer(pairs...).Replace(usual) }

var savedForms = map[string]string{
	"usual":            usual,
	"mark and CRLF":    "\ufeff" + changed("\n", "\r\n"),
	"code page and CR": changed("é", "\xe9", "\n", "\r"),
	"decimal commas":   changed(",", ";", "0.", "0,"),
	"quoted commas":    changed("0.137", `"0,137"`, ",0.07", `, "0,07" `),
	"tabs":             changed(",", "\t"),
	"capitals":         strings.ToUpper(usual),
	"spaces":           changed(",", " , ", "\n", " \n \n,,,\n"),
	"title":            "Sweep of vp1, file by file\nsep=,\n\n" + usual,
	"Windows paths":    changed("/", `\`),
	"macOS accents":    changed("é", "e\u0301"),
	"units in cells":   changed("0.137", "137 mV", "0.07", "70mV", "1e9", "1 GS/s"),
	"units in header":  "File Name;Sample Rate (MS/s);VDD1 [MV];vp_1/mV\nraw/a.npy;1000;137;70\nraw/é b.npy;1000;137;85,5\n",
	"units in a row":   "vp1,vdd1,dt,file\nmV,V,ns,\n70,0.137,1,raw/a.npy\n85.5,0.137,1,raw/é b.npy\n",
	"notes": changed("vp1", "vp1,notes,point,T (K)", "0.07", "0.07,\"2 tries,\nthe \"\"best\"\"\",1,300",
		"0.0855", "0.0855,,2,301"),
}

func TestManifestInEverySavedForm(t *testing.T) {
	dir := captures(t)
	for name, text := range savedForms {
		d, err := runManifest(t, dir, text, Options{})
		if err != nil || len(d.Points) != 2 || !reflect.DeepEqual(d.Axes, [][]string{{"vp1"}}) ||
			!slices.Equal(d.Signals, []string{"v1", "v2"}) {
			t.Errorf("%s: %+v, %v", name, d.Listing, err)
			continue
		}
		if p := d.Points[1]; !reflect.DeepEqual(p.Controls, chip.Controls{"vdd1": 0.137, "vp1": 0.0855}) ||
			p.SampleRate != 1e9 || !slices.Equal(p.Mean, []float64{2, 6}) {
			t.Errorf("%s: %+v", name, p)
		}
	}
}

func TestRefusalsNameTheCure(t *testing.T) {
	dir := captures(t)
	for text, phrases := range map[string][]string{
		changed("0.137", "137"):                           {"line 2: vdd1", "--control-unit mV"},
		changed("0.07", "70 mV", "0.0855", "2"):           {"line 3: vp1", "no unit"},
		changed("0.137", "137 V"):                         {"did you mean 137 mV?"},
		changed("0.137", "137 mA"):                        {"wrong unit"},
		changed("0.07", ""):                               {"line 2: vp1", "not a number"},
		changed("0.07", "0,07"):                           {"more cells"},
		changed("0.07", `"1,070"`):                        {"--decimal"},
		changed("0.07", `"0.07`):                          {"quote is not closed"},
		changed("1e9", ""):                                {"m.csv:2", "--rate"},
		changed("1e9", "-5"):                              {"above zero"},
		changed("vdd1", "VP1"):                            {"each once"},
		changed("file", "flie"):                           {`a column "file"`},
		changed("é b", "c"):                               {"m.csv:3", "c.npy", "does not exist"},
		changed("raw/a", `C:\data\a`):                     {"relative"},
		changed("raw/a", "\xd8\xf3\xec"):                  {"--encoding"},
		changed("raw/é b.npy", "one.csv"):                 {"m.csv:3", "--channels"},
		"file,vp1\n":                                      {"no captures"},
		"file,sample_rate\none.csv,2e9\n":                 {"1 GS/s, not at 2 GS/s"},
		"v1,v2\none.csv,slow.csv\n":                       {"one acquisition"},
		"v1,v2\none.csv,short.csv\n":                      {"one acquisition"},
		"file,rate\none.csv,1e9\nlate.csv,1e9\n":          {"m.csv:3", "line 2002"},
		"file,rate\nlate.csv,1e9\nno such file.csv,1e9\n": {"no such file.csv"}, // found before late.csv is parsed
	} {
		_, err := runManifest(t, dir, text, Options{})
		Fails(t, err, phrases...)
	}
}

func TestFlagsSettleWhatIsAmbiguous(t *testing.T) {
	options := Options{ControlUnit: "mV", Rate: 5e8, Controls: chip.Controls{"vn1": 0.076}}
	options.Files.Decimal = textfile.Decimal('.')
	Check(t, options.Files.Encoding.Set("cp1251"))
	d, err := runManifest(t, captures(t), "file;vp1\n\xd8\xf3\xec.npy;1,070\n", options)
	Check(t, err)
	if p := d.Points[0]; !reflect.DeepEqual(p.Controls, chip.Controls{"vp1": 1.07, "vn1": 0.076}) ||
		p.SampleRate != 5e8 || p.Mean[0] != 3 {
		t.Errorf("%+v", p)
	}
}

func TestChannelsBecomeSignalsInOrder(t *testing.T) {
	dir := captures(t)
	WriteFile(t, dir, "columns.csv", "v2,V1\ntwo.csv,one.csv\n")
	amplified, err := bench.Parse(configfile.File{Name: "b.toml", Text: "[simulate]\nchip = \"neat2\"\n"},
		configfile.Shipped)
	Check(t, err)
	amplified.Signals[0].Signal = record.Signal{Name: "v1", Gain: 2, Offset: 1}
	amplified.Signals[1].Signal = record.Signal{Name: "v2", Gain: 4}
	for name, c := range map[string]struct {
		options Options
		files   []string
		means   []float64 // of the last point
	}{
		"apart":   {Options{}, []string{"one.csv", "two.csv"}, []float64{6}},
		"joined":  {Options{Join: true}, []string{"one.csv", "two.csv"}, []float64{2, 6}},
		"columns": {Options{}, []string{"columns.csv"}, []float64{2, 6}},
		"bench":   {Options{Bench: amplified}, []string{"columns.csv"}, []float64{0.5, 1.5}},
		"by name": {Options{Join: true, Channels: []string{"ch2", "CH1"}}, []string{"one.csv", "two.csv"},
			[]float64{6, 2}},
		"by place": {Options{Channels: []string{"3"}}, []string{"mixed.csv"}, []float64{3}},
	} {
		d, err := run(t, dir, c.options, c.files...)
		Check(t, err)
		if p := d.Points[len(d.Points)-1]; !slices.Equal(p.Mean, c.means) || p.SampleRate != 1e9 ||
			d.Signals[0] != "v1" {
			t.Errorf("%s: %+v", name, p)
		}
	}
	_, err = run(t, dir, Options{Channels: []string{"I"}}, "mixed.csv")
	Fails(t, err, "not in volts")
	_, err = run(t, dir, Options{Channels: []string{"CH9"}}, "mixed.csv")
	Fails(t, err, `"I", "v1", "v2"`)
}

func TestMissingAndOverRangeSamplesAreFlagged(t *testing.T) {
	d, err := run(t, captures(t), Options{}, "mixed.csv")
	Check(t, err)
	p := d.Points[0]
	if !slices.Equal(p.Mean, []float64{2, 6}) || p.Missing != 2 || p.Capture.Traces[0].Clipped != 1 ||
		!slices.Contains(p.Flags, fit.FlagMissing) || !slices.Contains(p.Flags, record.FlagClipped) {
		t.Errorf("%+v", p)
	}
	if !slices.ContainsFunc(d.Events, func(e record.Event) bool {
		return strings.Contains(e.Message, `channel "I" is left out`)
	}) {
		t.Errorf("the run does not say what was left out: %+v", d.Events)
	}
}

func TestSegmentsStayApartOverSeveralBatches(t *testing.T) {
	dir := t.TempDir()
	text, manifest := "time,a\n", "file,vp1,vn1,vp2\n"
	for i := range 300 {
		text += fmt.Sprintf("%de-9,%.3f\n", i%100, math.Sin(float64(i)))
	}
	WriteFile(t, dir, "a.csv", text)
	for i := range 40 {
		manifest += fmt.Sprintf("a.csv,%d mV,%d mV,%d mV\n", i/8, i%8, 100-i/8)
	}
	finished := 0
	d, err := runManifest(t, dir, manifest, Options{Progress: func(done, _ int) { finished = done }})
	Check(t, err)
	if finished != 40 || d.Points[39].Capture.Segments != 3 ||
		!reflect.DeepEqual(d.Axes, [][]string{{"vp1", "vp2"}, {"vn1"}}) || !slices.Equal(d.Shape, []int{5, 8}) {
		t.Errorf("%d points finished: %+v", finished, d.Listing)
	}
	stored, err := store.Open(d.Run)
	Check(t, err)
	defer stored.Close()
	if replay, err := stored.Replay(t.Context()); err != nil || !replay.Identical {
		t.Errorf("the replay differs: %v", err)
	}
}

func TestInterruptionLeavesNothing(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	data := t.TempDir()
	_, err := Import(ctx, slices.Repeat([]string{filepath.Join(captures(t), "one.csv")}, 50),
		Options{DataDir: data, Progress: func(done, _ int) {
			if done == 35 {
				cancel()
			}
		}})
	if left, _ := os.ReadDir(data); err == nil || len(left) > 0 {
		t.Errorf("error %v, and left %v", err, left)
	}
}

func FuzzManifest(f *testing.F) {
	for _, text := range savedForms {
		f.Add(text)
	}
	dir := f.TempDir()
	f.Fuzz(func(t *testing.T, text string) {
		j := &job{
			kinds: map[string]bool{}, source: configfile.File{
				Name: filepath.Join(dir, "m.csv"), Text: string(textfile.Decode([]byte(text))),
			},
		}
		if j.parseManifest() != nil {
			return
		}
		points := make([]record.Point, len(j.rows))
		for i, r := range j.rows {
			points[i].Controls = r.controls
		}
		arrange(new(record.Info), points)
		for _, r := range j.rows {
			for name, volts := range r.controls {
				if !(math.Abs(volts) <= maxVolts) || !validName.MatchString(name) ||
					len(r.files) != max(1, len(j.signals)) {
					t.Fatalf("%+v", r)
				}
			}
		}
	})
}
