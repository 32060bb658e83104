package scpi

import (
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/synctest"

	. "acqd/internal/testkit"
	"acqd/sim/scopeemu"
)

// awkward are the faults that an instrument has all the time, and that must pass unnoticed.
var awkward = []string{"rounded-replies", "acts-late", "drops-rest"}

// onePoint takes one short record, which must be the input's volts at the input's rate unless there is an error.
func (r *rig) onePoint(t *testing.T, edit func(string) string) (*Scope, error) {
	t.Helper()
	scope, err := Open(t.Context(), editing(r.pipe(t), edit), r.config)
	if err != nil {
		return nil, err
	}
	t.Cleanup(func() { scope.Close() })
	if _, err := scope.SetTiming(t.Context(), Timing{1e9, 700}); err != nil {
		return scope, err
	}
	var sink memory
	record, err := scope.Capture(t.Context(), &sink)
	if err == nil {
		r.match(t, record, &sink)
	}
	return scope, err
}

func unedited(message string) string { return message }

// ignoring returns the edit by which an instrument never receives a command, so that its setting is stuck.
func ignoring(command string) func(string) string {
	return func(message string) string {
		if message == command+"\n" {
			return "\n"
		}
		return message
	}
}

// settingCommands returns the commands of a model's set-up that are read back.
func settingCommands(t *testing.T, emulated scopeemu.Config) (commands []string) {
	r, last := newRig(t, emulated), ""
	scope, err := Open(t.Context(), editing(r.pipe(t), func(message string) string {
		if strings.HasSuffix(last, "?\n") && last != "*ESR?\n" || strings.Contains(last, "VBS?") {
			if !strings.ContainsAny(message, "?*") {
				commands = append(commands, strings.TrimSpace(message))
			}
		}
		last = message
		return message
	}), r.config)
	Check(t, err)
	Check(t, scope.Close())
	return slices.DeleteFunc(commands, regexp.MustCompile(`^(TRMD|:TRIGger:(FORCe|MODE AUTO))`).MatchString)
}

// From each state the result must be right. In every fourth, one setting cannot be changed, and then an error may
// come instead, which has to name it.
func TestLeftOverStatesGiveTheInputOrNameTheSetting(t *testing.T) {
	states := 8
	if *Full {
		states = 200
	}
	eachModel(t, func(t *testing.T, emulated scopeemu.Config) {
		Heavy(t)
		var commands []string
		synctest.Test(t, func(t *testing.T) { commands = settingCommands(t, emulated) })
		named := 0
		for seed := uint64(1); seed <= uint64(states); seed++ {
			synctest.Test(t, func(t *testing.T) {
				random := rand.New(rand.NewPCG(seed, 1))
				emulated.LeftOver = seed
				emulated.Faults = slices.DeleteFunc(slices.Clone(awkward), func(string) bool {
					return random.IntN(2) == 0
				})
				stuck := "nothing"
				if seed%4 == 0 {
					stuck = commands[random.IntN(len(commands))]
				}
				r := newRig(t, emulated)
				r.config.Bits = 8 << random.IntN(2)
				if _, err := r.onePoint(t, ignoring(stuck)); err != nil && namesSetting(err, stuck) {
					named++
				} else if err != nil || t.Failed() {
					t.Errorf("state %d, with %s stuck and the faults %v: %v", seed, stuck, emulated.Faults, err)
				}
			})
		}
		t.Logf("%d states gave the input, and %d an error that names the setting", states-named, named)
	})
}

func namesSetting(err error, command string) bool {
	words := map[string]string{
		"probe factor": `(?i)PROBe|ATT`, "byte order": `BYTeorder`, "roll mode": `ROLL`,
		"header in answers": `HEADer|CHDR`,
	}
	for word, header := range words {
		if strings.Contains(err.Error(), word) && regexp.MustCompile(header).MatchString(command) {
			return true
		}
	}
	return strings.Contains(err.Error(), strings.ReplaceAll(command, `"`, `\"`))
}

// The test above would pass on an emulator whose left-over settings did nothing.
func TestALeftOverStateSpoilsARecordThatIsNotSetUp(t *testing.T) {
	for _, row := range leftOverRows {
		t.Run(row.model+"/"+row.left, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, modelNamed(row.model))
				scope := r.open(t, r.pipe(t), Timing{1e9, 700})
				r.say(t, row.left)
				var sink memory
				if record, err := scope.Capture(t.Context(), &sink); err == nil && r.matches(t, record, &sink) {
					t.Error("the setting has no effect")
				}
			})
		})
	}
}

