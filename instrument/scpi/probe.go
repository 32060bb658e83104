package scpi

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// Probe is the factor by which a channel multiplies the volts at its connector.
type Probe struct {
	Channel int
	Factor  float64 // 0 if the instrument does not say
	// Own is set if the factor comes from a probe that the instrument has detected, and not from acqd.
	Own bool
}

// findings is what the set-ups of one instrument have found, over all connections.
type findings struct {
	changes    []string
	probes     []Probe
	impedances map[int]float64 // by channel
}

func (f *findings) changed(change string) {
	const most = 1000
	if len(f.changes) < most && !slices.Contains(f.changes, change) {
		f.changes = append(f.changes, change)
	}
}

// probeCommands are a dialect's commands for the probe factor. A # stands for the channel.
type probeCommands struct {
	// identify holds the ways to ask which probe is attached. It is empty for instruments that cannot say.
	identify []string
	// factors multiply. The first is the one that a probe sets.
	factors []factor
	// Some instruments keep a detected factor apart from a manual one, and have a mode that chooses.
	detected          string
	automatic, manual []setting
}

type factor struct {
	header  string
	prefix  string // of the command's number
	inverse bool   // it is a gain, and not an attenuation
}

// noProbe matches what instruments answer for a plain cable.
var noProbe = regexp.MustCompile(`(?i)^"?(0?|NONE|NO.?PROBE.*|NDET.*|USER.*|1X|MAN.*|UNKN.*)"?$`)

// probing sets each channel's factor to the one that is stated, or else to 1, unless a probe sets its own.
func (d *driver) probing(p probeCommands) step {
	return func(ctx context.Context) error {
		var probes []Probe
		for _, c := range d.Channels {
			probe, err := d.applyProbe(ctx, p, c)
			if err != nil {
				return err
			}
			probes = append(probes, probe)
		}
		d.probes = probes
		return nil
	}
}

// attachedProbe returns the first answer that the instrument gives about a channel's probe, or "".
func (d *driver) attachedProbe(ctx context.Context, p probeCommands, c Channel) (string, error) {
	for _, query := range p.identify {
		if answer, err := d.try(ctx, onChannel(query, c)); err != nil || answer != "" {
			return answer, err
		}
	}
	return "", nil
}

func (d *driver) applyProbe(ctx context.Context, p probeCommands, c Channel) (probe Probe, err error) {
	attached, err := d.attachedProbe(ctx, p, c)
	if err != nil {
		return probe, err
	}
	detected := !noProbe.MatchString(attached)
	mode := p.manual
	if detected {
		mode = p.automatic
	}
	for _, s := range mode {
		if err := d.apply(ctx, s.on(c.Number)); err != nil {
			return probe, err
		}
	}
	probe.Channel = c.Number
	want := cmp.Or(c.Probe, 1)
	for i, f := range p.factors {
		s := f.setting(want)
		if i == 0 && detected {
			s = setting{s.name, "", cmp.Or(p.detected, s.query), func(string) bool { return true }, ifAble}
		} else if i == 0 {
			s.need = ifAble // it may be a probe's, or leave the stated factor to the next
		}
		got, err := d.establishFactor(ctx, s.on(c.Number), f)
		if err != nil {
			return probe, err
		}
		if got != 0 {
			probe.Own = probe.Own || i == 0 && (detected || !sameFactor(got, want) && !sameFactor(got, 1))
			probe.Factor = cmp.Or(probe.Factor, 1) * got
			want = remainder(want, got)
		}
	}
	// A factor that will not change is a probe's, unless the instrument knows of none or has no way to tell.
	if probe.Own && !detected && (attached != "" || len(p.identify) == 0) {
		return probe, lastingf("the probe factor of channel %d stays at %g: set it to 1 on the instrument, or state it as probe in [signals]",
			c.Number, probe.Factor)
	}
	return probe, probe.check(c.Probe)
}

// remainder returns what a further factor must be. Only a factor of 1 leaves it anything to do.
func remainder(want, got float64) float64 {
	if sameFactor(got, 1) {
		return want
	}
	return 1
}

func (p Probe) check(stated float64) error {
	if stated == 0 || sameFactor(cmp.Or(p.Factor, 1), stated) {
		return nil
	}
	return lastingf("the probe factor of channel %d stays at %g, and %g is stated: a probe that sets its own needs none",
		p.Channel, cmp.Or(p.Factor, 1), stated)
}

// sameFactor allows for a factor that is read back with three digits.
func sameFactor(a, b float64) bool { return math.Abs(a/b-1) < 0.005 }

func (f factor) setting(want float64) setting {
	value := want
	if f.inverse {
		value = 1 / want
	}
	return set(ifPresent, "probe factor", f.header, fmt.Sprintf("%s%.6G", f.prefix, value)).answering(
		func(answer string) bool { return sameFactor(f.parse(answer), want) })
}

// parse returns the attenuation that an answer stands for, or 0 if it is none. An Infiniium adds its unit.
func (f factor) parse(answer string) float64 {
	number, unit, _ := strings.Cut(strings.TrimPrefix(answer, f.prefix), ",")
	value, err := parseNumber(number)
	if means(unit, "DECibel") {
		value = math.Pow(10, value/20)
	}
	switch {
	case err != nil || !(value > 1e-9 && value < 1e9):
		return 0
	case f.inverse:
		return roundest(1/value, 1e-6)
	}
	return value
}

// establishFactor returns the factor that the instrument ends up with, or 0 if it has no such setting.
func (d *driver) establishFactor(ctx context.Context, s setting, f factor) (float64, error) {
	answer, err := d.establish(ctx, s)
	if err != nil || answer == "" {
		return 0, err
	}
	got := f.parse(answer)
	if got == 0 {
		return 0, fmt.Errorf("the %s is %.60q (%s), which is no factor", s.name, answer, s.query)
	}
	return got, nil
}

func onChannel(text string, c Channel) string {
	return strings.ReplaceAll(text, "#", strconv.Itoa(c.Number))
}
