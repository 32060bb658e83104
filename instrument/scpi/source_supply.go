package scpi

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"acqd/instrument"
)

// ErrRestarted marks a source whose power-on bit came on while it was connected. Any output may have moved.
var ErrRestarted = errors.New("it has restarted, as its power-on bit is set")

const powerOnBit = 1 << 7 // of *ESR?

// SupplyConfig describes a voltage source and those of its outputs that are in use.
type SupplyConfig struct {
	LineConfig
	// Preset is one of SourcePresets, or NoPreset, or empty to choose by the answer to *IDN?.
	Preset string
	// NoStatus keeps *ESR? from being tried. An instrument that lacks it is found out anyway, but logs an error.
	NoStatus bool
	// Tolerance is how far the voltage read back may lie from the one set. 0 means 0.1 mV.
	Tolerance float64
	Outputs   []OutputConfig
}

// Supply is a voltage source with all its outputs on one link. It is for one goroutine at a time.
//
// It sets voltages and nothing else: it never switches an output, or changes a mode, a range or a current limit.
// It limits nothing either, which is the job of chip/guard. After a failure of the link it stays disconnected until
// Connect, since the source may have restarted meanwhile.
type Supply struct {
	config    SupplyConfig
	link      lineLink
	preset    sourcePreset
	outputs   []OutputConfig // completed by the preset; nil until the first connection
	hasStatus bool
}

// SupplyGreeting is what connecting found.
type SupplyGreeting struct {
	Identity, Preset string
	PoweredOn        bool     // it has been switched on since its status was last read
	Unanswered       []string // the preset's checks that it does not know, and which are left out
}

// NewSupply checks a config, and connects to nothing.
func NewSupply(dial instrument.Dialer, config SupplyConfig) (*Supply, error) {
	if p := config.Preset; p != "" && p != NoPreset && sourcePresetNamed(p).name == "" {
		return nil, fmt.Errorf("there is no preset %.40q: choose from %s", p, strings.Join(SourcePresets(), ", "))
	}
	for _, output := range config.Outputs {
		err := output.Check()
		if err == nil && config.Preset != "" {
			_, err = sourcePresetNamed(config.Preset).complete(output)
		}
		if err != nil {
			return nil, err
		}
	}
	config.Tolerance = cmp.Or(config.Tolerance, 100e-6)
	return &Supply{config: config, link: newLineLink(dial, config.LineConfig)}, nil
}

// Connect connects, or connects anew, and sends only queries and channel selections.
func (s *Supply) Connect(ctx context.Context) (greeting SupplyGreeting, err error) {
	if err := s.link.connect(ctx); err != nil {
		return greeting, err
	}
	if s.outputs == nil {
		err = s.learn(ctx, &greeting)
	}
	if err == nil {
		// This also clears the errors that the probes have left.
		_, err = s.status(ctx, &greeting.PoweredOn)
	}
	if err != nil {
		_ = s.Close() // the first error is the one to tell
	}
	greeting.Identity, greeting.Preset = s.link.identity, s.preset.name
	return greeting, err
}

// learn finds out which commands the instrument has.
func (s *Supply) learn(ctx context.Context, greeting *SupplyGreeting) error {
	if err := s.choosePreset(ctx); err != nil {
		return err
	}
	if !s.config.NoStatus {
		answer, err := s.link.probe(ctx, "*ESR?")
		if err != nil {
			return err
		}
		bits, unknown := statusBits(answer)
		s.hasStatus, greeting.PoweredOn = unknown == nil, bits&powerOnBit != 0
	}
	outputs := []OutputConfig{}
	for _, given := range s.config.Outputs {
		output, err := s.preset.complete(given)
		if err != nil {
			return fmt.Errorf("%.80q: %w", s.link.identity, err)
		}
		if output.Checks, err = s.answeredChecks(ctx, output, greeting); err != nil {
			return err
		}
		outputs = append(outputs, output)
	}
	s.outputs = outputs
	return nil
}

