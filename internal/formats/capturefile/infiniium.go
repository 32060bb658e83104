package capturefile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
)

// Keysight's HDF5 and MATLAB files have a group or struct for each channel, with settings such as XInc. Its samples
// are one array, "Channel 1Data" or "Data", or one for each segment, "Channel 1 Seg1Data".
var (
	infiniiumSamples = regexp.MustCompile(`Data$`)
	infiniiumTimes   = regexp.MustCompile(`(^|/)XData$`)
)

func isInfiniium(a *array) bool {
	if a.settings.parent == nil {
		return false
	}
	_, inGroup := a.settings.parent.values["xinc"]
	return inGroup && infiniiumSamples.MatchString(a.name) && !infiniiumTimes.MatchString(a.name)
}

func (f *File) readInfiniium(arrays []*array) error {
	f.Format = "keysight-" + f.Format
	var groups []*settings
	segments := map[*settings][]*array{}
	for _, a := range arrays {
		group := a.settings.parent
		if segments[group] == nil {
			groups = append(groups, group)
		}
		segments[group] = append(segments[group], a)
	}
	if len(groups) > maxChannels {
		return errTooManyChannels
	}
	for _, group := range groups {
		c, err := f.infiniiumChannel(group, segments[group])
		if err != nil {
			return fmt.Errorf("channel %.40q: %w", group.name, err)
		}
		f.addChannel(c)
	}
	return nil
}

func (f *File) infiniiumChannel(s *settings, parts []*array) (Channel, error) {
	first := parts[0]
	c := Channel{Name: cmp.Or(s.name, first.name), Type: first.kind, Scale: 1, Unit: cmp.Or(s.text("yunits"), volts)}
	// WaveformType is a number in HDF5, as in a .bin file, and a word in MATLAB.
	kind := s.number("waveformtype")
	c.exclude(notTime(s.text("xunits")), isSpectrum)
	c.exclude(kind == 2 || s.says("waveformtype", "peak", "pdetect"), isEnvelope)
	c.exclude(kind == 4 || kind == 5 || s.says("waveformtype", "hhist", "vhist", "horizontal", "vertical"), isHistogram)
	c.exclude(kind == 6 || s.says("waveformtype", "logic", "digital"), isLogic)
	if err := loadSegments(parts, s.number("numpoints")); err != nil {
		return c, err
	}
	segments := int64(len(parts)) * first.lines
	switch points, claimed := s.number("numpoints"), s.number("numsegments"); {
	case points != 0 && points != float64(first.samples) && c.Unusable == "":
		return c, wrongLength(points, first.samples)
	case segments > maxWaveforms, segments > 1 && claimed > 1 && claimed != float64(segments):
		return c, fmt.Errorf("its header claims %g segments and it holds %d: copy or save it again", claimed, segments)
	}
	c.Timing = Timing{Samples: segments * first.samples, Segments: int(segments), Interval: s.number("xinc")}
	c.raw = func() io.Reader {
		return &joined{
			count: segments, open: func(i int64) io.Reader { return parts[i/first.lines].line(i % first.lines) },
		}
	}
	if !first.isFloat && s.has("yinc") {
		c.Scale, c.Offset, c.rails = s.number("yinc"), s.number("yorg"), adcRails(c.Type)
	} else if values, err := c.survey(); err != nil {
		return c, err
	} else if c.Unusable == "" && values.span() > 0 {
		f.scaleCodes(&c, values, scaling{perCode: s.number("yinc"), offset: s.number("yorg")})
	}
	if kind == 3 || s.says("waveformtype", "average") {
		f.notef(isAveraged)
	}
	if factor := s.number("savedinterpfactor"); factor > 1 {
		f.notef("its samples are interpolated, %g for each that was measured, so the top of its spectrum is empty",
			factor)
	}
	return c, nil
}

// loadSegments loads a channel's arrays, which must be alike. One of two dimensions has a line for each segment.
func loadSegments(parts []*array, points float64) error {
	first := parts[0]
	for _, a := range parts {
		if !a.orient() || a.samples == 0 {
			return errShape(a.shape)
		}
		if a.across >= 0 && float64(a.lines) == points && a.lines != a.samples { // more segments than points
			a.along, a.across = a.across, a.along
			a.lines, a.samples = a.samples, a.lines
		}
		if a.unreadable == nil && (!slices.Equal(a.shape, first.shape) || a.kind != first.kind) {
			return errUnequalSegments
		}
		if err := a.load(); err != nil {
			return err
		}
	}
	return nil
}

var errUnequalSegments = errors.New("its segments differ in length or sample rate: save them as separate files")
