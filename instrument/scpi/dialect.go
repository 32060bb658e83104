package scpi

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"acqd/internal/suggest"
)

// dialect is one family's way of doing each step of a capture.
type dialect interface {
	// setUp brings the channels, from any state, to plain DC-coupled samples of the given bits.
	setUp(ctx context.Context, channels []Channel, bits int) error
	// setTiming asks for a rate and a length, and reads back what was granted.
	setTiming(ctx context.Context, want Timing) (Timing, error)
	// setRange asks for a vertical range, and reads back what was granted.
	setRange(ctx context.Context, channel int, want Range) (Range, error)
	// acquire takes one record on all channels, and returns when it is complete.
	acquire(ctx context.Context, limit time.Duration) error
	// fetch asks for the first samples of a channel's record, and returns their scale and a
	// function that streams them as signed little-endian codes.
	fetch(ctx context.Context, channel int, timing Timing) (Scale, func(io.Writer) error, error)
	// drainErrors empties the error queue, and returns what was in it.
	drainErrors(ctx context.Context) error
}

type family struct {
	name    string
	matches func(vendor, model string) bool // both in upper case
	new     func(*conn) dialect
}

func families() []family {
	return []family{
		{"tektronix", func(vendor, _ string) bool { return strings.Contains(vendor, "TEKTRONIX") }, newTektronix},
	}
}

// Dialects lists the names of the command sets that are known.
func Dialects() []string {
	var names []string
	for _, f := range families() {
		names = append(names, f.name)
	}
	return names
}

// chooseFamily goes by name if one is given, and otherwise by the answer to *IDN?.
func chooseFamily(name, identity string) (family, error) {
	vendor, rest, _ := strings.Cut(strings.ToUpper(identity), ",")
	model, _, _ := strings.Cut(rest, ",")
	all := families()
	i := slices.IndexFunc(all, func(f family) bool { return f.name == name || name == "" && f.matches(vendor, model) })
	switch {
	case i >= 0:
		return all[i], nil
	case name != "":
		return family{}, fmt.Errorf("there is no dialect %q: %s", name, suggest.Hint(name, Dialects()))
	}
	return family{}, fmt.Errorf("%.80q is not a known oscilloscope: set dialect in [scope] to one of %s", identity, strings.Join(Dialects(), ", "))
}
