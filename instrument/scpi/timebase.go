package scpi

import (
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"acqd/internal/system/clock"
)

// request is a Timing that is asked for.
type request struct {
	Timing
	anyRate bool // the record only finds the range, so a higher rate will do
}

// grant is what a request gave. Its record may be longer than was asked for.
type grant struct {
	Timing
	doubt    float64  // the relative precision in which the rate was read back
	commands []string // that bring it back
}

func (t Timing) duration() float64 { return float64(t.Samples) / t.Rate }

// patience is how long a record of the given duration may take.
func (d *driver) patience(seconds float64) time.Duration {
	return d.AcquireTimeout + clock.Seconds(2*seconds)
}

// timebase is the commands for a rate and a length, and the queries that read them back.
type timebase struct {
	commands     []string
	rate, length string
	// want is what the commands ask for. An answer that is only this rounded stands for it.
	// Its Samples is 0 if the length can only be one of a few.
	want Timing
}

// sendTiming sends commands that change the time base. Any error is let pass, since instruments differ in how they
// count a value that they do not have, and since every record is held to what is read back.
func (d *driver) sendTiming(ctx context.Context, commands []string) error {
	if d.beforeTiming != nil {
		if err := d.beforeTiming(ctx); err != nil {
			return err
		}
	}
	d.unsettled = true
	return d.checked(ctx, 0, commands)
}

// granted sets a time base, and reads it back.
func (d *driver) granted(ctx context.Context, t timebase) (grant, error) {
	if err := d.sendTiming(ctx, t.commands); err != nil {
		return grant{}, err
	}
	return d.readGrant(ctx, t)
}

// tried is granted for instruments that describe their last acquisition and not their next. So it takes one, which
// should last the given time.
func (d *driver) tried(ctx context.Context, of dialect, t timebase, seconds float64) (grant, error) {
	if err := d.sendTiming(ctx, t.commands); err != nil {
		return grant{}, err
	}
	if err := d.settle(ctx); err != nil {
		return grant{}, err
	}
	if err := of.acquire(ctx, d.patience(seconds)); err != nil {
		return grant{}, err
	}
	return d.readGrant(ctx, t)
}

func (d *driver) readGrant(ctx context.Context, t timebase) (grant, error) {
	answers, err := d.read(ctx, t.rate, t.length)
	if err != nil {
		return grant{}, err
	}
	v, err := readings([]string{bareNumber(answers[0]), bareNumber(answers[1])}, nil)
	if err != nil {
		return grant{}, fmt.Errorf("%s and %s: %w", t.rate, t.length, err)
	}
	timing := Timing{v[0].or(t.want.Rate), count(v[1].or(float64(t.want.Samples)))}
	return grant{timing, v[0].doubt(), t.commands}, nil
}

// setRate sends the command for a rate, and returns how long the samples last at the rate granted.
// It errs on the long side, so that rounding loses no sample.
func (d *driver) setRate(ctx context.Context, command, query string, want Timing) (seconds float64, err error) {
	if err := d.propose(ctx, command); err != nil {
		return 0, err
	}
	v, err := readings(d.read(ctx, query))
	if err != nil {
		return 0, err
	}
	rate := v[0].or(want.Rate)
	if rate != want.Rate && v[0].doubt() > 1e-5 {
		rate -= v[0].unit / 2
	}
	if !(rate > 0) {
		return 0, fmt.Errorf("%s gives %g, which cannot be right", query, v[0].value)
	}
	return (float64(want.Samples) + 0.25) / rate, nil
}

// interpolates reports whether a rate lies above the ADC's, which is 0 if unknown. Either may have only three digits.
func interpolates(rate, highest float64) bool { return highest > 0 && rate > 1.005*highest }

func interpolationError(rate, highest float64) error {
	return lastingf("it would interpolate %g S/s from its ADC's %g: lower the rate or raise samples in the plan", rate,
		highest)
}

// count converts a number of samples, whatever an instrument has answered.
func count(x float64) int64 { return int64(math.Round(min(max(x, 0), 1e15))) }

// timeScale returns the first 1, 2 or 5 in any decade at which the divisions last the given time.
func timeScale(seconds, divisions float64) float64 {
	need := seconds / divisions * (1 - 1e-9)
	decade := math.Pow(10, math.Floor(math.Log10(need)))
	for _, step := range []float64{1, 2, 5} {
		if step*decade >= need {
			return step * decade
		}
	}
	return 10 * decade
}

// depths lists every memory depth that some model has, in rising order.
func depths() (all []int64) {
	for decade := int64(10); decade <= 1e7; decade *= 10 {
		for _, step := range []int64{100, 120, 125, 200, 240, 250, 300, 400, 500, 600, 625} {
			all = append(all, step*decade)
		}
	}
	return all
}

// memoryDepth is a setting for the memory depth that takes only a few values.
type memoryDepth struct {
	header string
	spell  func(int64) string
	all    []int64 // that some model has, in rising order
}

// chooseDepth finds the least of a model's few memory depths that holds the samples, or else its largest.
// Which they are depends on the model, its options and the channels that are on, so it tries them.
// It returns the depth and the command for it.
func (d *driver) chooseDepth(ctx context.Context, m memoryDepth, samples int64) (int64, string, error) {
	first, _ := slices.BinarySearch(m.all, samples)
	smaller := slices.Clone(m.all[:first])
	slices.Reverse(smaller)
	var got int64
	for _, depth := range slices.Concat(m.all[first:], smaller) {
		// A depth that is not on the model's list may count as an error of any class.
		if _, err := d.accepts(ctx, m.header+" "+m.spell(depth)); err != nil {
			return 0, "", err
		}
		answers, err := d.read(ctx, m.header+"?")
		if err != nil {
			return 0, "", err
		}
		got = parseDepth(answers[0])
		if min(samples, depth) <= got && got <= depth {
			break
		}
	}
	if got == 0 {
		return 0, "", lastingf("%s takes none of the usual memory depths: check the dialect", m.header)
	}
	return got, m.header + " " + m.spell(got), nil
}

// plainDepths is the setting of a depth that is written as a number.
func plainDepths(header string) memoryDepth {
	return memoryDepth{header, func(depth int64) string { return strconv.FormatInt(depth, 10) }, depths()}
}

// parseDepth reads 4.0E+06 or 10M. For anything else, such as AUTO, it gives 0.
func parseDepth(text string) int64 {
	depth, _ := parseNumber(bareNumber(strings.ToUpper(text)))
	return count(depth)
}

var numberWithUnit = regexp.MustCompile(`^(?:\S+ )?([-+]?[\d.]+)([Ee][-+]?\d+)? ?([kKMG]?)(?i:Sa/s|pts|V|S)?$`)

// bareNumber rewrites an answer such as "SARA 1.00GSa/s" or "10M" as a plain number. It leaves any other as it is.
func bareNumber(text string) string {
	if text == "" || '0' <= text[len(text)-1] && text[len(text)-1] <= '9' && !strings.Contains(text, " ") {
		return text
	}
	parts := numberWithUnit.FindStringSubmatch(text)
	if parts == nil {
		return text
	}
	return parts[1] + parts[2] + map[string]string{"k": "E3", "K": "E3", "M": "E6", "G": "E9"}[parts[3]]
}
