package capturefile

import (
	"cmp"
	"io"
	"math"
	"strings"

	"acqd/internal/config/textfile"
	"acqd/internal/store/dtype"
)

// NumPy, HDF5 and MATLAB files are all read as arrays with settings. This file has those two. arrays.go and
// infiniium.go make channels of them.

// settings are the single numbers and texts of an array, or of the group or struct that holds it.
type settings struct {
	name   string // of the group
	values map[string]setting
	parent *settings
}

type setting struct {
	number float64 // in SI units
	text   string
}

func (s *settings) child(name string) *settings {
	return &settings{name: name, values: map[string]setting{}, parent: s}
}

// setNumber takes the unit from the name, as in dt_ns.
func (s *settings) setNumber(name string, value float64) {
	name, unit := textfile.Heading(name)
	power, _ := settingPower(unit)
	s.values[textfile.Key(name)] = setting{number: value * math.Pow10(power)}
}

func (s *settings) setText(name, text string) {
	text = textfile.Trim(textfile.Line([]byte(text)))
	name, unit := textfile.Heading(name)
	s.values[textfile.Key(name)] = setting{number: signedNumber(text, unit), text: text}
}

// find returns the nearest setting that has one of the keys.
func (s *settings) find(keys ...string) (setting, bool) {
	for ; s != nil; s = s.parent {
		for _, key := range keys {
			if value, ok := s.values[key]; ok {
				return value, true
			}
		}
	}
	return setting{}, false
}

func (s *settings) has(keys ...string) bool {
	_, ok := s.find(keys...)
	return ok
}

func (s *settings) number(keys ...string) float64 {
	value, _ := s.find(keys...)
	return value.number
}

func (s *settings) text(keys ...string) string {
	value, _ := s.find(keys...)
	return value.text
}

func (s *settings) says(key string, prefixes ...string) bool {
	for _, prefix := range prefixes {
		if strings.HasPrefix(textfile.Key(s.text(key)), prefix) {
			return true
		}
	}
	return false
}

func (s *settings) interval() float64 {
	if rate := s.number(rateKeys...); rate != 0 {
		return cmp.Or(s.number(intervalKeys...), 1/rate)
	}
	return s.number(intervalKeys...)
}

// array is a named array of numbers.
type array struct {
	name     string
	shape    []int64
	kind     dtype.Type
	isFloat  bool      // MATLAB stores whole doubles as integers
	settings *settings // its own, whose parent is its group's
	// unreadable is why its values cannot be had, if they cannot.
	unreadable error
	// open unpacks the array, and returns a way to read it.
	open func() (lineReader, error)

	// The array as lines side by side, which are channels or segments.
	along, across  int // dimensions; across is -1 for a single line
	lines, samples int64
	read           lineReader
}

// lineReader returns the little-endian values along one dimension, from a place at which that dimension's index is 0.
type lineReader func(start []int64, along int) io.Reader

// orient makes the lines run along the longest dimension, or the last of several. It reports whether the array has
// two dimensions at most, apart from those of length 1.
func (a *array) orient() bool {
	a.along, a.across, a.lines, a.samples = 0, -1, 1, 1
	for i, length := range a.shape {
		if length >= a.samples {
			a.along, a.samples = i, length
		}
	}
	for i, length := range a.shape {
		switch {
		case length == 0:
			a.samples = 0
		case i == a.along || length == 1:
		case a.across >= 0:
			return false
		default:
			a.across, a.lines = i, length
		}
	}
	return true
}

func (a *array) load() (err error) {
	if a.unreadable != nil {
		return a.unreadable
	}
	a.read, err = a.open()
	return err
}

// line returns one line of a loaded array.
func (a *array) line(i int64) io.Reader {
	start := make([]int64, len(a.shape))
	if a.across >= 0 {
		start[a.across] = i
	}
	return a.read(start, a.along)
}

// flatArray is an array that lies in one piece.
type flatArray struct {
	content      io.ReaderAt
	offset       int64
	shape        []int64
	kind         dtype.Type
	firstFastest bool // Fortran's order, and MATLAB's
	bigEndian    bool
}

func (a flatArray) read(start []int64, along int) io.Reader {
	r := &extentReader{extent: extent{content: a.content, stride: 1, bigEndian: a.bigEndian}, t: a.kind, each: 1}
	first, stride := int64(0), int64(1)
	for n := range a.shape {
		i := len(a.shape) - 1 - n
		if a.firstFastest {
			i = n
		}
		if i == along {
			r.stride, r.each = int(min(stride, math.MaxInt32)), a.shape[i]
		}
		first += start[i] * stride
		stride *= a.shape[i]
	}
	r.start, r.total = at(a.offset+first*int64(a.kind.Size())), r.each
	return r
}

// number returns the only value of the array.
func (a flatArray) number() (float64, error) {
	raw, value := make([]byte, a.kind.Size()), []float64{0}
	_, err := io.ReadFull(a.read(make([]int64, len(a.shape)), 0), raw)
	a.kind.Decode(value, raw, 1, 0)
	return value[0], err
}

// joined reads segments one after the other, and opens each when its turn comes.
type joined struct {
	count, next int64
	open        func(segment int64) io.Reader
	current     io.Reader
}

func (j *joined) Read(p []byte) (int, error) {
	for {
		if j.current != nil {
			if n, err := j.current.Read(p); n > 0 || err != io.EOF {
				return n, err
			}
		}
		if j.next == j.count {
			return 0, io.EOF
		}
		j.current = j.open(j.next)
		j.next++
	}
}
