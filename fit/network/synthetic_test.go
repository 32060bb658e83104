package network

import (
	"cmp"
	"maps"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/stat/distuv"

	"acqd/chip"
	"acqd/fit"
	"acqd/fit/internal/welch"
	. "acqd/internal/testkit"
)

// bench draws the band matrices of two signals directly, from chip's linear model behind a faulty readout.
// It shares nothing with the fit's model or with package sim. The readout acts at 4 GS/s, and samples are taken at 1
// GS/s.
type bench struct {
	truth      *chip.Chip
	controls   []chip.Controls
	seed       uint64
	undeclared bool // the fit is not told the bandwidth of 1 GHz

	gain, noiseGain, offset [2]float64 // gains less one
	compression             float64    // of the slope at 130 mV, by a tanh
	crosstalk, dcCrosstalk  float64    // both ways
	filter                  func(f float64) complex128
	skew, highPass          float64
	floor                   func(f float64) float64 // of each channel, beyond a white one of 0.2 mV rms
	shared                  func(f float64) float64
	temperature, dacScale   float64 // errors
	drift, gateErrors       float64 // volts: over the run, and rms
	trap                    float64 // volts rms on every threshold, with its corner at 300 kHz
}

const (
	benchRate    = 1e9
	benchSamples = 1 << 18
	benchWindow  = 1 << 14
	benchPieces  = 31
)

func calibrationPoints() (all []chip.Controls) {
	add := func(a, b chip.Bias) {
		all = append(all, chip.Controls{
			"vdd1": a.Vdd, "vn1": a.Vn, "vp1": a.Vp, "vdd2": b.Vdd, "vn2": b.Vn, "vp2": b.Vp,
		})
	}
	for _, gates := range [][2]float64{{40, 40}, {80, 80}, {120, 120}, {40, 120}, {120, 40}, {60, 100}} {
		add(chip.Bias{Vn: gates[0] * 1e-3}, chip.Bias{Vn: gates[1] * 1e-3})
	}
	rail := func(supply float64) chip.Bias { return chip.Bias{Vdd: supply, Vp: max(0, supply-0.075)} }
	for _, supply := range []float64{0.05, 0.09, 0.13, 0.17} {
		add(rail(supply), rail(supply))
	}
	add(rail(0.13), chip.Bias{Vn: 0.08})
	add(chip.Bias{Vn: 0.08}, rail(0.13))
	return all
}

func (b bench) emptyInput() Input {
	in := Input{Chip: Assume([]string{"1", "2"}, 300), Signals: []Signal{{Node: 0}, {Node: 1}}}
	if !b.undeclared {
		in.Signals[0].Bandwidth, in.Signals[1].Bandwidth = 1e9, 1e9
	}
	return in
}

func (b bench) input(t testing.TB) Input {
	t.Helper()
	in, random := b.emptyInput(), rand.New(rand.NewPCG(b.seed, 15))
	for i, controls := range b.controls {
		model := b.model(t, controls)
		p := Point{Controls: controls, Duration: benchSamples / benchRate}
		var slopes [2]float64
		p.Summary.Mean, slopes = b.means(model, random)
		for j := range 2 {
			p.Summary.Mean[j] += b.drift * float64(i) / float64(len(b.controls))
		}
		p.Summary.Covariance = model.TotalCovariance(1 / p.Duration)
		p.Bands = b.bands(model, slopes, random)
		in.Points = append(in.Points, p)
	}
	return withLorentzians(t, in, false)
}

// model solves the chip at the controls that it really gets.
func (b bench) model(t testing.TB, controls chip.Controls) *chip.Linear {
	actual, applied := b.truth.Clone(), maps.Clone(controls)
	actual.Temperature += b.temperature
	for _, name := range actual.ControlNames() {
		applied[name] *= 1 + b.dacScale
		// A DAC's error belongs to its code.
		code := uint64(math.Round(controls[name] / 0.686e-3))
		if code > 0 {
			applied[name] += b.gateErrors *
				rand.New(rand.NewPCG(b.seed<<16+code, uint64(name[1]+8*name[len(name)-1]))).NormFloat64()
		}
	}
	model, err := actual.Linearize(applied)
	Check(t, err)
	return model
}

func (b bench) means(model *chip.Linear, random *rand.Rand) (read []float64, slopes [2]float64) {
	var volts [2]float64
	for j, o := range model.Nodes {
		node := b.truth.Nodes[j]
		slow := 0.5 * (math.Pow(o.GainN*node.NMOS.Flicker, 2) + math.Pow(o.GainP*node.PMOS.Flicker, 2))
		thermal := 2 * chip.Boltzmann * o.Temperature / o.Conductance * benchRate / benchSamples
		volts[j] = o.Mean + math.Sqrt(slow+thermal)*random.NormFloat64()
	}
	for j, v := range volts {
		v, slopes[j] = b.compress(v)
		slopes[j] *= (1 + b.gain[j]) * (1 + b.noiseGain[j])
		read = append(read, (1+b.gain[j])*(v+b.dcCrosstalk*volts[1-j])+b.offset[j])
		if b.highPass > 0 {
			read[j] = b.offset[j] + 1e-6*random.NormFloat64()
		}
	}
	return read, slopes
}

// compress returns a voltage behind the tanh, and the slope there.
func (b bench) compress(v float64) (compressed, slope float64) {
	if b.compression == 0 {
		return v, 1
	}
	knee := 0.13 / math.Atanh(math.Sqrt(b.compression))
	u := math.Tanh(v / knee)
	return knee * u, 1 - u*u
}

