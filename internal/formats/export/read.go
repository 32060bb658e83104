package export

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"time"

	"acqd/chip"
	"acqd/fit"
	"acqd/internal/config/configfile"
	"acqd/internal/config/textfile"
	"acqd/internal/formats/export/array"
	"acqd/internal/formats/export/netcdf"
	"acqd/internal/formats/export/zarr"
	"acqd/internal/invalid"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
)

// Exported is a run as it is read back from netCDF or Zarr. It is not safe for concurrent use.
type Exported struct {
	ID      string
	Info    record.Info
	Sources record.Sources
	Events  []record.Event
	// Points have no statistics. Those whose samples are there have a Capture.File, which is not a path.
	Points []record.Point

	path      string
	in        array.Reader
	file      *os.File // nil for Zarr
	waveforms []*array.Variable
	err       error // the first fault, after which all reads give nothing
}

// maxPoints is more than any plan may have.
const maxPoints = 1 << 24

// IsArrays reports whether a path leads to netCDF or Zarr.
func IsArrays(path string) bool {
	file, _, err := textfile.Open(path)
	if err != nil {
		return zarr.IsStore(path)
	}
	defer file.Close()
	mark := make([]byte, len(netcdf.Magic)+1)
	_, err = io.ReadFull(file, mark)
	return err == nil && strings.HasPrefix(string(mark), netcdf.Magic) && mark[len(netcdf.Magic)] < '\t'
}

// Open reads all of an export but its waveforms.
func Open(ctx context.Context, path string) (e *Exported, err error) {
	e = &Exported{path: path}
	if zarr.IsStore(path) {
		e.in, err = zarr.NewReader(path)
	} else {
		var size int64
		if e.file, size, err = textfile.Open(path); err != nil {
			return nil, err
		}
		e.in, err = netcdf.NewReader(e.file, size)
	}
	if err == nil {
		err = e.read(ctx)
	}
	if err != nil {
		return nil, errors.Join(cmp.Or(context.Cause(ctx), invalid.Errorf("%s: %w", path, err)), e.Close())
	}
	return e, nil
}

// Close releases the file.
func (e *Exported) Close() error {
	if e.file == nil {
		return nil
	}
	return e.file.Close()
}

func (e *Exported) note(name string) string { return array.Find(e.in.Dataset().Attributes, name).Text }

func meaningOf(v *array.Variable) string { return array.Find(v.Attributes, "long_name").Text }

func (e *Exported) find(matches func(*array.Variable) bool) *array.Variable {
	variables := e.in.Dataset().Variables
	if at := slices.IndexFunc(variables, matches); at >= 0 {
		return variables[at]
	}
	return nil
}

func (e *Exported) named(name string) *array.Variable {
	return e.find(func(v *array.Variable) bool { return v.Name == name })
}

// meaning finds a variable by its long name, since a name that the user chose may have been changed.
func (e *Exported) meaning(text string) *array.Variable {
	return e.find(func(v *array.Variable) bool { return meaningOf(v) == text })
}

func (e *Exported) fail(what string) {
	e.err = cmp.Or(e.err, fmt.Errorf("its %s is missing or damaged: copy or export it again", what))
}

// has reports whether a variable has an element, and is of the right kind.
func (e *Exported) has(v *array.Variable, index int, isText bool) bool {
	elements := 1.0
	for i := 0; v != nil && i < len(v.Dimensions); i++ {
		elements *= float64(v.Dimensions[i].Length)
	}
	return e.err == nil && v != nil && (v.Type == array.Text) == isText && float64(index) < elements
}

// number returns NaN for what is not there.
func (e *Exported) number(v *array.Variable, index int) float64 {
	value := []float64{math.NaN()}
	if e.has(v, index, false) {
		e.err = e.in.Numbers(v, int64(index), value)
	}
	return value[0]
}

// whole returns a count, which must be there.
func (e *Exported) whole(name string, index int) int64 {
	value := e.number(e.named(name), index)
	if !(value >= 0 && value <= 1<<53) {
		e.fail("variable " + name)
		return 0
	}
	return int64(value)
}

func (e *Exported) text(name string, index int) (text string) {
	if v := e.named(name); e.has(v, index, true) {
		text, e.err = e.in.Text(v, int64(index))
	}
	return text
}

func (e *Exported) read(ctx context.Context) error {
	points, signals := e.named(pointName), e.named(signalName)
	switch waveforms := Waveforms(e.note("waveforms")); {
	case waveforms == "" || points == nil || signals == nil || len(points.Dimensions) != 1 ||
		len(signals.Dimensions) != 1:
		return errors.New("it is netCDF or Zarr that acqd did not export: save the samples with numpy.save")
	case waveforms == None:
		return errors.New("it holds no waveforms: export the run again without --no-waveforms")
	case points.Dimensions[0].Length > maxPoints || signals.Dimensions[0].Length > fit.MaxSignals:
		return fmt.Errorf("it has more than %d points or %d signals: copy or export it again", maxPoints,
			fit.MaxSignals)
	}
	e.readInfo(int(signals.Dimensions[0].Length))
	for _, signal := range e.Info.Readout {
		v := e.find(func(v *array.Variable) bool {
			isWaveform := len(v.Dimensions) == 2 && v.Dimensions[1].Name == sampleName
			return isWaveform && (meaningOf(v) == signal.Name+atNode || meaningOf(v) == storedMeaning(signal.Name))
		})
		if !e.has(v, 0, false) || v.Dimensions[0] != points.Dimensions[0] {
			e.fail("waveform " + signal.Name)
		}
		e.waveforms = append(e.waveforms, v)
	}
	for i := 0; int64(i) < points.Dimensions[0].Length && e.err == nil && ctx.Err() == nil; i++ {
		e.Points = append(e.Points, e.readPoint(i))
	}
	return cmp.Or(e.err, ctx.Err())
}

