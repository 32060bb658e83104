package scpi

import (
	"context"
	"errors"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"acqd/instrument"
	. "acqd/internal/testkit"
	"acqd/sim"
	"acqd/sim/scopeemu"
)

// The tests here follow what real instruments have been seen to answer. Their clock is fake.

// misquoted is a link on which short answers are changed.
type misquoted struct {
	instrument.Link
	replacer *strings.Replacer
}

func (m misquoted) Read(p []byte) (int, error) {
	n, err := m.Link.Read(p[:len(p)/2])
	if n < 200 {
		n = copy(p, m.replacer.Replace(string(p[:n])))
	}
	return n, err
}

func misquoting(dial instrument.Dialer, oldAndNew ...string) instrument.Dialer {
	return func(ctx context.Context) (instrument.Link, error) {
		link, err := dial(ctx)
		return misquoted{link, strings.NewReplacer(oldAndNew...)}, err
	}
}

// withModel runs a test on the fake clock, with one model that has the given faults.
func withModel(t *testing.T, model string, faults []string, test func(*testing.T, *rig)) {
	t.Run(model, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			emulated := modelNamed(model)
			emulated.Faults = faults
			test(t, newRig(t, emulated))
		})
	})
}

// However a parser treats a header that it does not know, that costs no point a timeout, and no set-up more than one.
func TestUnknownHeadersCostNoTimeouts(t *testing.T) {
	optional := []string{"DESKew", "SKEW", "Deskew", "UNIT", "TCAL", "*OPC?", "NUMA", "MAXS", "ARATe", "CURRent"}
	for name, unknown := range map[string]func(message string, at int) string{
		"flagged and the rest dropped": func(message string, at int) string {
			return message[:at] + "X" + message[at:]
		},
		"ignored in silence": func(message string, at int) string {
			return message[:strings.LastIndex(message[:at], ";")+1] + "\n"
		},
		"the whole message dropped": func(string, int) string { return "\n" },
	} {
		t.Run(name, func(t *testing.T) {
			for _, dialect := range Dialects() {
				withModel(t, scopeemu.Models(dialect)[0], []string{"drops-rest"}, func(t *testing.T, r *rig) {
					start := time.Now()
					_, err := r.onePoint(t, func(message string) string {
						for _, header := range optional {
							if at := strings.Index(message, header); at >= 0 {
								return unknown(message, at)
							}
						}
						return message
					})
					Check(t, err)
					limit := r.config.Timeout / 4
					if strings.Contains(name, "whole") {
						limit += r.config.Timeout
					}
					if time.Since(start) > limit || r.dials != 1 {
						t.Errorf("it took %v and %d connections", time.Since(start), r.dials)
					}
				})
			}
		})
	}
}

// Each transport must stay in step after a wait for an answer that never comes.
func TestAnUnansweredQueryOnEachTransport(t *testing.T) {
	for _, transport := range append(scopeemu.Transports("lecroy"), "usbtmc", "serial") {
		t.Run(transport, func(t *testing.T) {
			t.Parallel()
			r := newRig(t, scopeemu.Config{Dialect: "lecroy"})
			s := session{dial: r.dialer(t, transport), timeout: time.Minute}
			Check(t, s.connect(t.Context()))
			defer func() { Check(t, s.disconnect()) }()
			if answer, err := s.conn.inquire(t.Context(), "NONSENSE?", 20*time.Millisecond); answer != nil ||
				err != nil {
				t.Errorf("got %q, %v", answer, err)
			}
			answer, err := s.conn.inquire(t.Context(), "CORD?", time.Minute)
			if string(answer) != "CORD HI" {
				t.Errorf("got %q, %v", answer, err)
			}
		})
	}
}

func TestAnErrorMaskIsCleared(t *testing.T) {
	withModel(t, "MDO4104C", nil, func(t *testing.T, r *rig) {
		r.say(t, "DESE 1")
		r.config.Channels[0].Number = 9
		_, err := Open(t.Context(), r.pipe(t), r.config)
		Fails(t, err, "Undefined header", ":SELect:CH9")
	})
}

func TestSlowRecordsDoNotRoll(t *testing.T) {
	withModel(t, "DHO4804", nil, func(t *testing.T, r *rig) {
		scope, err := Open(t.Context(), r.pipe(t), r.config)
		Check(t, err)
		defer scope.Close()
		_, err = scope.SetTiming(t.Context(), Timing{2000, 1000})
		Check(t, err)
		r.say(t, ":TIM:ROLL 1")
		_, err = scope.Capture(t.Context(), &memory{})
		Fails(t, err, "did not finish", "roll mode")
	})
	withModel(t, "SDS1104X-E", nil, func(t *testing.T, r *rig) {
		_, err := r.open(t, r.pipe(t), Timing{1e9, 700}).SetTiming(t.Context(), Timing{2000, 1000})
		Fails(t, err, "goes into roll mode")
	})
}

