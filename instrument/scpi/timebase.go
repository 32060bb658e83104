package scpi

import (
	"context"
	"fmt"
	"math"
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
	commands []string // that bring it back
}

func (t Timing) duration() float64 { return float64(t.Samples) / t.Rate }

// patience is how long a record may take.
func (d *driver) patience(t Timing) time.Duration {
	return d.AcquireTimeout + clock.Seconds(2*t.duration())
}

// granted sends commands, and then two queries that give the rate and the length.
func (d *driver) granted(ctx context.Context, commands []string, rate, length string) (grant, error) {
	values, err := numeric(d.propose(ctx, append(slices.Clip(commands), rate, length)...))
	if err != nil {
		return grant{}, err
	}
	return grant{Timing{values[0], count(values[1])}, commands}, nil
}

// tried is granted for instruments that describe their last acquisition and not their next, so it takes one.
func (d *driver) tried(
	ctx context.Context, of dialect, commands []string, seconds float64, rate, length string,
) (grant, error) {
	if _, err := d.propose(ctx, commands...); err != nil {
		return grant{}, err
	}
	if err := of.acquire(ctx, d.AcquireTimeout+clock.Seconds(2*seconds)); err != nil {
		return grant{}, err
	}
	g, err := d.granted(ctx, nil, rate, length)
	g.commands = commands
	return g, err
}

// setRate sends commands that end in the one for the rate, and returns how long the samples last at the rate granted.
// It errs on the long side, so that rounding loses no sample.
func (d *driver) setRate(
	ctx context.Context, commands []string, query string, samples int64,
) (seconds float64, err error) {
	rate, err := numeric(d.propose(ctx, append(slices.Clip(commands), query)...))
	if err != nil {
		return 0, err
	}
	if !(rate[0] > 0) {
		return 0, fmt.Errorf("%s gives %g, which cannot be right", query, rate[0])
	}
	return (float64(samples) + 0.25) / rate[0], nil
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

// chooseDepth finds the least of a model's few memory depths that holds the samples, or else its largest.
// Which they are depends on the model, its options and the channels that are on, so it tries them.
// It returns the depth and the command for it.
func (d *driver) chooseDepth(
	ctx context.Context, header string, samples int64, spell func(int64) string,
) (int64, string, error) {
	all := depths()
	first, _ := slices.BinarySearch(all, samples)
	slices.Reverse(all[:first])
	var got int64
	for _, depth := range slices.Concat(all[first:], all[:first]) {
		answers, err := d.propose(ctx, header+" "+spell(depth), header+"?")
		if err != nil {
			return 0, "", err
		}
		got = parseDepth(answers[0])
		if min(samples, depth) <= got && got <= depth {
			break
		}
	}
	if got == 0 {
		return 0, "", lastingf("%s takes none of the usual memory depths: check the dialect", header)
	}
	return got, header + " " + spell(got), nil
}

func plainDepth(depth int64) string { return strconv.FormatInt(depth, 10) }

// parseDepth reads 4.0E+06 or 10M. For anything else, such as AUTO, it gives 0.
func parseDepth(text string) int64 {
	depth, _ := parseNumber(strings.NewReplacer("K", "E3", "M", "E6", "G", "E9").Replace(strings.ToUpper(text)))
	return count(depth)
}
