package scpi

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"acqd/internal/system/clock"
)

// setting is one row of a dialect's table: something that changes the volts, the time, the spectrum or the trigger,
// and the state that it must have. A # in it stands for each channel in use.
type setting struct {
	name    string // in plain words
	command string // "" if it is only read, and refused when it is wrong
	query   string
	agrees  func(answer string) bool
	need    need
}

// need says what follows when a setting cannot be made.
type need int

const (
	always    need = iota // every model has it, and it must take effect
	ifPresent             // a model that does not answer its query lacks the feature; in others it must take effect
	ifAble                // it only helps: no number is wrong without it
)

// set returns the setting of a header to a value that is written as in a manual, with its short form in capitals.
func set(need need, name, header, value string) setting {
	return setting{name, header + " " + value, header + "?", is(value), need}
}

// require returns a setting that is read, and refused unless it has the value.
func require(name, query, value string) setting {
	return setting{name, "", query, is(value), ifPresent}
}

// noHeaders confirms that answers no longer repeat their query. That is switched off before anything is read.
func noHeaders(query string) setting { return require("header in answers", query, "OFF") }

// answering returns the setting with another test of its answer.
func (s setting) answering(agrees func(answer string) bool) setting {
	s.agrees = agrees
	return s
}

// on returns the setting for one channel.
func (s setting) on(channel int) setting {
	number := strconv.Itoa(channel)
	s.name += " of channel " + number
	s.command = strings.ReplaceAll(s.command, "#", number)
	s.query = strings.ReplaceAll(s.query, "#", number)
	return s
}

// is returns the test for an answer that means one of the values.
func is(values ...string) func(string) bool {
	return func(answer string) bool {
		return slices.ContainsFunc(values, func(value string) bool { return means(answer, value) })
	}
}

// isUnlimited tests a bandwidth that may be answered in hertz. The full one differs by model, but it is over 20 MHz.
func isUnlimited(answer string) bool {
	hertz, err := parseNumber(answer)
	return err == nil && hertz > 25e6 || is("FULl", "AUTO", "MAXimum")(answer)
}

// means reports whether an answer is the given mnemonic, switch or number.
func means(answer, value string) bool {
	answer = strings.ToUpper(strings.Trim(answer, `" `))
	value = strings.Trim(value, `"`)
	if got, err := parseReading(answer); err == nil {
		want, err := parseNumber(value)
		return err == nil && got.couldBe(want) || value == "ON" && got.value == 1 || value == "OFF" && got.value == 0
	}
	short := strings.Map(func(r rune) rune {
		if unicode.IsLower(r) {
			return -1
		}
		return r
	}, value)
	return answer == short || len(answer) > len(short) && strings.HasPrefix(strings.ToUpper(value), answer)
}

// apply makes each setting of a table in turn.
func (d *driver) apply(ctx context.Context, table ...setting) error {
	for _, row := range table {
		settings := []setting{row}
		if strings.Contains(row.command+row.query, "#") {
			settings = nil
			for _, c := range d.Channels {
				settings = append(settings, row.on(c.Number))
			}
		}
		for _, s := range settings {
			if _, err := d.establish(ctx, s); err != nil {
				return err
			}
		}
	}
	return nil
}

// has makes a setting, and reports whether this model has it.
func (d *driver) has(ctx context.Context, s setting) (bool, error) {
	answer, err := d.establish(ctx, s)
	return answer != "" && s.agrees(answer), err
}

// establish reads a setting, makes it, and reads it back. It returns the last answer, or "" if the model lacks it.
func (d *driver) establish(ctx context.Context, s setting) (string, error) {
	before, err := d.try(ctx, s.query)
	after := before
	if err == nil && s.command != "" {
		after, err = d.impose(ctx, s, before)
	}
	switch {
	case err != nil:
		return "", fmt.Errorf("the %s: %w", s.name, err)
	case after == "" || s.agrees(after):
	case s.command == "":
		return "", lastingf("the %s is %.60q (%s), which would spoil the numbers: change it on the instrument",
			s.name, after, s.query)
	case s.need != ifAble:
		return "", lastingf("the %s stays at %.60q after %q: change it on the instrument, and check that the model can",
			s.name, after, s.command)
	}
	if before != "" && after != "" && before != after {
		d.changed(fmt.Sprintf("%s: %.40s to %.40s", s.name, before, after))
	}
	return after, nil
}

