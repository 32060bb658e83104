package scopeemu

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
)

func (s *Scope) display(c call) *bool     { return &s.channels[c.number].on }
func (s *Scope) limit(c call) *bool       { return &s.channels[c.number].limited }
func (s *Scope) inversion(c call) *bool   { return &s.channels[c.number].inverted }
func (s *Scope) coupling(c call) *string  { return &s.channels[c.number].coupling }
func (s *Scope) impedance(c call) *string { return &s.channels[c.number].impedance }
func (s *Scope) bandwidth(c call) *string { return &s.channels[c.number].bandwidth }
func (s *Scope) probe(c call) *float64    { return &s.channels[c.number].probe }
func (s *Scope) position(c call) *float64 { return &s.channels[c.number].position }

// scaleCommand sets the volts of the given number of divisions, to three digits.
func (s *Scope) scaleCommand(header string, divisions float64) command {
	return s.vertical(header, func(c *channel) float64 { return c.scale * divisions }, func(c *channel, volts float64) {
		c.scale, _ = strconv.ParseFloat(strconv.FormatFloat(min(max(volts/divisions, 500e-6), 10), 'E', 2, 64), 64)
		if s.coarseScales {
			c.scale = rungBelow(c.scale, 1, 2, 5)
		}
	})
}

// offsetCommand sets the offset, which is sign times the volts at the centre of the screen.
func (s *Scope) offsetCommand(header string, sign float64) command {
	return s.vertical(header, func(c *channel) float64 {
		return sign * c.offset
	}, func(c *channel, volts float64) { c.offset = sign * volts })
}

// vertical is a setting after which the offset must again lie within the limit of the scale.
func (s *Scope) vertical(header string, get func(*channel) float64, put func(*channel, float64)) command {
	return command{header, func(in call) error {
		volts, err := strconv.ParseFloat(in.argument, 64)
		if err != nil || math.IsNaN(volts) {
			return errArgument
		}
		c, limit := &s.channels[in.number], 100.0
		put(c, volts)
		if s.config.OffsetLimit > 0 {
			limit = s.config.OffsetLimit * c.scale
		}
		if s.loud && math.Abs(c.offset) > limit {
			s.report(errRange)
		}
		c.offset = min(max(c.offset, -limit), limit)
		return nil
	}, func(in call) (answer, error) { return text("%s", formatNumber(get(&s.channels[in.number]))) }}
}

// sourceCommand chooses the channel to transfer, by a name like the pattern.
func (s *Scope) sourceCommand(header, pattern string) command {
	return command{header, func(c call) error {
		number, ok := matchHeader(pattern, c.argument)
		if !ok || number < 1 || number > channelCount {
			return errArgument
		}
		s.source = number
		return nil
	}, func(call) (answer, error) { return text("%s%d", shortForm(strings.TrimSuffix(pattern, "#")), s.source) }}
}

// bandwidthList sets one channel's limit as in "C1,OFF", and answers with those of all.
func (s *Scope) bandwidthList(limits ...string) command {
	return command{"BWL|BANDWIDTH_LIMIT", func(c call) error {
		name, limit, _ := strings.Cut(c.argument, ",")
		number, ok := matchHeader("C#", name)
		if !ok || number < 1 || number > channelCount {
			return errArgument
		}
		return choice("", s.bandwidth, limits...).set(call{c.ctx, number, limit})
	}, func(call) (answer, error) {
		var list []string
		for n := 1; n <= channelCount; n++ {
			list = append(list, fmt.Sprintf("C%d,%s", n, cmp.Or(s.channels[n].bandwidth, "OFF")))
		}
		return text("%s", strings.Join(list, ","))
	}}
}