func (s *Supply) choosePreset(ctx context.Context) error {
	if s.config.Preset != "" {
		s.preset = sourcePresetNamed(s.config.Preset)
		return nil
	}
	s.preset = findSourcePreset(func(p sourcePreset) bool {
		return p.identity != nil && p.identity.MatchString(s.link.identity)
	})
	if s.preset.name != keithley2450 {
		return nil
	}
	language, err := s.link.probe(ctx, "*LANG?")
	switch canonical(language) {
	case "TSP":
		s.preset = sourcePresetNamed(keithley2450TSP)
	case "SCPI2400":
		s.preset = sourcePresetNamed(keithley2400)
	}
	return err
}

// answeredChecks leaves out a preset's check that this firmware lacks, unless amperes could be set for want of it.
func (s *Supply) answeredChecks(
	ctx context.Context, output OutputConfig, greeting *SupplyGreeting,
) (checks []StateCheck, err error) {
	if err := s.link.send(ctx, output.Select); err != nil {
		return nil, err
	}
	for _, check := range output.Checks {
		if check.preset && (check.Concern != Mode || !s.preset.setsEither) {
			answer, err := s.link.probe(ctx, check.Query)
			if err != nil {
				return nil, err
			}
			if answer == "" {
				greeting.Unanswered = append(greeting.Unanswered, check.Query)
				continue
			}
		}
		checks = append(checks, check)
	}
	return checks, nil
}

func statusBits(answer string) (int, error) {
	bits, err := strconv.ParseUint(canonical(strings.TrimPrefix(answer, "*ESR ")), 10, 16)
	if err != nil {
		return 0, fmt.Errorf("%.60q is not a status", answer)
	}
	return int(bits), nil
}

// status reads and clears the event status register, if there is one. It sets poweredOn if that bit is set.
func (s *Supply) status(ctx context.Context, poweredOn *bool) (int, error) {
	if !s.Connected() {
		return 0, errNotConnected
	}
	if !s.hasStatus {
		return 0, nil
	}
	answer, err := s.link.query(ctx, "*ESR?")
	if err != nil {
		return 0, err
	}
	bits, err := statusBits(answer)
	*poweredOn = *poweredOn || bits&powerOnBit != 0
	return bits, s.link.failOn("*ESR?", err)
}

// events returns the event status, and disconnects if that tells of a restart.
func (s *Supply) events(ctx context.Context) (int, error) {
	blind := slices.ContainsFunc(s.outputs, func(o OutputConfig) bool { return o.Query == "" })
	if blind && !s.hasStatus && !s.link.NoIdentity {
		// Only an answer shows that the link is still there.
		_, err := s.link.identify(ctx)
		return 0, s.link.failOn("*IDN?", err)
	}
	restarted := false
	bits, err := s.status(ctx, &restarted)
	if restarted {
		return 0, errors.Join(ErrRestarted, s.Close())
	}
	return bits, err
}

// Connected reports whether the link has held, with no sign of a restart, since Connect.
func (s *Supply) Connected() bool { return s.link.link != nil }

// Readable reports whether an output's voltage can be read. Outputs count from 0, in the order of the config.
func (s *Supply) Readable(output int) bool {
	return output < len(s.outputs) && s.outputs[output].Query != ""
}

// OutputState is what Inspect found of one output.
type OutputState struct {
	Volts float64 // what it is set to, if Read
	Read  bool
	// Failed is the first check that it failed, or nil. If that is of its Mode, the output is not read.
	Failed *StateError
}

// Inspect looks for a restart, and checks and reads every output.
func (s *Supply) Inspect(ctx context.Context) ([]OutputState, error) {
	if _, err := s.events(ctx); err != nil {
		return nil, err
	}
	states := make([]OutputState, len(s.outputs))
	for i, output := range s.outputs {
		state, err := &states[i], s.link.send(ctx, output.Select)
		if err == nil {
			state.Failed, err = s.firstFailure(ctx, output, Mode, Switch, Compliance)
		}
		state.Read = output.Query != "" && (state.Failed == nil || readableDespite(output, state.Failed))
		if err == nil && state.Read {
			state.Volts, err = s.volts(ctx, output)
		}
		if err != nil {
			return nil, err
		}
	}
	return states, nil
}

// readableDespite reports whether an output's query still gives the voltage that it is set to.
func readableDespite(output OutputConfig, failed *StateError) bool {
	return failed.Check.Concern != Mode && !measuring.MatchString(output.Query)
}

