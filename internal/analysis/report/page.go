package report

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"strings"

	"acqd/internal/store/record"
)

//go:embed page.html
var pageText string

var pageTemplate = template.Must(template.New("page").Parse(pageText))

// page is what the template shows. All its text is escaped there.
type page struct {
	Title     string
	Subtitle  string
	Simulated bool
	Warnings  []string
	Headlines []headline
	Sections  []section
}

// headline is a number that stands at the top of the page.
type headline struct{ Name, Value string }

type section struct {
	ID, Title string
	Blocks    []block
}

// block is one of a paragraph, a list, a figure, a table or a file's text. With Folded, it opens on a click.
type block struct {
	Folded string
	Text   string
	List   []string
	Figure *illustration
	Table  *table
	Source string
}

type table struct {
	Caption string
	Heading []string
	Rows    [][]string
	// Numbers marks the columns that are aligned right.
	Numbers map[int]bool
}

func (t *table) add(cells ...string) { t.Rows = append(t.Rows, cells) }

// illustration is a figure as the page shows it.
type illustration struct {
	Name, Title, Caption string
	Number               int
	SVG                  template.HTML
}

func newPage(d record.Document) *page {
	p := &page{Title: d.Name, Simulated: d.Simulated,
		Subtitle: fmt.Sprintf("%s · %s · %s · %s", d.Kind, counted(d.Committed, "point"), strings.Join(d.Signals, ", "),
			timestamp(d.Created))}
	if operator := d.Meta["operator"]; operator != "" {
		p.Subtitle += " · " + shortened(operator, maxCellText)
	}
	if d.State != record.Done {
		warning := fmt.Sprintf("This run is %s, with %s.", d.State, progress(d))
		if d.Error != "" && d.Error != string(d.State) {
			warning += " It was stopped by: " + d.Error
		}
		p.Warnings = append(p.Warnings, warning)
	}
	return p
}

// progress counts a run's points. Captures by hand have no number to reach.
func progress(d record.Document) string {
	if d.Kind == record.Hold {
		return counted(d.Committed, "point")
	}
	return fmt.Sprintf("%d of %d points", d.Committed, d.Planned)
}

// add appends a section, unless it is empty.
func (p *page) add(title string, blocks ...block) {
	if len(blocks) > 0 {
		p.Sections = append(p.Sections, section{strings.ToLower(strings.ReplaceAll(title, " ", "-")), title, blocks})
	}
}

func (p *page) write(w io.Writer) error { return pageTemplate.Execute(w, p) }

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// numbersFrom aligns the columns from one onward to the right.
func (t *table) numbersFrom(first int) *table {
	t.Numbers = map[int]bool{}
	for column := first; column < len(t.Heading); column++ {
		t.Numbers[column] = true
	}
	return t
}
