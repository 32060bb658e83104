package explore_test

import (
	"flag"
	"maps"
	"math"
	"slices"
	"testing"

	"acqd/chip/guard"
	"acqd/internal/plan/estimate"
	. "acqd/internal/plan/explore"
	. "acqd/internal/testkit"
)

var seeds = flag.Uint64("seeds", 2, "the searches of each chip in TestSearchBeatsEightTimesAsManyRandomSettings")

func TestSearchBeatsEightTimesAsManyRandomSettings(t *testing.T) {
	Heavy(t)
	for _, name := range []string{"neat2", "neat3"} {
		var searched, random [2]float64
		wins := 0
		for seed := range *seeds {
			b := newModelBench(t, name, 1000, seed)
			ours, theirs := b.cover(t, b.explore(t, nil)), b.cover(t, b.uniform(t, 8000))
			for i := range ours {
				searched[i], random[i] = searched[i]+ours[i]/float64(*seeds), random[i]+theirs[i]/float64(*seeds)
			}
			if ours[0] > theirs[0] && ours[1] > theirs[1] {
				wins++
			}
		}
		t.Logf("%s, without and with flicker: the search covers %.1f, and random settings %.1f; it wins both in %d of %d",
			name, searched, random, wins, *seeds)
		if searched[0] <= random[0] || searched[1] <= random[1] {
			t.Errorf("%s: the search covers no more", name)
		}
	}
}

func TestAResumedSearchChoosesAsAnUnbrokenOne(t *testing.T) {
	b := newModelBench(t, "neat2", 60, 1)
	b.settings.Confirm = 2
	whole := b.explore(t, nil)
	for _, cut := range []int{3, 41, 60, 63} {
		if next := b.explore(t, slices.Clone(whole[:cut]))[cut]; !maps.Equal(next.Controls, whole[cut].Controls) ||
			next.Role == RoleConfirm != (cut >= 60) {
			t.Errorf("point %d is %s at %v, and was at %v", cut, next.Role, next.Controls, whole[cut].Controls)
		}
	}
	if other := newModelBench(t, "neat2", 1, 2).explore(t, nil); maps.Equal(other[0].Controls, whole[0].Controls) {
		t.Error("the seed makes no difference")
	}
}

func TestASearchKeepsToTheLimits(t *testing.T) {
	b := newModelBench(t, "neat2", 80, 1)
	b.rules.Relations = []guard.Relation{{Low: "vp1", High: "vn1", Margin: -0.03}}
	b.rules.Controls[slices.Index(b.rules.Names(), "vn2")].Max = 0.09
	for _, p := range b.explore(t, nil) {
		if c := p.Controls; c["vp1"] > c["vn1"]-0.03 || c["vn2"] > 0.09 {
			t.Errorf("point %d is at %v", p.Index, c)
		}
	}
	b.rules.Relations[0].Margin = -1
	search, err := NewSearch(b.settings, b.rules, b.hold)
	Check(t, err)
	_, _, err = search.Next(0)
	Fails(t, err, "narrow the ranges")
}

// An edge was chosen for its luck as well, so only its later captures can be without bias.
func TestTheConfirmedFrontierIsNotInflated(t *testing.T) {
	Heavy(t)
	b := newModelBench(t, "neat2", 600, 1)
	b.settings.Confirm = 4
	points := b.explore(t, nil)
	bias := func(o Outcome) (score float64) {
		for _, edge := range o.Frontier {
			truth, _ := estimate.Ellipse(b.linearize(t, edge.Controls).TotalCovariance(1 / captureTime))
			score += map[Side]float64{Lower: -1, Upper: 1}[edge.Side] * (edge.Aspect - truth) / edge.AspectError
		}
		return score / math.Sqrt(float64(len(o.Frontier)))
	}
	raw, confirmed := Frontier(points[:600]), Frontier(points)
	if raw.Confirmed || !confirmed.Confirmed || bias(raw) < 3 || math.Abs(bias(confirmed)) > 3 {
		t.Errorf("the frontier lies %.1f standard errors out as found, and %.1f as confirmed", bias(raw),
			bias(confirmed))
	}
}
