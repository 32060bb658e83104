package chip

import (
	"errors"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"acqd/internal/invalid"
)

// GyrationWindow is the span of lags, in seconds, over which gyration averages the circulation.
const GyrationWindow = 200e-9

// DefaultLowestFrequency is where a prediction starts counting flicker when no capture
// sets the band: one over the length of 2^18 samples at 1 GS/s.
const DefaultLowestFrequency = 1e9 / (1 << 18)

// Linear is a chip's model linearised about one operating point:
//
//	C·dv = −G·(v − mean)·dt + sqrt(2k·G·T)·dW
//
// Matrices are indexed by node, in the chip's order, latent nodes included.
type Linear struct {
	Nodes []OperatingPoint

	chip *Chip
	// The network relaxes in independent modes z, with v − mean = shapes·z and dz = −rates·z·dt + noise.
	rates   []float64
	shapes  *mat.Dense
	thermal *mat.Dense // covariance of z from thermal noise
}

// Linearize solves the model at the given controls.
func (c *Chip) Linearize(controls Controls) (*Linear, error) {
	if err := c.validateNetwork(); err != nil {
		return nil, invalid.Mark(err)
	}
	biases, err := c.Biases(controls)
	if err != nil {
		return nil, err
	}
	l := &Linear{chip: c}
	for i, node := range c.Nodes {
		point := node.Operate(biases[i], c.Temperature)
		if !positive(point.Conductance) || !positive(point.Temperature) {
			return nil, invalid.Errorf("node %s conducts nothing at these controls: bring its gates nearer to their thresholds", node.Name)
		}
		l.Nodes = append(l.Nodes, point)
	}
	if err := l.findModes(); err != nil {
		return nil, err
	}
	return l, nil
}

// findModes diagonalises C⁻¹G through the symmetric G^-½·C·G^-½, whose eigenvalues are the relaxation times.
func (l *Linear) findModes() error {
	n := len(l.Nodes)
	times := l.chip.Maxwell()
	for i := range n {
		for j := i; j < n; j++ {
			times.SetSym(i, j, times.At(i, j)/math.Sqrt(l.Nodes[i].Conductance)/math.Sqrt(l.Nodes[j].Conductance))
		}
	}
	var eigen mat.EigenSym
	if !eigen.Factorize(times, true) {
		return errors.New("the network's modes cannot be found: check the capacitances")
	}
	l.rates = eigen.Values(nil)
	if !(l.rates[0] > 1e-12*l.rates[n-1]) {
		return invalid.Errorf("the nodes' speeds differ by more than 1e12 at these controls: bring the gates closer together")
	}
	l.shapes = new(mat.Dense)
	eigen.VectorsTo(l.shapes)
	l.shapes.Apply(func(i, _ int, u float64) float64 { return u / math.Sqrt(l.Nodes[i].Conductance) }, l.shapes)
	for a, time := range l.rates {
		l.rates[a] = 1 / time
	}
	l.thermal = l.modal(l.thermalNoise, func(a, b float64) float64 { return a * b / (2 * (a + b)) })
	return nil
}

// thermalNoise is node i's one-sided current noise in A²/Hz.
func (l *Linear) thermalNoise(i int) float64 {
	return 4 * Boltzmann * l.Nodes[i].Conductance * l.Nodes[i].Temperature
}

// flickerNoise is node i's current noise from flicker, over flickerShape.
func (l *Linear) flickerNoise(i int) float64 {
	point, node := l.Nodes[i], l.chip.Nodes[i]
	n, p := point.GainN*node.NMOS.Flicker, point.GainP*node.PMOS.Flicker
	return point.Conductance * point.Conductance * (n*n + p*p)
}

// modal projects independent current noises on the modes, and weights each pair of modes by their rates.
func (l *Linear) modal(noise func(node int) float64, weight func(rateA, rateB float64) float64) *mat.Dense {
	n := len(l.Nodes)
	projected := mat.NewDense(n, n, nil)
	projected.Apply(func(a, b int, _ float64) float64 {
		sum := 0.0
		for i := range n {
			sum += l.shapes.At(i, a) * l.shapes.At(i, b) * noise(i)
		}
		return sum * weight(l.rates[a], l.rates[b])
	}, projected)
	return projected
}

// atNodes returns shapes·modal·diag(decay)·shapesᵀ.
func (l *Linear) atNodes(modal *mat.Dense, decay func(rate float64) float64) [][]float64 {
	var decayed, product mat.Dense
	decayed.Apply(func(_, b int, x float64) float64 { return x * decay(l.rates[b]) }, modal)
	product.Product(l.shapes, &decayed, l.shapes.T())
	rows := make([][]float64, len(l.Nodes))
	for i := range rows {
		rows[i] = product.RawRowView(i)
	}
	return rows
}

func undecayed(float64) float64 { return 1 }

func symmetric(m [][]float64) [][]float64 {
	for i := range m {
		for j := range i {
			m[i][j] = m[j][i]
		}
	}
	return m
}

// Covariance returns the covariance from thermal noise: the solution of the Lyapunov equation.
func (l *Linear) Covariance() [][]float64 { return symmetric(l.atNodes(l.thermal, undecayed)) }

