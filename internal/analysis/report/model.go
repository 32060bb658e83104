package report

import (
	"maps"
	"math"
	"math/cmplx"
	"slices"

	"acqd/chip"
	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/store/record"
)

// setting is what a prediction depends on.
type setting struct {
	point          int // the index of one whose capture is alike
	controls       chip.Controls
	rate, duration float64
	floor          []float64 // by signal: the readout's, which is no property of the chip
}

func (s *study) settingOf(p *record.Point) setting {
	at := setting{
		p.Index, maps.Clone(p.Controls), p.SampleRate, float64(p.Samples) / p.SampleRate,
		make([]float64, len(s.Signals)),
	}
	names := s.fit.Chip.ControlNames()
	maps.DeleteFunc(at.controls, func(name string, _ float64) bool { return !slices.Contains(names, name) })
	if p.Index < len(s.fit.Points) {
		fitted := s.fit.Points[p.Index]
		copy(at.floor, collect(fitted.Lorentzians, func(l lorentz.Result) float64 { return l.Floor.Value }))
		if fitted.Joint != nil {
			copy(at.floor, fitted.Joint.Floor)
		}
	}
	return at
}

func mix(x, y, fraction float64) float64 { return x + fraction*(y-x) }

// toward returns the setting that lies a fraction of the way to another.
func (a setting) toward(b setting, fraction float64) setting {
	between := setting{
		point: a.point, controls: chip.Controls{}, rate: mix(a.rate, b.rate, fraction),
		duration: mix(a.duration, b.duration, fraction),
	}
	for name, volts := range a.controls {
		between.controls[name] = mix(volts, b.controls[name], fraction)
	}
	for j := range a.floor {
		between.floor = append(between.floor, mix(a.floor[j], b.floor[j], fraction))
	}
	return between
}

// prediction is what the fitted chip says that a capture will show. Lists are by signal.
// It uses nothing that was fitted to one point alone, apart from the readout's floor.
type prediction struct {
	at                     setting
	bias                   []bias
	kelvinPerVariance      []float64 // C_eff/k
	inverters              []chip.OperatingPoint
	mean, corner           []float64
	thermal, flicker       []float64   // variances at the node
	covariance             [][]float64 // as measured
	aspect, angle          float64
	gyration               float64
	atNodes                [3]float64 // those three with no readout
	correlationTime, joule float64    // of an independent sample
}

// predict returns nil where the model has no solution.
func (s *study) predict(at setting) *prediction {
	linear, err := s.fit.Chip.Linearize(at.controls)
	if err != nil {
		return nil
	}
	p := &prediction{
		at: at, correlationTime: linear.CorrelationTime(), joule: linear.Energy(), aspect: math.NaN(),
		angle: math.NaN(), gyration: math.NaN(),
	}
	if p.mean, err = s.fit.Means(at.controls); err != nil {
		return nil
	}
	for j, mean := range p.mean {
		p.mean[j] = s.asRecorded(j, mean)
	}
	thermal := linear.Covariance()
	flicker := linear.FlickerCovariance(1 / at.duration)
	for j, node := range s.fit.Nodes {
		o := linear.Nodes[node]
		p.inverters = append(p.inverters, o)
		p.corner = append(p.corner, o.Conductance/(2*math.Pi*s.fit.EffectiveCapacitance[node]))
		p.thermal = append(p.thermal, thermal[node][node])
		p.flicker = append(p.flicker, flicker[node][node])
		p.kelvinPerVariance = append(p.kelvinPerVariance, s.fit.EffectiveCapacitance[node]/chip.Boltzmann)
		p.bias = append(p.bias, unknownBias)
		if s.fit.Stages != nil {
			p.bias[j] = unbiased
			stage := s.fit.Stages.Inverters[j]
			p.flicker[j] = o.GainN*o.GainN*stage.Sn.Value + o.GainP*o.GainP*stage.Sp.Value + stage.S0.Value
			p.covariance = append(p.covariance, collect(s.fit.Nodes, func(k int) float64 { return thermal[node][k] }))
			p.covariance[j][j] += p.flicker[j] + at.floor[j]*at.rate/2
		}
	}
	var circulation float64
	if s.fit.Stages == nil {
		const perDecade = 8
		spectrum := s.modelSpectrum(at, perDecade)
		if spectrum == nil {
			return nil
		}
		p.covariance = spectrum.covariance()
		if len(s.fit.Nodes) >= 2 {
			circulation = spectrum.circulation(at.rate, s.Readout[1].Skew-s.Readout[0].Skew)
		}
	}
	if len(s.fit.Nodes) >= 2 {
		j, k, c := s.fit.Nodes[0], s.fit.Nodes[1], p.covariance
		p.aspect, p.angle = chip.Ellipse(c[0][0], c[0][1], c[1][1])
		if s.fit.Stages != nil { // in the paper's model, flicker does not pass through the network
			circulation = linear.Gyration(j, k) * math.Sqrt(thermal[j][j]*thermal[k][k])
		}
		p.atNodes = s.shapeAtNodes(linear, 1/at.duration)
		p.gyration = circulation / math.Sqrt(c[0][0]*c[1][1])
	}
	return p
}

