// Package report draws a run's figures, and writes them with its results into one self-contained HTML page.
// docs/report.md lists the figures.
package report

import (
	"context"
	"html/template"
	"io"
	"slices"

	"acqd/chip"
	"acqd/internal/analysis/fitting"
	"acqd/internal/analysis/report/chart"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// Options adjusts a report. The zero value gives the usual one.
type Options struct {
	// Fit is drawn instead of the fit that is kept with the run.
	Fit *fitting.Result
	// Method chooses among the kept fits, and is used if the report has to fit. Empty means the latest, or else the
	// joint fit.
	Method fitting.Method
	// NoFit draws the data without a model of the chip.
	NoFit bool
	// Points are those whose captures are shown. Empty means three across the run.
	Points []int
	// At says where to cut a run of several axes. An axis that it does not name is cut in the middle.
	At chip.Controls
	// Compare is a second run, to be drawn beside the first.
	Compare *store.Run
}

// Write writes the run's page. The page has no scripts, and loads nothing. The run is not changed.
func Write(ctx context.Context, w io.Writer, run *store.Run, options Options) error {
	r, err := build(ctx, run, options)
	if err != nil {
		return err
	}
	return r.page.write(w)
}

// figure is a chart with the words that go under it.
type figure struct {
	name, title, caption string
	chart.Figure
}

func newFigure(name, title, caption string, rows ...[]*chart.Panel) *figure {
	return &figure{name, title, caption, chart.Figure{Title: title, Rows: rows}}
}

func (f *figure) withHeight(points float64) *figure {
	f.Height = points
	return f
}

// report is a page and its figures.
type report struct {
	*study
	page    *page
	figures []*figure
	err     error // the first from drawing
}

func build(ctx context.Context, run *store.Run, options Options) (*report, error) {
	s, other, err := newStudies(ctx, run, options)
	if err != nil {
		return nil, err
	}
	sources, err := run.Sources()
	if err != nil {
		return nil, err
	}
	r := &report{study: s, page: newPage(s.Document)}
	r.page.add("Findings", s.findingBlocks()...)
	r.page.add("Notebook", notebook(s.Info)...)
	if other != nil {
		r.addComparison(other)
	}
	if err := r.addOwnKind(); err != nil {
		return nil, err
	}
	r.addReadings()
	r.page.add("Captures", append(s.absentSamples(),
		r.show(s.traces(), s.histograms(), s.correlations(), s.spectra())...)...)
	if !s.Kind.Adaptive() {
		r.page.add("Inverters", r.show(s.varianceSplit(), s.inverters(), s.flicker(), s.coupling())...)
		r.page.add("Cost of a sample", r.show(s.costMaps(), s.cost())...)
	}
	r.addReadout()
	r.page.add("Fit", slices.Concat(s.fitBlocks(), r.show(s.fitQuality()))...)
	r.page.add("Points", s.pointBlocks()...)
	r.page.add("Provenance", provenance(s.Document, sources)...)
	r.page.Warnings = append(r.page.Warnings, s.warnings...)
	if r.err != nil {
		return nil, r.err
	}
	return r, context.Cause(ctx)
}

// newStudies prepares the run's study, and that of the run that it is compared with, or nil.
func newStudies(ctx context.Context, run *store.Run, options Options) (s, other *study, err error) {
	if s, err = newStudy(ctx, run, options, nil); err != nil {
		return nil, nil, err
	}
	if options.Compare != nil {
		other, err = newStudy(ctx, options.Compare, Options{Method: options.Method, NoFit: options.NoFit}, s.grid)
		if err != nil {
			return nil, nil, err
		}
		matchCuts(s, other, options.At)
		other.line = other.newLine()
	}
	s.line = s.newLine()
	return s, other, s.loadDetails(ctx, options.Points)
}

// addOwnKind adds the headlines and the figures that belong to the run's kind.
func (r *report) addOwnKind() error {
	switch r.Kind {
	case record.Explore:
		r.addExploration()
	case record.Target:
		return r.addTarget()
	case record.Characterize:
		return r.addCharacterization()
	case record.Hold:
		r.addDistribution(r.byHand(), r.shape(), r.correctedShape())
	default:
		r.addDistribution(r.shapeMaps(), r.correctedMaps(), r.levelMaps(), r.hysteresisMaps(), r.shape(),
			r.correctedShape(), r.spread())
	}
	return nil
}

func (r *report) addDistribution(figures ...*figure) {
	r.page.Headlines = r.headlines()
	blocks := r.show(figures...)
	if len(r.swept) == 1 && len(r.examples) > 0 {
		blocks = append(blocks, block{Table: r.statisticsTable(r.examples[0])})
	}
	if text := r.setting(); text != "" {
		blocks = append([]block{{Text: text}}, blocks...)
	}
	r.page.add("Distribution", blocks...)
}

// show draws figures for the page. It passes over a nil figure, and over panels with nothing in them.
func (r *report) show(figures ...*figure) (blocks []block) {
	for _, f := range figures {
		if f == nil {
			continue
		}
		for i := range f.Rows {
			f.Rows[i] = slices.DeleteFunc(f.Rows[i], func(p *chart.Panel) bool { return p == nil || p.Empty() })
		}
		f.Rows = slices.DeleteFunc(f.Rows, func(row []*chart.Panel) bool { return len(row) == 0 })
		if len(f.Rows) == 0 {
			continue
		}
		if r.Simulated && f.Stamp == "" {
			f.Stamp = simulatedStamp
		}
		svg, err := f.SVG()
		if r.err == nil {
			r.err = err
		}
		r.figures = append(r.figures, f)
		blocks = append(blocks, block{Figure: &illustration{
			f.name, f.title, f.caption, len(r.figures), template.HTML(svg),
		}})
	}
	return blocks
}

const simulatedStamp = "SIMULATED"