// An RTB's ADC rate is the present one, and its sample rate has three digits.
func TestTheRateIsTheRecordsOwn(t *testing.T) {
	withModel(t, "RTB2004", nil, func(t *testing.T, r *rig) {
		scope := r.open(t, r.pipe(t), Timing{1e6, 700})
		for want, rate := range map[float64]float64{1.25e9: 1.25e9, 312.5e6: 312.5e6, 150e6: 2.5e9 / 17} {
			_, err := scope.SetTiming(t.Context(), Timing{want, 700})
			Check(t, err)
			Close(t, "the rate", r.capture(t, scope).Rate, rate, 1e-9)
		}
	})
}

func TestNoDialectRecordsAnInterpolatedRate(t *testing.T) {
	for model, highest := range map[string]float64{"MSO68B": 25e9, "DPO7254C": 10e9, "RTO": 5e9, "MXR208A": 16e9} {
		withModel(t, model, nil, func(t *testing.T, r *rig) {
			if record := r.capture(t, r.open(t, r.pipe(t), Timing{1e11, 5000})); record.Rate != highest {
				t.Errorf("the rate is %g", record.Rate)
			}
		})
	}
	// These pass for models of slower ADCs, and keep their rate whatever is asked.
	for model, names := range map[string][2]string{
		"DSO-X 3104T": {"DSO-X 1204G", "ACQuire:SRATe "}, "MXR208A": {"EXR204A", "ACQuire:SRATe "},
		"DHO4804": {"DHO804", "TIMebase:SCALe "}, "SDS5104X": {"SDS2104X HD", "ACQuire:MMANagement "},
		"WAVEPRO404HD": {"HDO6104A", "SampleRate ="},
	} {
		withModel(t, model, nil, func(t *testing.T, r *rig) {
			dial := misquoting(r.pipe(t), model, names[0], "16000000000", "64000000000", "1.6E+10", "6.4E+10")
			scope, err := Open(t.Context(), editing(dial, func(message string) string {
				return pick(strings.Contains(message, names[1]), "\n", message)
			}), r.config)
			Check(t, err)
			defer scope.Close()
			r.say(t, ":TIM:SCAL 1E-9;*CLS")
			_, err = scope.SetTiming(t.Context(), Timing{1e11, 100})
			Fails(t, err, "it would interpolate")
		})
	}
}

// quiet is a steady level with 0.3 mV of noise, on channel 2.
func quiet(t *testing.T, model, fault string, level float64) {
	t.Run(model, func(t *testing.T) {
		synctest.Test(t, func(t *testing.T) {
			const noise, samples = 0.3e-3, 2000
			emulated := modelNamed(model)
			emulated.Faults = []string{fault}
			emulated.Probes = map[int]sim.Readout{2: {Signal: "v1", Offset: level, Noise: noise}}
			r := newRig(t, emulated)
			r.config.Channels = r.config.Channels[:1]
			var sink memory
			record, err := r.open(t, r.pipe(t), Timing{1e9, samples}).Capture(t.Context(), &sink)
			Check(t, err)
			var mean float64
			for _, volts := range sink.volts(t, record)[0] {
				mean += volts / samples
			}
			// Rounding adds up to a tenth to the noise.
			Near(t, "the level", mean, level, sigmas*1.1*noise/44.7)
		})
	})
}

func TestAQuietLevelSurvivesAnOffsetOfThreeDigits(t *testing.T) {
	for _, model := range []string{"SDS5104X", "SDS1104X-E", "RTO", "MSO68B", "DHO4804"} {
		quiet(t, model, "rounded-replies", 1.2345)
	}
}

func TestAQuietLevelSurvivesAScaleThatOnlyMagnifies(t *testing.T) {
	quiet(t, "DSO-X 3104T", "magnified-scale", 0.7)
}

func TestSettingsFinishBeforeTheInstrumentIsArmed(t *testing.T) {
	noWait := func(message string) string { return pick(message == "*OPC?\n", "*ESR?\n", message) }
	for _, settle := range []time.Duration{0, time.Second} {
		withModel(t, "MXR208A", []string{"acts-late"}, func(t *testing.T, r *rig) {
			r.config.RangeSettle = settle
			var sink memory
			record, err := r.open(t, editing(r.pipe(t), noWait), Timing{1e9, 700}).Capture(t.Context(), &sink)
			if right := err == nil && r.matches(t, record, &sink); right != (settle > 0) {
				t.Errorf("without *OPC? and after %v the record is right: %v, %v", settle, right, err)
			}
		})
	}
	withModel(t, "MXR208A", []string{"acts-late"}, func(t *testing.T, r *rig) {
		_, err := r.onePoint(t, unedited)
		Check(t, err)
	})
}

