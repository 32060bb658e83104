package sim

// Faults is what a real readout does beyond a gain, one pole and a white floor. The zero value does nothing.
// Voltages are referred to the node, frequencies are in Hz, and times in seconds.
type Faults struct {
	// NoiseGain is the fraction by which the gain for the fluctuations exceeds that for the mean.
	NoiseGain float64
	// Compression is the V in V·tanh(v/V); 0 for none.
	Compression float64
	// Crosstalk is the fraction of each other measured signal that leaks in.
	// NoiseCrosstalk is the same for their fluctuations alone, as through a capacitor.
	Crosstalk, NoiseCrosstalk float64
	// Dead cuts the path from the chip, and leaves the offset, the floor and the interference.
	Dead bool

	Poles     []float64 // further single poles
	Bessel    float64   // the −3 dB frequency of a fourth-order Bessel filter
	BrickWall float64   // the edge of a digital filter that falls from 1 to 0 within ±5% of it
	Boxcar    float64   // how long an oscilloscope's high-resolution mode averages
	// Echo is the fraction of the signal that comes again EchoDelay later. The gain at DC stays as it is.
	Echo, EchoDelay float64
	ACCoupling      float64 // the corner of a high-pass filter, which also removes the mean

	Flicker float64 // A: the amplifier adds noise with the one-sided spectrum A²/f
	// FloorCorner is the frequency at which the readout's Noise has doubled in power. It rises as f².
	FloorCorner float64
	SharedFloor float64 // rms of white noise that is the same in every readout
	// Pickup is the rms of noise up to PickupBandwidth that is the same in every readout.
	Pickup, PickupBandwidth float64
	Lines                   []Line
	Bursts                  Bursts
	// Telegraph is the height of a step that comes and goes at random, with TelegraphRate switches a second.
	Telegraph, TelegraphRate float64
	// Drift is the most by which the offset wanders. It swings to and fro once in 64 acquisitions.
	Drift float64
}

// Line is interference at one frequency. Readouts that share it see it with the same random phase, plus their own
// Phase.
type Line struct {
	Frequency, Amplitude float64
	Phase                float64 // radians
}

// Bursts are rings that start at random times, the same in every readout.
type Bursts struct {
	Amplitude float64
	Rate      float64 // bursts a second
	Frequency float64 // of the ringing
	Decay     float64 // the time in which it falls by 1/e
}