// leftOverRows are settings that real users have left, with the name under which acqd tells of changing each.
var leftOverRows = []struct{ model, left, name string }{
	{"MSO68B", "CH2:PROBEF:EXTA 10", "probe factor of channel 2: 10 to 1"},
	{"MDO4104C", "CH2:PRO:GAIN 0.1", "probe factor of channel 2"},
	{"MXR208A", ":CHAN3:PROB 10", "probe factor of channel 3"},
	{"RTB2004", "PROB2:SET:ATT:MAN 10", "probe factor of channel 2"},
	{"WAVEPRO404HD", "C2:ATTN 10", "probe factor of channel 2"},
	{"SDS1104X-E", "C2:ATTN 100", "probe factor of channel 2"},
	{"RTB2004", "CHAN2:POL INV", "inversion of channel 2: INV to NORM"},
	{"MSO68B", "CH3:DESK 5E-9", "deskew of channel 3"},
	{"DS1104Z", ":CHAN3:TCAL 5E-9", "deskew of channel 3"},
	{"SDS5104X", ":CHAN3:SKEW 5E-9", "deskew of channel 3"},
	{"RTM3004", "CHAN3:SKEW 5E-9", "deskew of channel 3"},
	{"RTO", "CHAN3:SKEW:TIME 5E-9", "deskew of channel 3"},
	{"WS3054Z", "VBS 'app.Acquisition.C3.Deskew = 5E-9'", "deskew of channel 3"},
	{"DHO4804", ":CHAN2:POS 0.05", "bias of channel 2"},
	{"DPO7254C", "ACQ:SAMP ET", "sampling mode: ET to RT"},
	{"DPO7254C", "FASTA:STATE ON", "fast acquisition"},
	{"SDS5104X", ":ACQ:MODE ROLL", "acquisition mode"},
	{"DSO-X 3104T", ":CHAN2:UNIT AMP", "unit of channel 2"},
	{"MSO5074", ":TIM:DEL:ENAB ON", "zoom"},
	{"RTO", "CHAN2:DIGF:STAT ON", "noise filter of channel 2"},
	{"DPO2024", "FILTERV:FREQ 2E7", "noise filter"},
	{"DPO2024", "DAT:COMP COMPOSITE_ENV", "composition"},
}

func TestWhatWasLeftIsChangedAndReported(t *testing.T) {
	for _, row := range leftOverRows {
		t.Run(row.model+"/"+row.left, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				r := newRig(t, modelNamed(row.model))
				r.say(t, row.left)
				scope, err := r.onePoint(t, unedited)
				Check(t, err)
				Mentions(t, strings.Join(scope.Changes(), "\n"), row.name)
				if want := []Probe{{2, 1, false}, {3, 1, false}}; !slices.Equal(scope.Probes(), want) {
					t.Errorf("the probes are %v", scope.Probes())
				}
			})
		})
	}
}

func TestASecondSetUpChangesNothingAndCanBeSaved(t *testing.T) {
	eachModel(t, func(t *testing.T, emulated scopeemu.Config) {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, emulated)
			for _, first := range []bool{true, false} {
				scope, err := Open(t.Context(), r.pipe(t), r.config)
				Check(t, err)
				if changes := scope.Changes(); (len(changes) > 0) != first {
					t.Errorf("changes: %q", changes)
				}
				saved, err := scope.SavedSetup(t.Context())
				Check(t, err)
				if strings.HasPrefix(string(saved), "MODEL "+emulated.Model) == (emulated.Dialect == "siglent") {
					t.Errorf("the saved set-up is %q", saved)
				}
				Check(t, scope.Close())
			}
		})
	})
}

// attenuated puts a tenfold probe in front of each channel. The twin goes on seeing the volts at its tip.
func attenuated(emulated scopeemu.Config) scopeemu.Config {
	emulated.Probes = rigProbes()
	for channel, readout := range emulated.Probes {
		readout.Gain /= 10
		readout.Offset /= 10
		emulated.Probes[channel] = readout
	}
	return emulated
}

func TestAStatedProbeFactorIsSet(t *testing.T) {
	eachModel(t, func(t *testing.T, emulated scopeemu.Config) {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, attenuated(emulated))
			r.config.Channels[0].Probe, r.config.Channels[1].Probe = 10, 10
			scope, err := r.onePoint(t, unedited)
			Check(t, err)
			if want := []Probe{{2, 10, false}, {3, 10, false}}; !slices.Equal(scope.Probes(), want) {
				t.Errorf("the probes are %v", scope.Probes())
			}
		})
	})
}

func TestAProbeThatSetsItsOwnFactorKeepsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r := newRig(t, attenuated(modelNamed("DSO-X 3104T"))) // it resets to a factor of 10
		dial := misquoting(r.pipe(t), "NONE", "AutoProbe")
		scope := r.open(t, dial, Timing{1e9, 700})
		r.capture(t, scope)
		if want := []Probe{{2, 10, true}, {3, 10, true}}; !slices.Equal(scope.Probes(), want) {
			t.Errorf("the probes are %v", scope.Probes())
		}
		r.config.Channels[0].Probe = 20
		_, err := Open(t.Context(), dial, r.config)
		Fails(t, err, "probe factor of channel 2 stays at 10, and 20 is stated")
		// The same factor with no probe on the input is a fault.
		r.config.Channels[0].Probe = 0
		_, err = r.onePoint(t, ignoring(":CHANnel2:PROBe 1"))
		Fails(t, err, "probe factor of channel 2 stays at 10")
	})
}
