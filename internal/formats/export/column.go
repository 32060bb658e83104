package export

import (
	"math"
	"regexp"
	"slices"
	"strings"

	"acqd/internal/formats/export/array"
)

// column is a variable, and the way to get its values. One that is not over the points ignores the row.
// Exactly one of numbers and texts is set, unless the variable is a waveform.
type column struct {
	array.Variable
	coordinate bool
	numbers    func(r *row, out []float64) // out is filled with NaN beforehand
	texts      func(r *row) []string
	signal     int // of a waveform
}

// axis is a dimension, with the names of its positions if they have any.
type axis struct {
	array.Dimension
	labels []string
}

func labelled(name string, labels []string) axis {
	return axis{array.Dimension{Name: name, Length: int64(len(labels))}, labels}
}

func numbered(name string, length int64) axis {
	return axis{Dimension: array.Dimension{Name: name, Length: length}}
}

// The names of the dimensions.
const (
	pointName     = "point"
	sampleName    = "sample"
	signalName    = "signal"
	partnerName   = "signal_2" // the second signal of a pair
	bandName      = "band"
	nodeName      = "node"
	parameterName = "parameter"
	findingName   = "finding"
)

func (s *source) point() axis   { return numbered(pointName, int64(s.Committed)) }
func (s *source) signals() axis { return labelled(signalName, s.Signals) }
func (s *source) partner() axis { return labelled(partnerName, s.Signals) }
func (s *source) band() axis    { return numbered(bandName, int64(s.bands)) }

func newColumn(name string, t array.Type, unit, meaning string, axes ...axis) *column {
	c := &column{Variable: array.Variable{
		Name: name, Type: t, Gaps: t.IsFloat(), Attributes: []array.Attribute{array.Note("long_name", meaning)},
	}}
	if unit != "" {
		c.Attributes = append(c.Attributes, array.Note("units", unit))
	}
	for _, a := range axes {
		c.Dimensions = append(c.Dimensions, a.Dimension)
	}
	return c
}

// numbers makes a column of float64.
func numbers(name, unit, meaning string, get func(*row, []float64), axes ...axis) *column {
	c := newColumn(name, array.Float64, unit, meaning, axes...)
	c.numbers = get
	return c
}

// scalar makes a column with a float64 for each point. get returns nil for none.
func (s *source) scalar(name, unit, meaning string, get func(*row) *float64) *column {
	return numbers(name, unit, meaning, func(r *row, out []float64) {
		if value := get(r); value != nil {
			out[0] = *value
		}
	}, s.point())
}

// count makes a column with a whole number for each point, which is at most limit.
func (s *source) count(name, meaning string, limit int64, get func(*row) int64) *column {
	c := numbers(name, "", meaning, func(r *row, out []float64) { out[0] = float64(get(r)) }, s.point())
	if limit <= math.MaxInt32 {
		c.Type, c.Gaps = array.Int32, false
	}
	return c
}

// vector makes a column with a list for each point.
func (s *source) vector(name, unit, meaning string, over axis, get func(*row) []float64) *column {
	return numbers(name, unit, meaning, func(r *row, out []float64) { copy(out, get(r)) }, s.point(), over)
}

// text makes a column with a text for each point.
func (s *source) text(name, meaning string, get func(*row) string) *column {
	c := newColumn(name, array.Text, "", meaning, s.point())
	c.Width = s.widths[name]
	c.texts = func(r *row) []string { return []string{get(r)} }
	return c
}

// labels makes a column of texts that are the same for all points.
func labels(name, meaning string, over axis, values []string) *column {
	c := newColumn(name, array.Text, "", meaning, over)
	c.texts = func(*row) []string { return values }
	for _, value := range values {
		c.Width = max(c.Width, len(value))
	}
	return c
}

// constants makes a column of numbers that are the same for all points.
func constants(name, unit, meaning string, over axis, values []float64) *column {
	return numbers(name, unit, meaning, func(_ *row, out []float64) { copy(out, values) }, over)
}

func (c *column) asCoordinate() *column {
	c.coordinate = true
	return c
}

func (c *column) has(dimension string) bool {
	return slices.ContainsFunc(c.Dimensions, func(d array.Dimension) bool { return d.Name == dimension })
}

// values returns a row's numbers, in scratch if that is large enough.
func (c *column) values(r *row, scratch []float64) []float64 {
	n := 1
	for _, d := range c.Dimensions {
		if d.Name != pointName {
			n *= int(d.Length)
		}
	}
	out := blank(slices.Grow(scratch[:0], n)[:n])
	c.numbers(r, out)
	return out
}

func blank(values []float64) []float64 {
	for i := range values {
		values[i] = math.NaN()
	}
	return values
}

func collect[T, V any](items []T, get func(T) V) []V {
	values := make([]V, len(items))
	for i, item := range items {
		values[i] = get(item)
	}
	return values
}

var (
	unsafeInName = regexp.MustCompile(`[^A-Za-z0-9_]`)
	reservedName = regexp.MustCompile(`^(string\d+|sample|band|node|parameter|finding|meta_.*|run|name|simulated|[^a-z].*|)$`)
)

// avoidClashes renames columns that the user named, where a name is taken or would not do for a variable or a folder.
func avoidClashes(named []*column, prefix string, others []*column) {
	taken := map[string]bool{}
	for _, c := range others {
		taken[strings.ToLower(c.Name)] = true
	}
	for _, c := range named {
		c.Name = unsafeInName.ReplaceAllString(c.Name, "_")
		for taken[strings.ToLower(c.Name)] || reservedName.MatchString(strings.ToLower(c.Name)) {
			c.Name = prefix + c.Name
		}
		taken[strings.ToLower(c.Name)] = true
	}
}