func (b bench) response(f float64) complex128 {
	response := 1 / complex(1, f/1e9) / complex(1, -b.highPass/f)
	if b.filter != nil {
		response *= b.filter(f)
	}
	return response
}

func (b bench) floors(f float64) (own, shared float64) {
	own = 0.2e-3 * 0.2e-3 / (benchRate / 2)
	if b.floor != nil {
		own += b.floor(f)
	}
	if b.shared != nil {
		shared = b.shared(f)
	}
	return own, shared
}

type hermitian struct {
	a, d float64
	c    complex128 // ⟨V_1·V_2*⟩
}

// density returns what is sampled at a frequency.
func (b bench) density(model *chip.Linear, slopes [2]float64, f float64) (s hermitian) {
	for _, alias := range []float64{f, f - benchRate, f + benchRate, f - 2*benchRate} {
		at := math.Abs(alias)
		nodes, response := b.atNodes(model, at), b.response(at)
		leak, late := complex(b.crosstalk+b.dcCrosstalk, 0), cmplx.Rect(1, -2*math.Pi*at*b.skew)
		g, h := response*complex(slopes[0], 0), response*complex(slopes[1], 0)*late
		mixing := [2][2]complex128{{g, g * leak}, {h * leak, h}}
		var m [2][2]complex128
		for j := range 4 {
			for k := range 4 {
				m[j/2][k/2] += mixing[j/2][j%2] * nodes[j%2][k%2] * cmplx.Conj(mixing[k/2][k%2])
			}
		}
		if alias < 0 {
			m[0][1] = cmplx.Conj(m[0][1])
		}
		s = hermitian{s.a + real(m[0][0]), s.d + real(m[1][1]), s.c + m[0][1]}
	}
	own, shared := b.floors(f)
	return hermitian{s.a + own + shared, s.d + own + shared, s.c + complex(shared, 0)}
}

// atNodes is (2πi·f·C + G)⁻¹ applied to the two current noises, written out.
func (b bench) atNodes(model *chip.Linear, f float64) (s [2][2]complex128) {
	coupling := complex(0, 2*math.Pi*f*b.truth.Couplings[0].Capacitance)
	var admittance [2]complex128
	for j, o := range model.Nodes {
		admittance[j] = complex(o.Conductance, 2*math.Pi*f*b.truth.Nodes[j].Capacitance) + coupling
	}
	inverse := 1 / (admittance[0]*admittance[1] - coupling*coupling)
	h := [2][2]complex128{{admittance[1] * inverse, coupling * inverse}, {coupling * inverse, admittance[0] * inverse}}
	const trapCorner = 3e5
	trap := b.trap * b.trap * 2 / (math.Pi * trapCorner) / (1 + f*f/(trapCorner*trapCorner))
	shape := math.Pow(1e6/f, cmp.Or(b.truth.FlickerExponent, 1)-1) / f
	for source, o := range model.Nodes {
		node := b.truth.Nodes[source]
		n, p := o.GainN*o.Conductance, o.GainP*o.Conductance
		noise := 4*chip.Boltzmann*o.Temperature*o.Conductance + n*n*(node.NMOS.Flicker*node.NMOS.Flicker*shape+trap) +
			p*p*(node.PMOS.Flicker*node.PMOS.Flicker*shape+trap)
		for j := range 4 {
			s[j/2][j%2] += h[j/2][source] * complex(noise, 0) * cmplx.Conj(h[j%2][source])
		}
	}
	return s
}

// bands averages the density over each band, and draws a complex Wishart matrix about it by Bartlett's method.
func (b bench) bands(model *chip.Linear, slopes [2]float64, random *rand.Rand) *fit.Bands {
	bands := &fit.Bands{
		Rate: benchRate, Window: benchWindow, Pieces: benchPieces, Density: [][][]float64{{nil, nil}, {nil, nil}},
	}
	const bin = benchRate / benchWindow
	for first := 2; first < benchWindow/2; {
		width := min(max(first+1, int(float64(first)*math.Pow(10, 1.0/16))), benchWindow/2) - first
		centre := (float64(first) + float64(width-1)/2) * bin
		var s hermitian
		for _, side := range []float64{-1.3416, -0.4472, 0.4472, 1.3416} { // even steps with a variance of 1
			part := b.density(model, slopes, centre+side*welch.Reach(width)*bin)
			s = hermitian{s.a + part.a/4, s.d + part.d/4, s.c + part.c/4}
		}
		count := welch.Count(benchPieces, width)
		gamma := func(shape float64) float64 {
			return math.Sqrt(distuv.Gamma{Alpha: shape, Beta: count, Src: random}.Rand())
		}
		// The Cholesky factor of the density, times that of a Wishart matrix about the identity.
		l11 := math.Sqrt(s.a)
		l21 := cmplx.Conj(s.c) / complex(l11, 0)
		l22 := math.Sqrt(s.d - real(l21*cmplx.Conj(l21)))
		first11, normal := gamma(count), complex(random.NormFloat64(), random.NormFloat64())
		x11, x22 := l11*first11, l22*gamma(count-1)
		x21 := l21*complex(first11, 0) + normal*complex(l22/math.Sqrt(2*count), 0)
		for at, density := range []float64{
			x11 * x11, x11 * real(x21), -x11 * imag(x21), real(x21*cmplx.Conj(x21)) + x22*x22,
		} {
			bands.Density[at/2][at%2] = append(bands.Density[at/2][at%2], density)
		}
		bands.First, bands.Width = append(bands.First, first), append(bands.Width, width)
		bands.Frequency = append(bands.Frequency, centre)
		first += width
	}
	return bands
}