// FlickerCovariance returns the covariance that threshold flicker adds, counted from lowest (Hz) upward.
func (l *Linear) FlickerCovariance(lowest float64) [][]float64 {
	tails := map[float64]float64{}
	for _, rate := range l.rates {
		tails[rate] = l.chip.flickerTail(rate, lowest)
	}
	weight := func(a, b float64) float64 { return a * b / (a + b) * (tails[a] + tails[b]) }
	return symmetric(l.atNodes(l.modal(l.flickerNoise, weight), undecayed))
}

// TotalCovariance returns Covariance plus FlickerCovariance.
func (l *Linear) TotalCovariance(lowest float64) [][]float64 {
	total := l.Covariance()
	for i, row := range l.FlickerCovariance(lowest) {
		for j, x := range row {
			total[i][j] += x
		}
	}
	return total
}

// Delayed returns the thermal cov(v_j(t), v_k(t+lag)) as [j][k]. The lag may be negative.
func (l *Linear) Delayed(lag float64) [][]float64 {
	x := l.atNodes(l.thermal, func(rate float64) float64 { return math.Exp(-rate * math.Abs(lag)) })
	if lag < 0 {
		for j := range x {
			for k := range j {
				x[j][k], x[k][j] = x[k][j], x[j][k]
			}
		}
	}
	return x
}

// Gyration returns the thermal circulation between nodes j and k, averaged over GyrationWindow
// and divided by their standard deviations. It is zero in equilibrium.
func (l *Linear) Gyration(j, k int) float64 {
	mean := l.atNodes(l.thermal, func(rate float64) float64 {
		return -math.Expm1(-rate*GyrationWindow) / (rate * GyrationWindow)
	})
	covariance := l.Covariance()
	return (mean[j][k] - mean[k][j]) / math.Sqrt(covariance[j][j]*covariance[k][k])
}

// TotalGyration is Gyration as a capture shows it. Flicker, counted from lowest (Hz) upward,
// adds to the variances and, being filtered by the network, to the circulation too.
func (l *Linear) TotalGyration(j, k int, lowest float64) float64 {
	// X_jk(τ) − X_kj(τ) = 2∫ Im S_jk·sin(2πfτ) df, and the window averages the sine.
	// The integrand dies as f⁻⁵, so its ripple matters only over the first few periods.
	const perDecade = 64
	flicker := 0.0
	for f := lowest * math.Pow(10, 0.5/perDecade); f < 30*l.rates[0]; f *= math.Pow(10, 1.0/perDecade) {
		phase := 2 * math.Pi * f * GyrationWindow
		shape := l.chip.flickerShape(f)
		cross := l.spectrum(f, func(i int) float64 { return l.flickerNoise(i) * shape })[j][k]
		flicker += 2 * imag(cross) * (1 - math.Cos(phase)) / phase * f * math.Ln10 / perDecade
	}
	thermal, total := l.Covariance(), l.TotalCovariance(lowest)
	return (l.Gyration(j, k)*math.Sqrt(thermal[j][j]*thermal[k][k]) + flicker) / math.Sqrt(total[j][j]*total[k][k])
}

// Spectrum returns the one-sided cross-spectral matrix ⟨V_j·V_k*⟩ in V²/Hz, thermal noise and flicker
// together, at a frequency above zero.
func (l *Linear) Spectrum(frequency float64) [][]complex128 {
	shape := l.chip.flickerShape(frequency)
	return l.spectrum(frequency, func(i int) float64 { return l.thermalNoise(i) + l.flickerNoise(i)*shape })
}

func (l *Linear) spectrum(frequency float64, currentNoise func(node int) float64) [][]complex128 {
	n := len(l.Nodes)
	spectrum := make([][]complex128, n)
	for j := range spectrum {
		spectrum[j] = make([]complex128, n)
	}
	response := make([]complex128, n) // of each node to a current into the source node
	for source := range n {
		clear(response)
		for a, rate := range l.rates {
			lowpass := 1 / complex(1, 2*math.Pi*frequency/rate)
			for j := range n {
				response[j] += complex(l.shapes.At(j, a)*l.shapes.At(source, a), 0) * lowpass
			}
		}
		noise := complex(currentNoise(source), 0)
		for j := range n {
			for k := range n {
				spectrum[j][k] += noise * (response[j] * cmplx.Conj(response[k]))
			}
		}
	}
	return spectrum
}

// Modes returns the network's relaxation rates in 1/s, fastest first, and their shapes as columns.
// The shapes P satisfy P·Pᵀ = G⁻¹. The caller must not change either.
func (l *Linear) Modes() (rates []float64, shapes mat.Matrix) { return l.rates, l.shapes }

// CorrelationTime returns the slowest relaxation time.
func (l *Linear) CorrelationTime() float64 { return 1 / l.rates[len(l.rates)-1] }

// Energy returns the energy that all nodes draw in one correlation time: the cost of an independent sample.
func (l *Linear) Energy() float64 {
	power := 0.0
	for _, node := range l.Nodes {
		power += node.Power
	}
	return power * l.CorrelationTime()
}
