package characterize

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"acqd/chip"
	"acqd/fit/network"
	"acqd/internal/analysis/fitting"
)

// Drift is how far a chip has moved from its twin.
type Drift struct {
	// Shifts holds each node's two thresholds, and then its balance: the first less the second. The means show that
	// more precisely than either.
	Shifts []Shift `json:"shifts"`
	// Drifted says that some threshold has moved by more than chance explains.
	Drifted bool `json:"drifted"`
	// Explained says that moved thresholds account for the captures. If not, the refreshed twin is unreliable.
	Explained bool `json:"explained"`
}

// Shift is the change of one threshold, or of a node's balance. Its error includes the old twin's.
type Shift struct {
	Name  string  `json:"name"` // as in nmos1.vth or balance1
	Value float64 `json:"value"`
	Error float64 `json:"error"`
}

// driftErrors is how many standard errors a shift must reach. There are several, and any may raise a false alarm.
const driftErrors = 3.5

// Significant reports whether the shift is more than chance explains.
func (s Shift) Significant() bool { return math.Abs(s.Value) > driftErrors*s.Error }

func (d *Drift) verdict() string {
	largest := slices.MaxFunc(d.Shifts, func(a, b Shift) int {
		return cmp.Compare(math.Abs(a.Value)/a.Error, math.Abs(b.Value)/b.Error)
	})
	shift := fmt.Sprintf("%s has moved by %+.2f ± %.2f mV", largest.Name, 1e3*largest.Value, 1e3*largest.Error)
	switch {
	case !d.Explained:
		return "The chip or its readout has changed in more than the thresholds: characterize it again."
	case d.Drifted:
		return "The chip has drifted: " + shift + "."
	}
	return "No drift is seen. The largest shift, for its error, is within chance: " + shift + "."
}

// leastRefreshCaptures is the fewest captures that a refresh takes after its check of the wiring.
const leastRefreshCaptures = 5

// refresh fits only the thresholds of a known twin. Trapped charge moves those, and leaves the geometry as it is.
func (p *pass) refresh(ctx context.Context) error {
	old := p.topology
	if err := newSurvey(p).trySupplies(ctx); err != nil {
		return err
	}
	p.say("measuring about each node's balance")
	if err := p.takeBatch(ctx, func() ([]Step, error) { return p.refreshSteps(old), nil }); err != nil {
		return err
	}
	options := fitting.Options{Chip: old}
	exponent := old.Clone()
	exponent.FlickerExponent = cmp.Or(old.FlickerExponent, 1)
	for _, parameter := range exponent.Parameters() {
		if !isThreshold(parameter.Name) && parameter.Name != "temperature" {
			options.Constraints = append(options.Constraints,
				network.Constraint{Name: parameter.Name, Lower: *parameter.Value, Upper: *parameter.Value})
		}
	}
	result, err := p.fit(ctx, options)
	if err != nil {
		return p.failToFit(err)
	}
	if p.outcome.Drift, err = p.drift(old, result); err != nil {
		return err
	}
	refreshed := *result
	refreshed.Chip = refreshedTwin(old, result, p.outcome.Drift)
	p.result = &refreshed
	p.outcome.Stopped = Refreshed
	return nil
}

func isThreshold(name string) bool { return strings.HasSuffix(name, ".vth") }

// refreshSteps puts each node at its balance and on either side of it, where one transistor alone sets its speed.
// After a large drift, some of those settings are still near the new balance.
func (p *pass) refreshSteps(twin *chip.Chip) (steps []Step) {
	usable := p.newMenu(twin, p.random(forSettings)).usable
	outputs := []float64{0.5, 0.08, 0.92}
	for i := range p.left() {
		var biases []chip.Bias
		for node := range twin.Nodes {
			low, high := p.supplies(node)
			supply := low + (high-low)*math.Mod(float64(i+node)*math.Phi, 1)
			tau := usable.MinTau * math.Pow(usable.MaxTau/usable.MinTau, 0.3+0.15*float64((i/3+node)%3))
			biases = append(biases, p.room.place(twin, node, supply, outputs[(i+node*(i/3))%3], tau))
		}
		steps = append(steps, p.step(twin, p.room.controls(biases), RoleRefresh))
	}
	return steps
}