// impose sends a setting's command until it has taken effect, since an instrument may act late or drop a command.
func (d *driver) impose(ctx context.Context, s setting, before string) (after string, err error) {
	pauses := []time.Duration{0, 50 * time.Millisecond, 250 * time.Millisecond}
	if s.need == ifAble {
		pauses = pauses[:2]
	}
	d.unsettled = true
	for _, pause := range pauses {
		accepted := true
		if before == "" && s.need == always {
			err = d.command(ctx, s.command)
		} else {
			accepted, err = d.accepts(ctx, s.command)
		}
		if isRefusal(err) {
			return "", lasting{err}
		} else if err != nil || !accepted {
			return before, err
		}
		if err := (clock.Real{}).Sleep(ctx, pause); err != nil {
			return "", err
		}
		if after, err = d.readBack(ctx, s, before != ""); err != nil || after == "" || s.agrees(after) {
			break
		}
	}
	return after, err
}

// readBack waits the whole timeout only for an answer that is sure to come.
func (d *driver) readBack(ctx context.Context, s setting, answered bool) (string, error) {
	if !answered && s.need != always {
		answer, err := d.tryFor(ctx, s.query, 3*d.grace)
		return strings.TrimSpace(string(answer)), err
	}
	answers, err := d.read(ctx, s.query)
	if err != nil {
		return "", err
	}
	return answers[0], nil
}

// confirm is for a setting that changes during a capture. It sends units that end in the setting's query, and sends
// a command that was dropped again.
func (d *driver) confirm(ctx context.Context, s setting, units ...string) error {
	const tries = 3
	for try := 1; ; try++ {
		answers, err := d.read(ctx, units...)
		if err != nil || s.agrees(answers[0]) {
			return err
		}
		if try == tries {
			return fmt.Errorf("the %s stays at %.60q after %q", s.name, answers[0], s.command)
		}
		units = []string{s.command, s.query}
	}
}

// impedance sets the inputs whose impedance is named and reads that of all, in an instrument that keeps it apart from
// the coupling.
func (d *driver) impedance(header, fifty, megohm string) step {
	var settings []setting
	for _, c := range d.Channels {
		switch c.Impedance {
		case 50:
			settings = append(settings, set(always, "impedance", header, fifty).on(c.Number))
		case 1e6: // a model without the command has no other
			settings = append(settings, set(ifPresent, "impedance", header, megohm).on(c.Number))
		}
	}
	return func(ctx context.Context) error {
		if err := d.apply(ctx, settings...); err != nil {
			return err
		}
		for _, c := range d.Channels {
			answer, err := d.try(ctx, onChannel(header+"?", c))
			if err != nil {
				return err
			}
			d.noteImpedance(c.Number, answer, fifty, megohm)
		}
		return nil
	}
}

// noteImpedance keeps what an input's impedance is, if the answer tells.
func (d *driver) noteImpedance(channel int, answer, fifty, megohm string) {
	if means(answer, fifty) {
		d.impedances[channel] = 50
	} else if means(answer, megohm) {
		d.impedances[channel] = 1e6
	}
}

// coupling sets DC on inputs whose coupling includes their impedance. Unless the channel names an impedance, the input
// keeps the one that it has. An answer among plain stands for DC at the only impedance that the input has.
func (d *driver) coupling(header, fifty, megohm string, plain ...string) step {
	return func(ctx context.Context) error {
		for _, c := range d.Channels {
			now, err := d.try(ctx, onChannel(header+"?", c))
			if err != nil {
				return err
			}
			low := c.Impedance == 50 || c.Impedance == 0 && (means(now, fifty) || strings.HasSuffix(now, "50"))
			value := pick(low, fifty, megohm)
			s := set(always, "coupling", header, value).answering(is(append([]string{value}, plain...)...))
			if now, err = d.establish(ctx, s.on(c.Number)); err != nil {
				return err
			}
			d.noteImpedance(c.Number, now, fifty, megohm)
		}
		return nil
	}
}

// bandwidthList returns the settings that lift each channel's limit, where one query lists the limits of all.
func (d *driver) bandwidthList() (settings []setting) {
	for _, c := range d.Channels {
		entry := fmt.Sprintf("C%d,OFF", c.Number)
		agrees := func(answer string) bool { return answer == "OFF" || strings.Contains(answer, entry) }
		settings = append(settings, setting{"bandwidth limit", "BWL " + entry, "BWL?", agrees, ifPresent}.on(c.Number))
	}
	return settings
}

// step is one part of a set-up.
type step = func(context.Context) error

// inTurn takes steps until one fails.
func inTurn(ctx context.Context, steps ...step) error {
	for _, next := range steps {
		if err := next(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (d *driver) sending(commands ...string) step {
	return func(ctx context.Context) error { return d.send(ctx, commands...) }
}

func (d *driver) applying(table ...setting) step {
	return func(ctx context.Context) error { return d.apply(ctx, table...) }
}
