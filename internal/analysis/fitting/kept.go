package fitting

import (
	"fmt"

	"acqd/fit/network"
	"acqd/internal/store"
)

// AttachmentName is the attachment that holds a run's latest fit, by either method.
const AttachmentName = "fit"

func (m Method) attachmentName() string {
	if m == "" {
		return AttachmentName
	}
	return AttachmentName + "-" + string(m)
}

// Names lists the attachments that keep a result: as its method's latest, and as the run's.
func (r *Result) Names() []string { return []string{r.Method.attachmentName(), AttachmentName} }

// Load returns the latest fit kept with a run, or nil if there is none. Its points have no Bands.
// A fit that has fewer points than the run was made before the run was resumed.
func Load(run *store.Run) (*Result, error) { return LoadMethod(run, "") }

// LoadMethod is Load for the latest fit by one method.
func LoadMethod(run *store.Run, method Method) (*Result, error) {
	r, _, err := store.Attachment[*Result](run, method.attachmentName())
	if r == nil || err != nil {
		return nil, err
	}
	intact := r.Chip != nil && r.Chip.Validate() == nil && len(r.Nodes) == len(r.Readout) &&
		len(r.Readouts) == len(r.Readout)
	for j, node := range r.Nodes {
		intact = intact && node >= 0 && node < len(r.Chip.Nodes) && r.Readouts[j].Node == node
	}
	if !intact {
		return nil, fmt.Errorf("the fit kept with run %s is %w: fit it again", run.Dir(), store.ErrDamaged)
	}
	r.Run = run.Dir() // the folder may have moved
	return r, nil
}

// Spectrum returns the fitted model's ⟨V_j·V_k*⟩ at a point as it is measured, with the readout, the aliases and
// the floor, indexed [frequency][signal][signal]. Frequencies lie above 0 and up to half the sample rate.
func (r *Result) Spectrum(index int, frequencies []float64) ([][][]complex128, error) {
	if index < 0 || index >= len(r.Points) {
		return nil, fmt.Errorf("the fit has %d points, counted from 0, so no point %d", len(r.Points), index)
	}
	p := &r.Points[index]
	fitted := network.PointResult{Floor: make([]float64, len(r.Readout))}
	if p.Joint != nil {
		fitted = *p.Joint
	} else if len(p.Lorentzians) == len(r.Readout) {
		for j, l := range p.Lorentzians {
			fitted.Floor[j] = l.Floor.Value
		}
	}
	return r.Result.Spectrum(controlsOf(r.Chip, p.Controls), fitted, p.SampleRate, frequencies)
}