func TestALengthThatTellsOfTheLastRecordIsTried(t *testing.T) {
	withModel(t, "DSO-X 3104T", []string{"acts-late"}, func(t *testing.T, r *rig) {
		scope := r.open(t, r.pipe(t), Timing{1e9, 700})
		r.capture(t, scope)
		_, err := scope.SetTiming(t.Context(), Timing{1e9, 3000})
		Check(t, err)
		r.capture(t, scope)
	})
}

func TestAnInstrumentGetsTimeToWake(t *testing.T) {
	withModel(t, "DSO-X 2024A", []string{"cable-pulled"}, func(t *testing.T, r *rig) {
		r.config.Timeout, r.config.Retries = DefaultTimeout, 1
		pipe := r.pipe(t)
		Check(t, r.sweep(t, func(ctx context.Context) (instrument.Link, error) {
			link, err := pipe(ctx)
			return &asleep{Link: link, until: time.Now().Add(10 * time.Second)}, err
		}))
	})
}

// asleep is a link that gives nothing before a time.
type asleep struct {
	instrument.Link
	until time.Time
}

func (a *asleep) Read(p []byte) (int, error) {
	time.Sleep(time.Until(a.until))
	return a.Link.Read(p)
}

func TestTheCableIsBlamedOnlyIfNothingWasHeard(t *testing.T) {
	for _, answersFirst := range []bool{false, true} {
		withModel(t, "MSO68B", nil, func(t *testing.T, r *rig) {
			r.config.Retries = 1
			_, err := r.onePoint(t, func(message string) string {
				return pick(answersFirst && r.dials == 1 && !strings.Contains(message, "CURVe"), message, "\n")
			})
			if !errors.Is(err, instrument.ErrSilent) || strings.Contains(err.Error(), "cable") == answersFirst {
				t.Errorf("got %v", err)
			}
		})
	}
}

func TestAnInputWhoseCouplingIsPlainDC(t *testing.T) {
	withModel(t, "WAVEPRO404HD", nil, func(t *testing.T, r *rig) {
		r.capture(t, r.open(t, misquoting(r.pipe(t), "D1M", "DC"), Timing{1e9, 700}))
	})
}

func TestACurrentProbeIsRefused(t *testing.T) {
	withModel(t, "MSO68B", nil, func(t *testing.T, r *rig) {
		scope := r.open(t, misquoting(r.pipe(t), `"V"`, `"A"`), Timing{1e9, 700})
		_, err := scope.Capture(t.Context(), &memory{})
		Fails(t, err, "the unit of channel 2 is", "change it on the instrument")
	})
}

func TestModelsThatCannotBeDrivenAreRefusedByName(t *testing.T) {
	for identity, phrase := range map[string]string{
		"RIGOL TECHNOLOGIES,DS2072A,X,1": "the DS2072A is not supported: the DS2000",
		"Rigol Technologies,DS1102E,X,1": "DS1102E",
		"TEKTRONIX,TDS 2024B,X,1":        "TDS 2024B", "TEKTRONIX,DSA8300,X,1": "sampling",
		"SIGLENT,SDS1102CML+,X,1": "older",
		"LECROY,T3DSO1204,X,1":    `dialect = "siglent"`, "Rohde&Schwarz,HMO1002,X,1": "HMO1002",
		"Agilent Technologies,86100D,X,1": "sampling",
	} {
		link := newCanned([]byte(identity + "\n"))
		_, err := Open(t.Context(), func(context.Context) (instrument.Link, error) { return link, nil },
			Config{Channels: []Channel{{Number: 1}}, Retries: 3})
		Fails(t, err, "is not supported", phrase)
		if link.sent.String() != "*IDN?\n" {
			t.Errorf("%s was sent %q", identity, &link.sent)
		}
	}
	// Neither of Siglent's command sets is tried for long on a model that has the other.
	for model, other := range map[string]string{"SDS5104X": "SDS1204X-E", "SDS1104X-E": "SDS5104X"} {
		withModel(t, model, nil, func(t *testing.T, r *rig) {
			r.config.Retries = 3
			_, err := Open(t.Context(), misquoting(r.pipe(t), model, other), r.config)
			Fails(t, err, other, "command set")
			if r.dials != 1 {
				t.Errorf("%d connections", r.dials)
			}
		})
	}
}
