package importer

import (
	"archive/zip"
	"bytes"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"

	"acqd/chip"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestNamesGiveControls(t *testing.T) {
	for _, c := range []struct {
		pattern, name string
		want          chip.Controls
		rate          float64
	}{
		{"vp1_{vp1}mV.npy", "day/vp1_70mV.npy", chip.Controls{"vp1": 0.07}, 0},
		{"vp1_{vp1}.npy", "VP1_72.5MV.NPY", chip.Controls{"vp1": 0.0725}, 0},
		{"*_{vp1}_mV_{vn1}V.csv", "take 3_-5_mV_0p076V.csv", chip.Controls{"vp1": -0.005, "vn1": 0.076}, 0},
		{"vp1-{vp1}_vn1-{VN1}.*", "vp1-0.07_vn1-0,5.trc", chip.Controls{"vp1": 0.07, "vn1": 0.5}, 0},
		{"{vdd1}mV/{vp1}vn{vn1}_{rate}.npy", "a/137mV/0.1vn0_500MSps.npy",
			chip.Controls{"vdd1": 0.137, "vp1": 0.1, "vn1": 0}, 5e8},
	} {
		pattern, err := compilePattern(c.pattern)
		Check(t, err)
		got, err := pattern.read(c.name, "")
		if err != nil || !reflect.DeepEqual(got.controls, c.want) || got.rate != c.rate {
			t.Errorf("%s by %s: %+v, %v", c.name, c.pattern, got, err)
		}
	}
}

func TestImportByPattern(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"C1_100", "C2_100", "C1_60", "C2_60"} {
		WriteFile(t, dir, name+"mV.csv", "t,CH1\n0,"+name[1:2]+"\n1e-9,"+name[3:]+"\n")
	}
	d, err := run(t, dir, Options{}, "C{channel}_{vp1}mV.csv")
	Check(t, err)
	if !slices.Equal(d.Shape, []int{2}) || d.Points[0].Controls["vp1"] != 0.06 ||
		!slices.Equal(d.Points[1].Mean, []float64{50.5, 51}) {
		t.Errorf("%+v", d)
	}
	d, err = run(t, dir, Options{Pattern: "*_{vp1}mV.csv"}, "C2_100mV.csv", "C1_60mV.csv")
	if err != nil || len(d.Points) != 2 || d.Points[1].Controls["vp1"] != 0.1 {
		t.Errorf("%+v, %v", d, err)
	}
	WriteFile(t, dir, "C1_80mV.csv", "")
	WriteFile(t, dir, "D_70.csv", "")
	WriteFile(t, dir, "E_latemV.csv", "")
	for pattern, phrase := range map[string]string{
		"C{channel}_{vp1}mV.csv": "a file for each", "D_{vp1}.csv": "--control-unit mV",
		"E_{vp1}mV.csv": "does not fit",
		"F_{vp1}.csv":   "no file fits", "{vp1}_{vp1}.csv": "each control once",
	} {
		_, err := run(t, dir, Options{}, pattern)
		Fails(t, err, phrase)
	}
}

func TestAnImportWithoutControlsSaysWhatThatCosts(t *testing.T) {
	says := func(options Options) bool {
		d, err := run(t, captures(t), options, "one.csv")
		Check(t, err)
		return slices.ContainsFunc(d.Events, func(e record.Event) bool {
			return strings.Contains(e.Message, "cannot be fitted")
		})
	}
	if !says(Options{}) || says(Options{Controls: chip.Controls{"vp1": 0.07}}) {
		t.Error("the notice must come exactly when there are no controls")
	}
}

func FuzzPattern(f *testing.F) {
	f.Add("*_{vp1}mV_{rate}_C{channel}.npy", "a_0p5mV_1G_C1.npy")
	f.Fuzz(func(t *testing.T, text, name string) {
		pattern, err := compilePattern(text)
		if err != nil {
			return
		}
		rows, _ := pattern.rows([]string{name}, "")
		for _, r := range rows {
			for _, volts := range r.controls {
				if !(math.Abs(volts) <= maxVolts) {
					t.Fatalf("%+v", r)
				}
			}
		}
	})
}

func TestWorkbookAsManifest(t *testing.T) {
	dir := captures(t)
	book := excelize.NewFile()
	Check(t, book.SetCellValue("Sheet1", "A1", "Only remarks here"))
	_, err := book.NewSheet("Points")
	Check(t, err)
	for cell, value := range map[string]any{
		"B1": "Night 3", "B3": "file", "C3": "sample_rate", "D3": "vp1", "E3": "vn1 (mV)",
		"B4": "raw/a.npy", "C4": 1e9, "D4": 2.125, "E4": "76,5", "B6": "raw/é b.npy", "C6": "500M",
		"D6": 0.0855, "E6": 76.5,
	} {
		Check(t, book.SetCellValue("Points", cell, value))
	}
	style, err := book.NewStyle(&excelize.Style{CustomNumFmt: new(`0.0" mV"`)})
	Check(t, err)
	Check(t, book.SetCellStyle("Points", "D4", "D4", style))
	Check(t, book.SaveAs(filepath.Join(dir, "m.xlsx")))
	d, err := run(t, dir, Options{}, "m.xlsx")
	Check(t, err)
	if !reflect.DeepEqual(d.Points[0].Controls, chip.Controls{"vp1": 0.002125, "vn1": 0.0765}) ||
		d.Points[1].Controls["vp1"] != 0.0855 || d.Points[1].SampleRate != 5e8 {
		t.Errorf("%+v", d.Points)
	}
	book, err = excelize.OpenFile(filepath.Join(dir, "m.xlsx"))
	Check(t, err)
	defer book.Close()
	Check(t, book.SetCellValue("Points", "D6", "high"))
	Check(t, book.Save())
	_, err = run(t, dir, Options{}, "m.xlsx")
	Fails(t, err, "line 6: vp1")
}

func FuzzWorkbook(f *testing.F) {
	seed, err := os.ReadFile("testdata/manifest.xlsx")
	Check(f, err)
	if text, err := workbookText(bytes.NewReader(seed)); text != "file,vp1 (mV)\nplain.csv,70\n" {
		f.Fatalf("%q, %v", text, err)
	}
	archive, err := zip.NewReader(bytes.NewReader(seed), int64(len(seed)))
	Check(f, err)
	const sheetName = "xl/worksheets/sheet1.xml"
	sheet, err := fs.ReadFile(archive, sheetName)
	Check(f, err)
	f.Add(sheet)
	// Changing the sheet, and not the archive, gets past the checksums.
	f.Fuzz(func(t *testing.T, sheet []byte) {
		var changed bytes.Buffer
		w := zip.NewWriter(&changed)
		for _, member := range archive.File {
			if member.Name != sheetName {
				Check(t, w.Copy(member))
			}
		}
		entry, err := w.CreateHeader(&zip.FileHeader{Name: sheetName})
		Check(t, err)
		_, err = entry.Write(sheet)
		Check(t, errors.Join(err, w.Close()))
		if text, err := workbookText(&changed); err == nil && len(text) > 2*maxManifest {
			t.Fatalf("%d bytes of text", len(text))
		}
	})
}