func (p *pass) drift(old *chip.Chip, result *fitting.Result) (*Drift, error) {
	before, errBefore := old.Propagate(p.effectiveThresholds)
	now, errNow := result.Chip.Propagate(p.effectiveThresholds)
	if err := errors.Join(errBefore, errNow); err != nil {
		return nil, err
	}
	if now == nil {
		return nil, errors.New("the fit gives no errors for the thresholds")
	}
	outliers := 0
	for _, point := range result.Points {
		if slices.Contains(point.Flags, fitting.FlagOutlier) {
			outliers++
		}
	}
	drift := &Drift{Explained: result.Goodness.Good && result.Chip.Unreliable == nil && outliers <= p.read/10}
	for i, node := range result.Chip.Nodes {
		nmos := node.NMOS.Vth - old.Nodes[i].NMOS.Vth
		pmos := node.PMOS.Vth - old.Nodes[i].PMOS.Vth
		drift.Shifts = append(drift.Shifts, Shift{Name: "nmos" + node.Name + ".vth", Value: nmos},
			Shift{Name: "pmos" + node.Name + ".vth", Value: pmos},
			Shift{Name: "balance" + node.Name, Value: nmos - pmos})
	}
	for i := range drift.Shifts {
		shift := &drift.Shifts[i]
		shift.Error = now[i]
		if before != nil {
			shift.Error = math.Hypot(now[i], before[i])
		}
		drift.Drifted = drift.Drifted || shift.Significant()
	}
	return drift, nil
}

// effectiveThresholds returns, for each transistor, the logarithm of its current at the refresh's mean bias, in volts
// of gate drive. A twin knows that far better than its vth, which trades against i0. It follows Drift.Shifts.
func (p *pass) effectiveThresholds(c *chip.Chip) (thresholds []float64, _ error) {
	vt := c.ThermalVoltage()
	for i, node := range c.Nodes {
		var nmos, pmos, count float64
		for _, point := range p.points[:p.read] {
			if bias := biasOf(node, point.Controls); point.Role == RoleRefresh {
				nmos += math.Log(node.NMOS.Current(bias.Vn, bias.Vdd/2, vt))
				pmos += math.Log(node.PMOS.Current(bias.Vdd-bias.Vp, bias.Vdd/2, vt))
				count++
			}
		}
		fixed := p.topology.Nodes[i] // so that the unit does not vary with the parameters
		nmos *= fixed.NMOS.Slope * vt / count
		pmos *= fixed.PMOS.Slope * vt / count
		thresholds = append(thresholds, nmos, pmos, nmos-pmos)
	}
	return thresholds, nil
}

// refreshedTwin returns the old twin with the new thresholds. It keeps the old uncertainty, and adds theirs.
func refreshedTwin(old *chip.Chip, result *fitting.Result, drift *Drift) *chip.Chip {
	twin := old.Clone()
	twin.Nodes = result.Chip.Nodes
	if !drift.Explained {
		twin.Unreliable = &chip.Doubt{Reason: "when it was refreshed, moved thresholds did not explain the captures"}
	}
	if old.Uncertainty == nil {
		return twin
	}
	names := old.Uncertainty.Parameters
	twin.Uncertainty = &chip.Uncertainty{Parameters: names}
	for i, row := range old.Uncertainty.Covariance {
		row = slices.Clone(row)
		for j := range row {
			a := slices.Index(result.Covariance.Names, names[i])
			b := slices.Index(result.Covariance.Names, names[j])
			if a >= 0 && b >= 0 {
				row[j] += result.Covariance.Statistical[a][b]
			}
		}
		twin.Uncertainty.Covariance = append(twin.Uncertainty.Covariance, row)
	}
	return twin
}
