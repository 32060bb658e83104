package network

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"acqd/chip"
	"acqd/fit/internal/lsq"
)

// posterior is the likelihood about a fit's result, with every term of the readout free. It gives the errors.
type posterior struct {
	*surrogate
	goodness Goodness
	fitted   []int // the parameters that were free in the fit itself

	// The first count columns are free. The others are the stated errors.
	count  int
	factor lsq.Matrix
	// sources is the Cholesky factor of the variance of the deviance's gradient: from the noise, and from true values
	// that are not at their priors' centres. Between two inverse curvatures, that variance gives the covariance.
	sources lsq.Matrix
	widen   float64
	// drift is the step to the minimum with every term free. Half of it is added to the error, so that this minimum
	// always lies within two errors of the result.
	drift []float64
	// shifts holds how the result moves with one standard uncertainty of each stated error.
	shifts map[int][]float64
	// gradients holds that of each free parameter on its own scale, by its index in the layout.
	gradients map[int][]float64
}

func (e *descent) posterior() (*posterior, error) {
	u := &posterior{goodness: e.goodness(), fitted: e.free, shifts: map[int][]float64{}}
	u.widen = math.Sqrt(max(1, u.goodness.ReducedChiSquare))
	all := e.copyIn(e.regime)
	all.setFree(everyTerm)
	u.count = len(all.free)
	all.free = append(all.free, all.pick(func(p *parameter) bool { return p.kind == stated })...)
	if err := all.expand(); err != nil {
		return nil, err
	}
	u.surrogate = all.newSurrogate(0)
	curvature := u.Curvature(u.start)
	stepper := lsq.Stepper{Linear: all.unbounded, Lower: u.lower[:u.count], Upper: u.upper[:u.count]}
	if u.factor = curvature[:u.count].Factor(); u.factor == nil || !stepper.Prepare(curvature[:u.count]) {
		return nil, ErrNotConverged
	}
	if u.drift, _ = stepper.Step(u.start[:u.count], u.Pull(u.start)[:u.count], 1e-12); u.drift == nil {
		return nil, ErrNotConverged
	}
	sources := curvature.Square(u.count)
	for column, i := range u.free[:u.count] {
		if u.unseen(&u.parameters[i]) {
			sources[column][column] -= (1 - unseenChance) / (u.widths[i] * u.widths[i])
		}
	}
	if u.sources = sources.Factor(); u.sources == nil {
		return nil, ErrNotConverged
	}
	floats.Sub(u.drift, u.start[:u.count])
	for column := u.count; column < len(u.free); column++ {
		shift := slices.Clone(curvature[column][:u.count])
		u.factor.Solve(shift)
		floats.Scale(u.parameters[u.free[column]].width, shift)
		u.shifts[u.free[column]] = shift
	}
	u.findGradients()
	return u, nil
}

func (u *posterior) findGradients() {
	u.gradients = map[int][]float64{}
	for column, i := range u.free[:u.count] {
		u.gradients[i] = make([]float64, u.count)
		u.gradients[i][column] = 1
	}
	for column, i := range u.free[:u.count] {
		p := &u.parameters[i]
		if p.kind != threshold && p.kind != slope {
			continue
		}
		if current := i - int(p.kind); u.gradients[current] != nil && u.parameters[current].byDrive() {
			at, step := u.nudged(column)
			u.gradients[current][column] = math.Log(at.values[current]/u.state.values[current]) / step
		}
	}
}

// scatterVector returns the independent parts of a quantity's error, given its gradient. The covariance of two
// quantities is the product of theirs.
func (u *posterior) scatterVector(gradient []float64) []float64 {
	response, parts := slices.Clone(gradient[:u.count]), make([]float64, u.count+1)
	parts[u.count] = lsq.Dot(response, u.drift) / 2
	u.factor.Solve(response)
	for i, row := range u.sources {
		lsq.AddScaled(parts[:i+1], u.widen*response[i], row[:i+1])
	}
	return parts
}

func (u *posterior) deviation(gradient []float64) float64 {
	return floats.Norm(u.scatterVector(gradient), 2)
}

// statedVector returns what each stated error does to a quantity: the temperature, the DACs' scale, and then each
// noise gain.
func (u *posterior) statedVector(gradient []float64) []float64 {
	parts := []float64{floats.Dot(gradient, u.shifts[u.temperature]), floats.Dot(gradient, u.shifts[u.dacScale])}
	for _, c := range u.channels {
		parts = append(parts, floats.Dot(gradient, u.shifts[c.noiseGain]))
	}
	return parts
}

// priorShare returns the share of a quantity's variance that comes from the weak priors of the chip.
func (u *posterior) priorShare(gradient []float64) float64 {
	response := slices.Clone(gradient)
	u.factor.Solve(response)
	pulls := make([]float64, len(u.free))
	for column, by := range response {
		if column < u.terms {
			pulls[column] = by / u.widths[u.free[column]]
		} else {
			floats.AddScaled(pulls[u.terms:], by, u.priors[column-u.terms])
		}
	}
	sum := 0.0
	for column, i := range u.free {
		if u.parameters[i].ofChip() {
			sum += pulls[column] * pulls[column]
		}
	}
	return sum / floats.Dot(gradient, response)
}

