package scpi

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"testing"

	. "acqd/internal/testkit"
	"acqd/sim/scopeemu"
)

// Every emulated model, on each transport and at each width, starts from a state that a previous user has left, and
// follows the chip to two points. It rounds its replies, acts late, and drops the rest of a message after an unknown
// header. By default each model meets only some of the transports, and each transport some of the models.
func TestConformance(t *testing.T) {
	if !slices.Equal(Dialects(), scopeemu.Dialects()) {
		t.Fatalf("the drivers are %v, and the emulators %v", Dialects(), scopeemu.Dialects())
	}
	state := uint64(1000)
	eachModel(t, func(t *testing.T, emulated scopeemu.Config) {
		emulated.Faults = awkward
		for i, transport := range append(scopeemu.Transports(emulated.Dialect), "usbtmc", "serial") {
			for _, bits := range []int{8, 16} {
				state++
				emulated.LeftOver = state
				if state%7 > 1 && !*Full {
					continue
				}
				emulated := emulated
				t.Run(fmt.Sprint(transport, "/", bits), func(t *testing.T) {
					t.Parallel()
					// The race detector sees each dialect, and each transport.
					if bits == 16 || emulated.Model != scopeemu.Models(emulated.Dialect)[0] ||
						i > 0 && emulated.Dialect != "lecroy" {
						Heavy(t)
					}
					r := newRig(t, emulated)
					r.config.Bits = bits
					scope := r.open(t, r.dialer(t, transport), Timing{50e6, 40_001})
					if scope.Dialect() != emulated.Dialect {
						t.Errorf("%q was taken for %s", scope.Identity(), scope.Dialect())
					}
					for _, vp1 := range []float64{0.1, 0.07} {
						r.move(vp1)
						// Where the rate follows from a time scale of 1, 2 or 5, it can be that much lower.
						if record := r.capture(t, scope); record.Takes != 1 && vp1 == 0.1 || record.Rate > 50e6 ||
							record.Rate < 20e6 {
							t.Errorf("at %g V: %+v", vp1, record)
						}
					}
				})
			}
		}
	})
}

func TestShortestRecordsAndChangesOfTiming(t *testing.T) {
	Heavy(t)
	eachModel(t, func(t *testing.T, emulated scopeemu.Config) {
		r := newRig(t, emulated)
		scope := r.open(t, r.pipe(t), Timing{1e8, 1000})
		r.capture(t, scope)
		for _, want := range []Timing{{1e7, 3000}, {1e12, 700}, {3.3e7, 17_000}, {1e8, 1000}, {1e8, 1}} {
			granted, err := scope.SetTiming(t.Context(), want)
			Check(t, err)
			var sink memory
			record, err := scope.Capture(t.Context(), &sink)
			Check(t, err)
			// A rate may be read back with three digits. The record has its own.
			if math.Abs(record.Rate/granted.Rate-1) > 0.005 || record.Samples != want.Samples ||
				granted.Samples != want.Samples {
				t.Errorf("asked for %v, was granted %v, and got %v", want, granted, record.Timing)
			}
			if want.Samples > 1 {
				r.match(t, record, &sink)
			}
		}
	})
}

func TestChunksJoinUp(t *testing.T) {
	Heavy(t)
	for _, model := range []string{"DS1104Z", "DHO4804"} {
		r := newRig(t, scopeemu.Config{Dialect: "rigol", Model: model})
		r.capture(t, r.open(t, r.pipe(t), Timing{50e6, 500_003}))
	}
}

func TestLongestRecordsAreGrantedOrRefused(t *testing.T) {
	deep := []string{"MXR208A", "MSO68B", "DPO7254C", "WAVEPRO404HD", "RTO", "MXO4"}
	eachModel(t, func(t *testing.T, emulated scopeemu.Config) {
		Heavy(t)
		r := newRig(t, emulated)
		r.config.Retries = 2
		scope := r.open(t, r.pipe(t), Timing{1e9, 1000})
		granted, err := scope.SetTiming(t.Context(), Timing{1e9, 1e9})
		if !slices.Contains(deep, emulated.Model) {
			Fails(t, err, "1000000000 were asked for", "lower samples")
		} else if granted != (Timing{1e9, 1e9}) {
			t.Errorf("granted %v, %v", granted, err)
		}
		if len(r.faults) > 0 {
			t.Errorf("a refusal was retried: %v", r.faults)
		}
	})
}

func TestImpedance(t *testing.T) {
	only1M := []string{"DSO-X 2024A", "MSO5074", "DS1104Z", "SDS1104X-E"}
	eachModel(t, func(t *testing.T, emulated scopeemu.Config) {
		r := newRig(t, emulated)
		for _, ohms := range []float64{1e6, 50, 0} {
			r.config.Channels[0].Impedance = ohms
			scope, err := Open(t.Context(), r.pipe(t), r.config)
			if ohms == 50 && slices.Contains(only1M, emulated.Model) {
				Fails(t, err, "of channel 2", pick(emulated.Dialect == "siglent", "D50", "IMPedance FIFTy"))
				return
			}
			Check(t, err)
			if got, known := scope.Impedances()[2]; got != cmp.Or(ohms, 50) && (known || emulated.Dialect != "rigol") {
				t.Errorf("asked for %g ohms, and it reports %g", ohms, got)
			}
			Check(t, scope.Close())
		}
		// With none named, the 50 ohms from before are still there.
		query := map[string][2]string{
			"infiniium": {":CHAN2:INP?", "DC50"}, "tektronix": {"CH2:TER?", "50"}, "lecroy": {"C2:CPL?", "D50"},
			"rohde":         {"CHAN2:COUP?", "DC"},
			"infiniivision": {":CHAN2:IMP?", "FIFT"}, "rigol": {":CHAN2:IMP?", "FIFT"},
			"siglent": {":CHAN2:IMP?", "FIFTy"},
		}[emulated.Dialect]
		var answer memory
		Check(t, r.emulator.Execute(query[0], &answer))
		if string(answer.raw) != query[1]+"\n" {
			t.Errorf("%s gives %q", query[0], answer.raw)
		}
	})
}
