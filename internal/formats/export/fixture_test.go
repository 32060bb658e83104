package export

import (
	"encoding/binary"
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"acqd/chip"
	"acqd/fit/lorentz"
	"acqd/fit/network"
	"acqd/internal/analysis/fitting"
	"acqd/internal/formats/export/array"
	"acqd/internal/store"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// shape describes one point of a test's run.
type shape struct {
	samples  int64
	kind     dtype.Type
	segments int
	dropped  bool // its samples are not kept
}

const hostileName = "=HYPERLINK(\"x\");+1 µ𝜎"

// awkward has every kind of point that an export must cope with.
func awkward() []shape {
	return []shape{
		{4001, dtype.Int8, 1, false}, {40000, dtype.Int16, 4, false}, {3, dtype.Int8, 1, false},
		{4001, dtype.Int8, 1, true},
	}
}

func regular(kind dtype.Type) []shape {
	return []shape{{4001, kind, 1, false}, {4001, kind, 1, false}, {4001, kind, 1, false}}
}

// makeRun stores noise that spans all of each type's codes, with another scale and offset for every trace.
func makeRun(t testing.TB, signals []string, shapes []shape) *store.Run {
	t.Helper()
	info := record.Info{
		Name: hostileName, Kind: record.Import, State: record.Done, Simulated: true, Created: time.Now(),
		Planned:  len(shapes),
		Readings: []record.Reading{{Name: "temperature", Unit: "K"}, {Name: "vp1", Unit: "V"}},
		Meta:     map[string]string{"sample id": "=A3", "größe": "µm"},
		Notes:    []record.Note{{Time: time.Unix(1.8e9, 0), Author: "@me", Text: "-2 K,\nat night"}},
	}
	for _, name := range signals {
		info.Readout = append(info.Readout, record.Signal{Name: name, Gain: 10})
	}
	run, err := store.Options{}.Create(t.TempDir(), info, record.Sources{})
	Check(t, err)
	t.Cleanup(func() { Check(t, run.Close()) })
	random := rand.New(rand.NewPCG(1, 2))
	for index, s := range shapes {
		writer, err := run.NewCapture(index)
		Check(t, err)
		Check(t, writer.Begin(s.kind, len(signals), s.samples))
		var traces []record.Trace
		for j := range signals {
			codes := make([]float64, s.samples)
			for i := range codes {
				codes[i] = math.Floor(math.Ldexp(random.Float64()-0.5, 8*s.kind.Size()))
			}
			codes[0] = -math.Ldexp(0.5, 8*s.kind.Size())
			_, err = writer.Write(array.Type(s.kind).Append(nil, binary.LittleEndian, codes))
			Check(t, err)
			traces = append(traces, record.Trace{Scale: 1e-5 * float64(1+index+3*j), Offset: 0.01 * float64(index-j)})
		}
		point := record.Point{Index: index, Time: time.Unix(1.8e9, 0).Add(time.Duration(index) * time.Second),
			Samples: s.samples, SampleRate: 1e9,
			Controls: chip.Controls{"vp1": 0.1 - 0.07*float64(index), "mean": 0.5, "../up": 0.25}}
		if index > 0 {
			point.Readings = map[string]float64{"temperature": 295.5, "vp1": 0.125}
		}
		point.Capture, err = writer.Finish(s.segments, traces)
		Check(t, err)
		point.Capture.Origin = []string{"@µ.npy"}
		analysis, err := run.Analyze(t.Context(), point)
		Check(t, err)
		if s.dropped {
			writer.Discard()
			writer, point.Capture.File = nil, ""
		}
		Check(t, run.Commit(store.NewEntry(point, writer, analysis)))
	}
	return run
}

// someFit is a fit that was made when the run had two points.
func someFit(t testing.TB) *fitting.Result {
	result := &fitting.Result{Method: fitting.Joint,
		Result: network.Result{Chip: Chip(t, "neat3"), Parameters: []network.Parameter{
			{Name: "c1", Unit: "F", Value: 6.5e-16, Error: new(2e-18), TotalError: new(5e-18), Status: network.Fitted},
			{Name: "nmos1.slope", Value: 1.2, Status: network.Undetermined, Advice: "sweep vn1"},
		}}}
	for index := range 2 {
		result.Points = append(result.Points,
			fitting.Point{Conductance: []float64{1e-8, 2e-8, 3e-8},
				Capture: fitting.Capture{Index: index, Lorentzians: []lorentz.Result{
					{Corner: lorentz.Estimate{Value: 5e6, Error: 1e5}},
					{Corner: lorentz.Estimate{Value: 7e6}, Flags: []string{lorentz.FlagNoCorner}},
				}}})
	}
	result.Findings = []network.Finding{
		{Kind: network.FindingGain, Signal: "v1", Message: "+5.1 ± 0.4%"}, {Kind: network.FindingMisfit},
	}
	result.Budget = []network.BudgetRow{{Name: "c1", NoiseGain: 4e-18}}
	result.Points[1].Corrected = &network.Corrected{
		Covariance: [][]float64{{4e-6, 1e-6}, {1e-6, 9e-6}}, Shape: chip.Shape{Gyration: new(0.25)},
		GyrationError: new(0.01),
	}
	return result
}