func (s *Supply) firstFailure(ctx context.Context, output OutputConfig, concerns ...Concern) (*StateError, error) {
	for _, concern := range concerns {
		for _, check := range output.Checks {
			if cmp.Or(check.Concern, Mode) != concern {
				continue
			}
			answer, err := s.link.query(ctx, check.Query)
			if err != nil {
				return nil, err
			}
			if check.Concern = concern; !check.passes(answer) {
				return &StateError{check, answer}, nil
			}
		}
	}
	return nil, nil //nolint:nilnil // no check failed
}

func (s *Supply) volts(ctx context.Context, output OutputConfig) (float64, error) {
	volts, err := s.link.number(ctx, Query{Text: output.Query, Field: output.Field, Unit: "V"})
	if err != nil {
		_ = s.Close() // what could not be read may have been a stray line, with the answer still to come
	}
	return volts, err
}

// Step sets an output to a voltage, after making sure that it is still at from and would not take the number for
// amperes. It confirms the write as far as it can. After an error the output may or may not have moved, and if the
// Supply is no longer Connected, so may every other.
func (s *Supply) Step(ctx context.Context, output int, from, to float64) error {
	if output < 0 || output >= len(s.outputs) || !(math.Abs(to) < scpiInfinity) {
		return fmt.Errorf("output %d cannot be set to %g V", output, to)
	}
	config := s.outputs[output]
	if err := s.beforeStep(ctx, config, from); err != nil {
		return err
	}
	command := setCommand(config.Set, to)
	if err := s.link.send(ctx, command); err != nil {
		return err
	}
	bits, err := s.events(ctx)
	if err == nil && bits&eventErrors != 0 {
		err = fmt.Errorf("it refuses %q (event status %d): check the command and the source's range", command, bits)
	}
	if err != nil {
		return err
	}
	return s.confirm(ctx, config, to, "check the source's range and limits")
}

func (s *Supply) beforeStep(ctx context.Context, output OutputConfig, from float64) error {
	if output.Query == "" {
		if _, err := s.events(ctx); err != nil {
			return err
		}
	}
	if err := s.link.send(ctx, output.Select); err != nil {
		return err
	}
	ownCheck := slices.ContainsFunc(output.Checks, func(c StateCheck) bool { return !c.preset })
	if s.preset.setsEither || ownCheck {
		if failed, err := s.firstFailure(ctx, output, Mode); err != nil {
			return err
		} else if failed != nil {
			return failed
		}
	}
	return s.confirm(ctx, output, from, "it has been reset, or something else drives it")
}

func (s *Supply) confirm(ctx context.Context, output OutputConfig, want float64, advice string) error {
	if output.Query == "" {
		return nil
	}
	if measuring.MatchString(output.Query) {
		if failed, err := s.firstFailure(ctx, output, Switch, Compliance); err != nil || failed != nil {
			return err // it cannot be measured now, and must still be parked
		}
	}
	got, err := s.volts(ctx, output)
	if err == nil && math.Abs(got-want) > s.config.Tolerance {
		return fmt.Errorf("%s gives %g V, not %g V: %s", output.Query, got, want, advice)
	}
	return err
}

// Read returns the number that answers a query, such as the current that an output gives. While an output is off, a
// query that measures is not sent, since it could switch the output on: the error is then a *StateError.
func (s *Supply) Read(ctx context.Context, query Query) (float64, error) {
	err := cmp.Or(query.Check(), onlyAsks(query.Text))
	if err == nil && measuring.MatchString(query.Text) {
		err = s.allOn(ctx)
	}
	if err != nil {
		return 0, err
	}
	return s.link.number(ctx, query)
}

func (s *Supply) allOn(ctx context.Context) error {
	for _, output := range s.outputs {
		if err := s.link.send(ctx, output.Select); err != nil {
			return err
		}
		if failed, err := s.firstFailure(ctx, output, Switch); err != nil {
			return err
		} else if failed != nil {
			return failed
		}
	}
	return nil
}

// Close disconnects, and leaves the outputs as they are.
func (s *Supply) Close() error { return s.link.disconnect() }