func (e *Exported) readInfo(signals int) {
	e.ID = e.note("run")
	source := func(name string) configfile.File {
		if text := e.note(name); text != "" {
			return configfile.File{Name: name + ".toml", Text: text}
		}
		return configfile.File{}
	}
	e.Sources = record.Sources{Plan: source("plan"), Bench: source("bench"), Chip: source("simulated_chip")}
	// The first release did not write the info, so what the attributes and variables give comes first.
	if json.Unmarshal([]byte(cmp.Or(e.note(infoAttribute), "{}")), &e.Info) != nil ||
		json.Unmarshal([]byte(cmp.Or(e.note("events"), "[]")), &e.Events) != nil {
		e.fail("description")
	}
	e.Info.Name = e.note("name")
	e.Info.Simulated = array.Find(e.in.Dataset().Attributes, "simulated").Number != 0
	e.Info.Readout = append(e.Info.Readout, make([]record.Signal, signals)...)[:signals]
	for j := range e.Info.Readout {
		s := &e.Info.Readout[j]
		s.Name = e.text(signalName, j)
		s.Gain = e.number(e.named("readout_gain"), j)
		s.Offset = e.number(e.named("readout_offset"), j)
		s.Bandwidth = e.number(e.named("readout_bandwidth"), j)
		s.Skew = e.number(e.named("readout_skew"), j)
		if s.Gain == 0 || !isFinite(s.Gain+s.Offset+s.Bandwidth+s.Skew) {
			e.fail("readout")
		}
	}
}

func isFinite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

func (e *Exported) readPoint(i int) record.Point {
	p := record.Point{Index: i, Controls: chip.Controls{}, Role: e.text("role", i), Samples: e.whole("samples", i)}
	p.SampleRate = e.number(e.named("sample_rate"), i)
	p.Flags = strings.Fields(e.text("flags", i))
	const year9999 = 2.5e11
	if seconds := e.number(e.named(timeName), i); seconds >= 0 && seconds < year9999 {
		p.Time = time.UnixMicro(int64(math.Round(seconds * 1e6))).UTC()
	}
	for _, v := range e.in.Dataset().Variables {
		control, isControl := strings.CutSuffix(meaningOf(v), asApplied)
		reading, isReading := strings.CutSuffix(meaningOf(v), asRead)
		if !isControl && !isReading {
			continue
		}
		switch value := e.number(v, i); {
		case !isFinite(value):
		case isControl:
			p.Controls[control] = value
		case p.Readings == nil:
			p.Readings = map[string]float64{reading: value}
		default:
			p.Readings[reading] = value
		}
	}
	segments := e.whole("segments", i)
	if segments < 1 || segments > math.MaxInt32 || p.Samples < 1 || p.Samples%segments != 0 || !(p.SampleRate > 0) ||
		!isFinite(p.SampleRate) {
		e.fail(fmt.Sprint("point ", i))
		return p
	}
	p.Capture = e.readCapture(p)
	p.Capture.Segments = int(segments)
	return p
}

func (e *Exported) readCapture(p record.Point) (c record.Capture) {
	c.Type = dtype.Type(e.waveforms[0].Type)
	kept := p.Samples <= e.waveforms[0].Dimensions[1].Length
	for j, signal := range e.Info.Readout {
		trace := record.Trace{Scale: 1, Coarse: slices.Contains(p.Flags, record.FlagCoarse)}
		trace.Clipped = e.whole("clipped", p.Index*len(e.waveforms)+j)
		if Waveforms(e.note("waveforms")) == Raw {
			trace.Scale = e.number(e.meaning(scaleMeaning+signal.Name), p.Index)
			trace.Offset = e.number(e.meaning(offsetMeaning+signal.Name), p.Index)
		}
		kept = kept && isFinite(trace.Scale+trace.Offset)
		if e.waveforms[j].Type != e.waveforms[0].Type || e.waveforms[j].Dimensions[1] != e.waveforms[0].Dimensions[1] {
			e.fail("waveform " + signal.Name)
		}
		c.Traces = append(c.Traces, trace)
	}
	if kept && e.hasValues(p) {
		c.File = e.path
	}
	return c
}

// hasValues tells a point in volts whose samples were not kept, which is all NaN, from one that begins with gaps.
func (e *Exported) hasValues(p record.Point) bool {
	v := e.waveforms[0]
	leading := min(p.Samples, e.whole("missing", p.Index)+1, pieceLength)
	values := make([]float64, leading)
	if e.err == nil {
		e.err = e.in.Numbers(v, int64(p.Index)*v.Dimensions[1].Length, values)
	}
	return leading == pieceLength || slices.ContainsFunc(values, isFinite)
}

// CopySamples writes a point's samples as a capture holds them: one signal after the other, in its Capture.Type.
func (e *Exported) CopySamples(ctx context.Context, out io.Writer, p record.Point) error {
	values := make([]float64, min(p.Samples, pieceLength))
	var raw []byte
	for _, v := range e.waveforms {
		for at := int64(0); at < p.Samples; at += pieceLength {
			piece := values[:min(pieceLength, p.Samples-at)]
			if err := e.in.Numbers(v, int64(p.Index)*v.Dimensions[1].Length+at, piece); err != nil {
				return invalid.Errorf("%s: %w", e.path, err)
			}
			raw = v.Type.Append(raw[:0], binary.LittleEndian, piece)
			if _, err := out.Write(raw); err != nil || ctx.Err() != nil {
				return cmp.Or(err, context.Cause(ctx))
			}
		}
	}
	return nil
}
