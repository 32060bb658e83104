package scpi

import (
	"context"
	"fmt"
	"regexp"
	"strings"
	"time"

	"acqd/internal/config/suggest"
)

// dialect is one family's way of doing each step of a capture.
type dialect interface {
	// setUp brings the channels, from any state, to plain DC-coupled samples.
	setUp(ctx context.Context) error
	// setTiming asks for a rate and a length, and reads back what was granted.
	setTiming(ctx context.Context, want request) (grant, error)
	// vertical says how a channel's window is set.
	vertical(channel int) vertical
	// acquire takes one record on all channels, and returns when it is complete.
	acquire(ctx context.Context, limit time.Duration) error
	// fetch describes a channel's record, of which the first samples are wanted.
	fetch(ctx context.Context, channel int, samples int64) (waveform, error)
}

// vertical names a channel's settings for the volts in a division and for the offset.
type vertical struct {
	scale, offset string
	divisions     float64
	sign          float64 // of the offset that puts +1 V at the centre of the screen
}

type family struct {
	name          string
	vendor, model *regexp.Regexp // of the identity, in upper case
	new           func(*driver) dialect
}

var (
	keysight = regexp.MustCompile(`KEYSIGHT|AGILENT`)
	families = []family{
		{"infiniivision", keysight, regexp.MustCompile(`^((DSO|MSO|EDU)(-?X ?[1-6]|[567])\d{3}(\D|$)|HD3|[MP]924)`),
			newInfiniiVision},
		{"infiniium", keysight, regexp.MustCompile(`^(DS[OA]|MSO|[EMU]XR)`), newInfiniium},
		{"tektronix", regexp.MustCompile(`TEKTRONIX`), regexp.MustCompile(`^(MSO|MDO|DPO|LPD|DSA)`), newTektronix},
		{"rigol", regexp.MustCompile(`RIGOL`), regexp.MustCompile(`^(DS\d|MSO|DHO|MHO|HDO)`), newRigol},
		{"siglent", regexp.MustCompile(`SIGLENT`), regexp.MustCompile(`^S[DH]S`), newSiglent},
		{"lecroy", regexp.MustCompile(`LECROY`), regexp.MustCompile(``), newLeCroy},
		{"rohde", regexp.MustCompile(`ROHDE`), regexp.MustCompile(`^(RT[OEPBMA]|MXO)`), newRohde},
	}
)

// Dialects lists the names of the command sets that are known.
func Dialects() []string {
	var names []string
	for _, f := range families {
		names = append(names, f.name)
	}
	return names
}

func splitIdentity(identity string) (vendor, model string) {
	vendor, rest, _ := strings.Cut(strings.ToUpper(identity), ",")
	model, _, _ = strings.Cut(rest, ",")
	return vendor, strings.TrimSpace(model)
}

// chooseFamily goes by name if one is given, and otherwise by the answer to *IDN?.
func chooseFamily(name, identity string) (family, error) {
	vendor, model := splitIdentity(identity)
	for _, f := range families {
		candidate := f.name == name || name == "" && f.vendor.MatchString(vendor)
		if reason := whyUnsupported(f.name, model); candidate && reason != "" {
			return family{}, fmt.Errorf("the %.40s is not supported: %s", model, reason)
		}
		if candidate && (name != "" || f.model.MatchString(model)) {
			return f, nil
		}
	}
	if name != "" {
		return family{}, fmt.Errorf("there is no dialect %q: %s", name, suggest.Hint(name, Dialects()))
	}
	return family{}, fmt.Errorf("%.80q is not a known oscilloscope: set dialect in [scope] to one of %s", identity,
		strings.Join(Dialects(), ", "))
}
