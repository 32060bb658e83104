package scpi

import (
	"io"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	. "acqd/internal/testkit"
	"acqd/sim/scopeemu"
)

// rearm is what makes each dialect take another record.
var rearm = map[string][]string{
	"infiniivision": {":SING", ":TRIG:FORC", "*WAI"}, "infiniium": {":SING", "*WAI"},
	"tektronix": {"ACQ:STATE OFF;STOPA RUNST;STATE ON"},
	"rigol":     {":SING", ":TFOR", "*WAI"}, "siglent": {":TRIG:MODE FTRIG", "TRMD AUTO", "*WAI", "STOP"},
	"lecroy": {"ARM", "FRTR", "*WAI"}, "rohde": {"SING", "*WAI"},
}

// between is a Sink that acts when the first channel has come.
type between struct {
	memory
	act func()
}

func (b *between) Write(p []byte) (int, error) {
	n, err := b.memory.Write(p)
	if int64(len(b.raw)) == b.size/2 {
		b.act()
	}
	return n, err
}

func TestChannelsOfTwoAcquisitionsAreRefused(t *testing.T) {
	eachModel(t, func(t *testing.T, emulated scopeemu.Config) {
		synctest.Test(t, func(t *testing.T) {
			r := newRig(t, emulated)
			scope := r.open(t, r.pipe(t), Timing{1e9, 700})
			r.capture(t, scope)
			_, err := scope.Capture(t.Context(), &between{act: func() {
				synctest.Wait()
				for _, message := range rearm[emulated.Dialect] {
					r.say(t, message)
				}
			}})
			if err == nil {
				t.Error("the channels were taken for one acquisition")
			}
		})
	})
}

func TestNoDialectTakesAnOldRecordForANewOne(t *testing.T) {
	arms := strings.NewReplacer(":SINGle;", "", ":SINGle\n", "\n", ":ACQuire:STATE ON;", "", "TRMD SINGLE;", "",
		":TRIGger:MODE SINGle", "", "TRMD AUTO", "")
	eachModel(t, func(t *testing.T, emulated scopeemu.Config) {
		synctest.Test(t, func(t *testing.T) {
			r, deaf := newRig(t, emulated), false
			r.config.AcquireTimeout = time.Second
			scope := r.open(t, editing(r.pipe(t), func(message string) string {
				if !deaf {
					return message
				}
				time.Sleep(10 * time.Millisecond)
				return arms.Replace(message)
			}), Timing{1e9, 700})
			r.capture(t, scope)
			r.capture(t, scope)
			deaf = true
			_, err := scope.Capture(t.Context(), &memory{})
			if err == nil || !strings.Contains(err.Error(), "the last record again") {
				Fails(t, err, "did not finish")
			}
		})
	})
}

func TestOnlyAVariedRecordCountsAsRepeated(t *testing.T) {
	surveyed := func(codes string) *survey {
		s := newSurvey(Scale{Step: 1, Low: -127, High: 127}, 8)
		_, _ = io.WriteString(s, codes)
		s.finish()
		return s
	}
	flat, blips := strings.Repeat("a", 2000), strings.Repeat("aaaab\x7f", 40)
	for name, c := range map[string]struct {
		first, second string
		repeats       bool
	}{
		"flat": {flat, flat, false}, "one blip": {flat + "b", flat + "b", false}, "clipped": {blips, blips, true},
		"late variety": {flat + blips, flat + blips, true}, "longer": {blips, blips + flat, true},
		"another": {blips, "b" + blips, false},
	} {
		if surveyed(c.second).repeats(surveyed(c.first)) != c.repeats {
			t.Errorf("%s: it repeats: %v", name, !c.repeats)
		}
	}
}

// A trigger that fires at once never shows a state other than Stop, and only a Siglent counts its acquisitions.
func TestAnAcquisitionThatGivesNoSignIsProvenByTheNext(t *testing.T) {
	withModel(t, "MSO5074", nil, func(t *testing.T, r *rig) {
		fetches := 0
		_, err := r.onePoint(t, func(message string) string {
			fetches += strings.Count(message, "SOURce CHANnel3")
			return strings.Replace(message, ":SINGle", ":SINGle;:TFORce;*WAI", 1)
		})
		Check(t, err)
		prompt := newRig(t, modelNamed("MSO5074"))
		_, err = prompt.onePoint(t, func(message string) string {
			fetches -= strings.Count(message, "SOURce CHANnel3")
			return message
		})
		if err != nil || fetches != 1 {
			t.Errorf("%d more records were fetched, %v", fetches, err)
		}
	})
}

// The trigger fires by itself just after arming, so that a forced one, acting late, takes a second record.
func TestALateForceDoesNotComeBetweenTheChannels(t *testing.T) {
	withModel(t, "SDS5104X", []string{"acts-late"}, func(t *testing.T, r *rig) {
		scope := r.open(t, editing(r.pipe(t), func(message string) string {
			time.Sleep(200 * time.Microsecond) // so that time passes during a fetch
			return message
		}), Timing{1e9, 700})
		for range 5 {
			r.capture(t, scope)
		}
	})
}