// rows describes the named parameters, by their index in the layout.
func (u *posterior) rows() map[int]Parameter {
	rows := map[int]Parameter{}
	for i, gradient := range u.gradients {
		p := &u.parameters[i]
		if p.name == "" {
			continue
		}
		deviation, share := u.deviation(gradient), 0.0
		if p.ofChip() {
			share = u.priorShare(gradient)
		}
		row := u.search.row(u.sweep, i, u.state.values[i], deviation, share)
		if row.Error != nil {
			row.TotalError = new(*row.Error * math.Hypot(1, floats.Norm(u.statedVector(gradient), 2)/deviation))
			if !slices.Contains(u.fitted, i) {
				row.Status = Nominal
			}
		}
		rows[i] = row
	}
	return rows
}

// ofChip lists the chip's free parameters, capacitances first.
func (u *posterior) ofChip() []int {
	return slices.Concat(u.pick((*parameter).isCapacitance),
		u.pick(func(p *parameter) bool { return p.ofChip() && !p.isCapacitance() }))
}

func (u *posterior) budget(rows map[int]Parameter) (budget []BudgetRow) {
	var columns []int
	for column, i := range u.free {
		if u.parameters[i].ofChip() {
			columns = append(columns, column)
		}
	}
	alone := lsq.NewMatrix(len(columns), len(columns))
	for a, i := range columns {
		for b, j := range columns[:a+1] {
			alone[a][b] = u.curvature[i][j]
		}
	}
	alone = alone.Factor()
	for _, i := range u.ofChip() {
		row, gradient := rows[i], u.gradients[i]
		if row.Error == nil {
			continue
		}
		var noise []float64
		for _, column := range columns {
			noise = append(noise, u.widen*gradient[column])
		}
		alone.Forward(noise)
		unit, stated := *row.Error/u.deviation(gradient), u.statedVector(gradient)
		entry := BudgetRow{
			Name: row.Name, Noise: min(unit*floats.Norm(noise, 2), *row.Error), Temperature: unit * math.Abs(stated[0]),
			DACScale: unit * math.Abs(stated[1]), NoiseGain: unit * floats.Norm(stated[2:], 2), Total: *row.TotalError,
		}
		entry.Readout = math.Sqrt((*row.Error - entry.Noise) * (*row.Error + entry.Noise))
		budget = append(budget, entry)
	}
	return budget
}

// covariance leaves out a flicker amplitude of zero, whose variance has no meaning.
func (u *posterior) covariance() *Covariance {
	c := &Covariance{}
	var scatters, stateds [][]float64
	for _, i := range u.ofChip() {
		if u.parameters[i].kind == flickerAmplitude && u.state.values[i] < 1e-9 {
			continue
		}
		gradient := slices.Clone(u.gradients[i])
		floats.Scale(u.search.steepness(i, u.state.values[i], 0), gradient)
		c.Names = append(c.Names, u.parameters[i].name)
		scatters, stateds = append(scatters, u.scatterVector(gradient)), append(stateds, u.statedVector(gradient))
	}
	c.Statistical, c.Total = lsq.NewMatrix(len(c.Names), len(c.Names)), lsq.NewMatrix(len(c.Names), len(c.Names))
	for a := range c.Names {
		for b := range c.Names {
			c.Statistical[a][b] = floats.Dot(scatters[a], scatters[b])
			c.Total[a][b] = c.Statistical[a][b] + floats.Dot(stateds[a], stateds[b])
		}
	}
	return c
}

// result describes the fit.
func (u *posterior) result(findings []Finding) (*Result, error) {
	rows := u.rows()
	r := &Result{
		Chip: u.state.chip(), Readouts: u.state.readouts(), Parameters: u.state.table(rows), Goodness: u.goodness,
		Nonlinear: u.regime == nonlinear, Band: u.top, Budget: u.budget(rows), Covariance: u.covariance(),
		Findings: findings, Curves: u.curves(u.beyondBand()), Points: make([]PointResult, len(u.in.Points)),
	}
	if exponent := u.state.values[u.exponent]; exponent != 1 {
		r.Chip.FlickerExponent = exponent
	}
	if len(r.Covariance.Names) > 0 {
		r.Chip.Uncertainty = &chip.Uncertainty{Parameters: r.Covariance.Names, Covariance: r.Covariance.Statistical}
	}
	r.Chip.Measured = chip.Region{}
	for _, c := range u.captures {
		r.Chip.Measured.Include(c.Controls)
	}
	for j := range u.signals {
		r.Channels = append(r.Channels, u.channel(j))
	}
	if reason := u.misfit(); reason != "" {
		r.markUnreliable(reason)
	}
	return r, u.describePoints(r)
}

func (r *Result) markUnreliable(reason string) {
	r.Goodness.Good = false
	r.Chip.Unreliable = &chip.Doubt{Reason: reason}
	r.Findings = append(r.Findings, Finding{
		Kind: FindingMisfit, Message: "The values are unreliable: " + reason +
			". Look at the report's spectra, check the cables and the topology, or fit a lower band.",
	})
	for i := range r.Parameters {
		if p := &r.Parameters[i]; p.Error != nil {
			p.Status = Unreliable
		}
	}
}