func (s *study) parameterNamed(name string) (network.Parameter, bool) {
	i := slices.IndexFunc(s.fit.Parameters, func(p network.Parameter) bool { return p.Name == name })
	if i < 0 {
		return network.Parameter{}, false
	}
	return s.fit.Parameters[i], true
}

// gainRatio turns the fit's volts into the run's. It is 1 unless the fit was made with another bench file.
func (s *study) gainRatio(j int) float64 {
	if s.fit == nil || j >= len(s.fit.Readout) {
		return 1
	}
	return s.fit.Readout[j].Gain / s.Readout[j].Gain
}

// asRecorded turns a mean in the fit's volts into what the run's raw statistics would hold.
func (s *study) asRecorded(j int, mean float64) float64 {
	if j >= len(s.fit.Readout) {
		return mean
	}
	return s.gainRatio(j)*mean + (s.fit.Readout[j].Offset-s.Readout[j].Offset)/s.Readout[j].Gain
}

// modelSpectrum is the fitted chip's cross-spectrum as measured, from one over the capture's length
// to half its rate, in bands of equal logarithmic width.
type modelSpectrum struct {
	centres []float64
	step    float64          // the logarithm of the ratio of two neighbours
	density [][][]complex128 // [band][signal][signal]
}

func (s *study) modelSpectrum(at setting, perDecade float64) *modelSpectrum {
	span := math.Log(at.rate * at.duration / 2)
	if !(span > 0) {
		return nil
	}
	bands := math.Ceil(span / math.Ln10 * perDecade)
	m := &modelSpectrum{step: span / bands}
	for band := range int(bands) {
		m.centres = append(m.centres, math.Exp((float64(band)+0.5)*m.step)/at.duration)
	}
	m.density = densityOf(&s.fit.Result, at, m.centres)
	if m.density == nil {
		return nil
	}
	for _, matrix := range m.density {
		for j, row := range matrix {
			for k := range row {
				row[k] *= complex(s.gainRatio(j)*s.gainRatio(k), 0)
			}
		}
	}
	return m
}

// densityOf returns the fitted chip's cross-spectra as measured, or nil where the model has no solution.
func densityOf(model *network.Result, at setting, frequencies []float64) [][][]complex128 {
	density, err := model.Spectrum(at.controls, network.PointResult{Floor: at.floor}, at.rate, frequencies)
	if err != nil {
		return nil
	}
	return density
}

// delayed returns cov(v_j(t), v_k(t + lag)).
func (m *modelSpectrum) delayed(j, k int, lag float64) (sum float64) {
	for band, f := range m.centres {
		weight := f * m.step
		if turn := math.Pi * weight * lag; turn != 0 {
			weight *= math.Sin(turn) / turn // the phase turns within the band
		}
		sin, cos := math.Sincos(2 * math.Pi * f * lag)
		sum += weight * (real(m.density[band][j][k])*cos + imag(m.density[band][j][k])*sin)
	}
	return sum
}

// circulation returns the first two signals' X_12 − X_21, averaged over the sampled lags of the gyration's window.
// As in a capture's raw gyration, the declared skew is taken out.
func (m *modelSpectrum) circulation(rate, skew float64) (sum float64) {
	if chip.GyrationWindow*rate < 1 {
		return math.NaN()
	}
	for band, f := range m.centres {
		width := f * m.step
		turn := math.Pi * width * chip.GyrationWindow
		ripple := math.Cos(2*math.Pi*f*chip.GyrationWindow) * math.Sin(turn) / turn
		meanSine := (1 - ripple) / math.Tan(math.Pi*f/rate) / (2 * chip.GyrationWindow * rate)
		cross := m.density[band][0][1] * cmplx.Rect(1, -2*math.Pi*f*skew)
		sum += 2 * imag(cross) * meanSine * width
	}
	return sum
}

func (m *modelSpectrum) covariance() [][]float64 {
	c := make([][]float64, len(m.density[0]))
	for j := range c {
		for k := range c {
			c[j] = append(c[j], m.delayed(j, k, 0))
		}
	}
	return c
}
