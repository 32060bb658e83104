// Package pointjson reads the JSON of a point several times faster than encoding/json, which is what opening
// a long run waits for. It takes only what json.Marshal writes for the fields that it knows, and declines the rest.
package pointjson

import (
	"math"
	"strconv"

	"acqd/chip"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
)

// Read does what json.Unmarshal would do to an empty point, or reports false and leaves the point empty.
func Read(text []byte, p *record.Point) bool {
	r := reader{text: text}
	r.object(func(key []byte) { r.pointField(key, p) })
	if r.declined || len(r.text) > 0 {
		*p = record.Point{}
		return false
	}
	return true
}

func (r *reader) pointField(key []byte, p *record.Point) {
	switch string(key) {
	case "index":
		p.Index = int(r.whole(math.MaxInt32))
	case "time":
		r.require(p.Time.UnmarshalText(r.quoted()) == nil)
	case "samples":
		p.Samples = r.whole(math.MaxInt64)
	case "sample_rate":
		p.SampleRate = r.number()
	case "controls":
		r.require(p.Controls == nil)
		p.Controls = chip.Controls{}
		r.object(func(name []byte) { p.Controls[string(name)] = r.number() })
	case "readings":
		r.require(p.Readings == nil)
		p.Readings = map[string]float64{}
		r.object(func(name []byte) { p.Readings[string(name)] = r.number() })
	case "role":
		p.Role = string(r.quoted())
	case "mean":
		p.Mean = r.vector()
	case "covariance":
		p.Covariance = r.matrix()
	case "aspect":
		p.Aspect = r.optional()
	case "angle":
		p.Angle = r.optional()
	case "gyration":
		p.Gyration = r.optional()
	case "mean_error":
		p.MeanError = r.vector()
	case "covariance_error":
		p.CovarianceError = r.matrix()
	case "aspect_error":
		p.AspectError = r.optional()
	case "angle_error":
		p.AngleError = r.optional()
	case "gyration_error":
		p.GyrationError = r.optional()
	case "skewness":
		p.Skewness = r.vector()
	case "excess_kurtosis":
		p.ExcessKurtosis = r.vector()
	case "missing":
		p.Missing = r.whole(math.MaxInt64)
	case "flags":
		p.Flags = r.words()
	case "capture":
		r.object(func(key []byte) { r.captureField(key, &p.Capture) })
	default:
		r.require(false)
	}
}

func (r *reader) captureField(key []byte, c *record.Capture) {
	switch string(key) {
	case "file":
		c.File = string(r.quoted())
	case "type":
		c.Type = dtype.Type(string(r.quoted()))
	case "crc32":
		c.CRC32 = uint32(r.whole(math.MaxUint32))
	case "segments":
		c.Segments = int(r.whole(math.MaxInt32))
	case "takes":
		c.Takes = int(r.whole(math.MaxInt32))
	case "origin":
		c.Origin = r.words()
	case "traces":
		r.require(c.Traces == nil)
		c.Traces = list(r, func() (trace record.Trace) {
			r.object(func(key []byte) { r.traceField(key, &trace) })
			return trace
		})
	default:
		r.require(false)
	}
}

func (r *reader) traceField(key []byte, t *record.Trace) {
	switch string(key) {
	case "scale":
		t.Scale = r.number()
	case "offset":
		t.Offset = r.number()
	case "clipped":
		t.Clipped = r.whole(math.MaxInt64)
	case "coarse":
		t.Coarse = r.skip("true")
	default:
		r.require(false)
	}
}

// reader holds the text that is left. Once it has declined, that is none.
type reader struct {
	text     []byte
	declined bool
}

func (r *reader) require(condition bool) {
	if !condition {
		r.text, r.declined = nil, true
	}
}

func (r *reader) skip(word string) bool {
	if len(r.text) < len(word) || string(r.text[:len(word)]) != word {
		return false
	}
	r.text = r.text[len(word):]
	return true
}

func (r *reader) object(field func(key []byte)) {
	r.require(r.skip("{"))
	if r.skip("}") {
		return
	}
	for more := true; more; more = r.skip(",") {
		key := r.quoted()
		r.require(r.skip(":"))
		field(key)
	}
	r.require(r.skip("}"))
}

func list[T any](r *reader, item func() T) []T {
	if r.skip("null") {
		return nil
	}
	r.require(r.skip("["))
	if r.skip("]") {
		return []T{}
	}
	items := make([]T, 0, 2)
	for more := true; more; more = r.skip(",") {
		items = append(items, item())
	}
	r.require(r.skip("]"))
	return items
}

func (r *reader) vector() []float64   { return list(r, r.number) }
func (r *reader) matrix() [][]float64 { return list(r, r.vector) }
func (r *reader) words() []string     { return list(r, func() string { return string(r.quoted()) }) }

// quoted reads a string of plain ASCII.
func (r *reader) quoted() []byte {
	r.require(r.skip(`"`))
	for i, c := range r.text {
		if c == '"' {
			content := r.text[:i]
			r.text = r.text[i+1:]
			return content
		}
		if c < ' ' || c > '~' || c == '\\' {
			break
		}
	}
	r.require(false)
	return nil
}

// token reads a number by JSON's grammar, which is narrower than strconv's.
func (r *reader) token() []byte {
	start := r.text
	r.skip("-")
	if !r.skip("0") {
		r.digits()
	}
	if r.skip(".") {
		r.digits()
	}
	if r.skip("e") {
		_ = r.skip("-") || r.skip("+")
		r.digits()
	}
	if r.declined {
		return nil
	}
	return start[:len(start)-len(r.text)]
}

func (r *reader) digits() {
	n := 0
	for n < len(r.text) && r.text[n]-'0' <= 9 {
		n++
	}
	r.text = r.text[n:]
	r.require(n > 0)
}

func (r *reader) number() float64 {
	value, err := strconv.ParseFloat(string(r.token()), 64)
	r.require(err == nil)
	return value
}

func (r *reader) whole(most int64) int64 {
	value, err := strconv.ParseInt(string(r.token()), 10, 64)
	r.require(err == nil && value >= 0 && value <= most)
	return value
}

func (r *reader) optional() *float64 {
	if r.skip("null") {
		return nil
	}
	return new(r.number())
}
