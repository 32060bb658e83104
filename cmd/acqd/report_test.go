package main

import (
	"bytes"
	"encoding/xml"
	"errors"
	"image/png"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"acqd/internal/analysis/report"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

var notSelfContained = regexp.MustCompile(`(?i)<script|(src|href)="[^#d]|url\(['"]?[^#d'"]|\bNaN\b|[+-]Inf\b`)

// drawn makes a report that must have the given figures, and returns its page.
func drawn(t *testing.T, figures string, args ...string) (report.Saved, string) {
	t.Helper()
	saved := document[report.Saved](t, append([]string{"report"}, args...)...)
	for name := range strings.FieldsSeq(figures) {
		if !slices.Contains(saved.Figures, name) {
			t.Errorf("%s is not among %v", name, saved.Figures)
		}
	}
	page, err := os.ReadFile(saved.Out)
	Check(t, err)
	text := regexp.MustCompile(`base64,[^"')]+`).ReplaceAllString(string(page), "")
	if at := notSelfContained.FindStringIndex(text); at != nil {
		t.Errorf("the page has %.80q", text[at[0]:])
	}
	return saved, text
}

func TestReportDrawsEveryFigureInEveryFormat(t *testing.T) {
	Heavy(t)
	run := smallRun(t, t.TempDir(), "points = 5", "points = 9", "20000", "65536", `"small"`,
		`"<script>alert(1)</script>"`)
	saved, page := drawn(t, "shape traces histograms correlations spectra variance inverters flicker coupling cost goodness", run.Run, "--figures", t.TempDir())
	Mentions(t, page, "&lt;script&gt;alert(1)", "SIMULATED", "c1-2", "undetermined", "TEKTRONIX")
	if saved.Fit != "joint" || len(saved.Files) != 3*len(saved.Figures) {
		t.Errorf("%+v", saved)
	}
	for _, path := range saved.Files {
		content, err := os.ReadFile(path)
		Check(t, err)
		switch filepath.Ext(path) {
		case ".png":
			_, err = png.DecodeConfig(bytes.NewReader(content))
			Check(t, err)
		case ".pdf":
			Mentions(t, string(content[:5])+string(content[len(content)-8:]), "%PDF-", "%%EOF")
		default:
			for decoder := xml.NewDecoder(bytes.NewReader(content)); err == nil; {
				_, err = decoder.Token()
			}
			Mentions(t, string(content), "SIMULATED")
			if !errors.Is(err, io.EOF) {
				t.Errorf("%s: %v", path, err)
			}
		}
	}
	if saved, _ = drawn(t, "shape", run.Run, "--method", "paper"); saved.Fit != "paper" {
		t.Errorf("%+v", saved)
	}
}

func TestReportsOfOtherKindsOfRun(t *testing.T) {
	Heavy(t)
	data := t.TempDir()
	grid := smallRun(t, data, `vn1 = "76 mV"`, "", "[capture]", "[[sweep]]\nvn1 = [0.07, 0.076, 0.08]\n[capture]")
	drawn(t, "shape-maps shape", grid.Run, "--no-fit", "--at", "vn1=70mV")

	explored := func(name string) string {
		text, err := os.ReadFile("../../configs/explore-" + name + ".toml")
		Check(t, err)
		return document[record.Document](t, "run",
			edited(t, "e.toml", string(text), "iterations = 8000", "iterations = 60", "confirm = 8", "confirm = 1"),
			"--data", data).Run
	}
	_, page := drawn(t, "plane", explored("neat2"), "--compare", explored("neat3"))
	Mentions(t, page, "explore-neat2", "explore-neat3")
	drawn(t, "convergence", document[record.Document](t, "run", "target-neat2", "--data", data).Run)
}

func TestARunThatCannotBeFittedIsDrawnAllTheSame(t *testing.T) {
	run := smallRun(t, t.TempDir(), "points = 5", "points = 2", "20000", "3000")
	Check(t, os.Remove(filepath.Join(run.Run, run.Points[0].Capture.File)))
	if saved, _ := drawn(t, "shape traces", run.Run); saved.Fit != "" || len(saved.Warnings) == 0 {
		t.Errorf("%+v", saved)
	}
	refuse(t, exitUsage, []string{"report", run.Run, "--points", "7"}, "7")
	refuse(t, exitUsage, []string{"report", run.Run, "--figures", t.TempDir(), "--format", "gif"}, "svg")
}
