package report

import (
	"bufio"
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"acqd/internal/analysis/report/chart"
	"acqd/internal/config/suggest"
	"acqd/internal/invalid"
	"acqd/internal/store"
	"acqd/internal/system/cores"
	"acqd/internal/system/durable"
)

// FileName is the name of a report that is given no other.
const FileName = "report.html"

// Destination says where Save writes.
type Destination struct {
	// Page is the page's file. Empty means FileName in the run's folder, or in the current one if that is read-only.
	Page string
	// Figures is a folder for a file of each figure in each of Formats. Empty means none, and no Formats means all.
	Figures string
	Formats []string
}

// Saved describes what Save wrote.
type Saved struct {
	Run       string   `json:"run"`
	Out       string   `json:"out"`
	Simulated bool     `json:"simulated"`
	Fit       string   `json:"fit"`     // the method of the fit that is drawn; empty for none
	Figures   []string `json:"figures"` // names
	Files     []string `json:"files"`   // of the figures
	Warnings  []string `json:"warnings"`
}

func (s Saved) String() string {
	text := s.Out + ": " + counted(len(s.Figures), "figure")
	if s.Simulated {
		text += " (SIMULATED)"
	}
	if s.Fit != "" {
		text += ", with the " + s.Fit + " fit"
	}
	if len(s.Files) > 0 {
		text += "; " + counted(len(s.Files), "file") + " in " + filepath.Dir(s.Files[0])
	}
	return text
}

// Formats lists the formats that figures can be saved in.
func Formats() []string { return chart.Formats() }

// Save writes a run's page, and its figures if they are asked for. Each file appears whole or not at all.
func Save(ctx context.Context, run *store.Run, to Destination, options Options) (Saved, error) {
	if err := to.normalize(run); err != nil {
		return Saved{}, err
	}
	r, err := build(ctx, run, options)
	if err != nil {
		return Saved{}, err
	}
	saved := Saved{Run: run.Dir(), Out: to.Page, Simulated: r.Simulated, Files: []string{},
		Warnings: append([]string{}, r.page.Warnings...),
		Figures:  collect(r.figures, func(f *figure) string { return f.name })}
	if r.fit != nil {
		saved.Fit = string(r.fit.Method)
	}
	if to.Figures != "" {
		if saved.Files, err = r.saveFigures(ctx, to); err != nil {
			return saved, err
		}
	}
	return saved, durable.Write(to.Page, 0o666, func(file *os.File) error {
		out := bufio.NewWriter(file)
		return errors.Join(r.page.write(out), out.Flush())
	})
}

func (d *Destination) normalize(run *store.Run) error {
	if d.Page == "" {
		d.Page = filepath.Join(run.Dir(), FileName)
		if probe(d.Page) != nil {
			d.Page = FileName
		}
	}
	// The extension also keeps a slip from replacing a run's own files.
	if extension := strings.ToLower(filepath.Ext(d.Page)); extension != ".html" && extension != ".htm" {
		return invalid.Errorf("%s is no name for a page: end it in .html, and use --figures FOLDER for SVG, PDF and PNG", d.Page)
	}
	if len(d.Formats) > 0 && d.Figures == "" {
		return invalid.Errorf("--format is that of the figures' files: name their folder with --figures")
	}
	d.Formats = collect(d.Formats, strings.ToLower)
	if len(d.Formats) == 0 {
		d.Formats = Formats()
	}
	for _, format := range d.Formats {
		if !slices.Contains(Formats(), format) {
			return invalid.Errorf("figures cannot be saved as %.40q: %s", format, suggest.Hint(format, Formats()))
		}
	}
	// The page may be meant for the figures' folder, which is made later.
	if err := probe(d.Page); err != nil && (d.Figures == "" || filepath.Dir(d.Page) != filepath.Clean(d.Figures)) {
		return invalid.Errorf("cannot write %s: %w: check that its folder exists and is writable", d.Page,
			errors.Unwrap(err))
	}
	return nil
}

// probe finds out whether a file can be made beside path.
func probe(path string) error {
	file, err := os.Create(durable.TempName(path))
	if err != nil {
		return err
	}
	return errors.Join(file.Close(), os.Remove(file.Name()))
}

func (r *report) saveFigures(ctx context.Context, to Destination) ([]string, error) {
	if err := os.MkdirAll(to.Figures, 0o777); err != nil {
		return nil, invalid.Errorf("cannot make the figures' folder: %w: name another with --figures", err)
	}
	files := []string{}
	group, ctx := cores.NewGroup(ctx)
	for _, f := range r.figures {
		for _, format := range to.Formats {
			path := filepath.Join(to.Figures, f.name+"."+format)
			files = append(files, path)
			group.Go(func() error {
				if ctx.Err() != nil {
					return context.Cause(ctx)
				}
				return durable.Write(path, 0o666, func(file *os.File) error { return f.Write(file, format) })
			})
		}
	}
	return files, group.Wait()
}
