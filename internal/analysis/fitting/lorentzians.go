package fitting

import (
	"context"
	"errors"
	"slices"

	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/system/cores"
)

// AsDeclared returns the fitted chip behind the readout that was declared, for its Spectrum.
func (r *Result) AsDeclared() *network.Result {
	ideal := &network.Result{Chip: r.Chip}
	for j, signal := range r.Readout {
		ideal.Readouts = append(ideal.Readouts, network.Signal{Node: r.Nodes[j], Bandwidth: signal.Bandwidth})
	}
	return ideal
}

// distorts is whether a finding changes the spectrum of a single signal.
func distorts(f network.Finding) bool {
	return slices.Contains([]string{
		network.FindingGain, network.FindingCompression, network.FindingCrosstalk, network.FindingResponse,
		network.FindingFloor, network.FindingPickup, network.FindingACCoupling,
	}, f.Kind)
}

// correctLorentzians fits each spectrum again with the readout's faults taken out. Behind a steep filter, the first fit
// can miss the corner severalfold. given holds the points that reached the fit.
func (r *Result) correctLorentzians(ctx context.Context, given []network.Point) error {
	if r.CorrectedLorentzians = slices.ContainsFunc(r.Findings, distorts); !r.CorrectedLorentzians {
		return nil
	}
	group, ctx := cores.NewGroup(ctx)
	fitted := r.Result.Points
	for i := range r.Points {
		if p := &r.Points[i]; p.reachesFit() {
			point, result := given[0], fitted[0]
			given, fitted = given[1:], fitted[1:]
			group.Go(func() error { return r.refit(ctx, p, point, result) })
		}
	}
	return group.Wait()
}

func (r *Result) refit(ctx context.Context, p *Point, given network.Point, fitted network.PointResult) error {
	b := *given.Bands
	actual, err := r.Result.Spectrum(given.Controls, fitted, b.Rate, b.Frequency)
	if err != nil {
		return err
	}
	fitted.Floor = slices.Clone(fitted.Floor)
	for j, floor := range fitted.Floor {
		fitted.Floor[j] = max(floor, 0)
	}
	ideal, err := r.AsDeclared().Spectrum(given.Controls, fitted, b.Rate, b.Frequency)
	if err != nil {
		return err
	}
	p.Lorentzians = slices.Clone(p.Lorentzians)
	for j, signal := range r.Readout {
		density := slices.Clone(given.Bands.Density[j][j])
		for band := range density {
			density[band] *= real(ideal[band][j][j]) / real(actual[band][j][j])
		}
		b.Density = [][][]float64{{density}}
		result, err := lorentz.Fit(ctx, lorentz.Input{Bands: &b, Bandwidth: signal.Bandwidth, Duration: given.Duration})
		if errors.Is(err, lorentz.ErrNoSpectrum) {
			continue
		} else if err != nil {
			return err
		}
		if slices.Contains(p.Lorentzians[j].Flags, lorentz.FlagDrift) { // which the bands do not show
			result.Flags = append(result.Flags, lorentz.FlagDrift)
		}
		p.Lorentzians[j] = result
	}
	p.Flags = slices.DeleteFunc(p.Flags, func(flag string) bool {
		return flag == lorentz.FlagCornerLow || flag == lorentz.FlagCornerHigh || flag == lorentz.FlagNoCorner
	})
	for _, result := range p.Lorentzians {
		p.flag(result.Flags...)
	}
	return nil
}
