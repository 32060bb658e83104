// Package network fits a chip's model, and the readout that it is seen through, to the captures of a sweep.
// Joint is the method to use. Paper follows the three published stages, for comparison.
//
// # The model
//
// At one setting of the controls, inverter i has a conductance G_i and a current noise N_i(f), thermal and flicker,
// which follow from its two transistors. With the capacitance matrix C, the nodes have the cross-spectral matrix
//
//	T(f) = H·diag(N)·Hᴴ,    H = (2πi·f·C + G)⁻¹
//
// and the oscilloscope records
//
//	S(f) = M·(T(f) + aliases)·Mᴴ + floor(f),    M = diag(response(f))·(1 + crosstalk(f))·diag(slope)
//
// Each channel's DC curve turns its node's mean into the mean that is read, and slope is that curve's derivative.
//
// # The likelihood
//
// A band b of a Welch spectrum Ŝ is the mean of w_b independent periodograms, and so has a complex Wishart law.
// Joint minimises Whittle's deviance (P. Whittle, "Estimation and information in stationary time series", 1953),
// summed over the captures and with the means m̂ added:
//
//	−2 ln L = Σ_b 2·w_b·[ln det S_b + tr(S_b⁻¹·Ŝ_b)] + Σ_j (m̂_j − m_j)²/σ_j² + priors
//
// Each capture also has unknowns of its own: a change of each floor, an error of each mean, and a shift of each
// threshold. They are Gaussian, with variances that are estimated from all captures. The errors come from Fisher's
// information, with those unknowns and every term of the readout left free.
//
// # Traps
//
//   - Error is statistical. Second moments cannot tell the gain for noise from that at DC, nor the temperature, and
//     hardly the DACs' scale: quote TotalError, which adds their stated uncertainties.
//   - Look at each Status. An undetermined value is a guess, and an unreliable one comes from a model that misfits.
//   - Without calibration points (see Calibration) little rules the readout's faults out, and the errors are wide.
package network
