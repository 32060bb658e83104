package main

import (
	"encoding/csv"
	"math"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"acqd/internal/acquire/sampler"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func sampling(t *testing.T, more ...string) []string {
	bench := edited(t, "b.toml", linearBench+"flicker = false\n")
	return append([]string{
		"sample", "--bench", bench, "--seed", "1", "--set",
		"vdd1=137mV,vdd2=142mV,vn1=76mV,vn2=76mV,vp1=70mV,vp2=130mV",
	}, more...)
}

func TestSamplesAreIndependentAndFollowTheModel(t *testing.T) {
	Heavy(t)
	const n = 5000
	path := t.TempDir() + "/samples.npy"
	report := document[sampler.Report](t, sampling(t, "--samples", "5000", "--out", path)...)
	stored := document[record.Document](t, "import", path, "--rate", "1", "--data", t.TempDir()).Points[0]
	model, err := Chip(t, "neat2").Linearize(report.Controls)
	Check(t, err)
	if stored.Samples != n || report.Captures < 2 {
		t.Fatalf("%d samples from %d captures", stored.Samples, report.Captures)
	}
	// It is read off one direction, and not the slowest mode.
	Close(t, "the correlation time", *report.Tau, model.CorrelationTime(), 0.15)
	Close(t, "the energy", *report.Energy, model.Energy(), 1e-9)
	for i, want := range model.Covariance() {
		// The readout's pole and floor.
		Close(t, "the variance", stored.Covariance[i][i], want[i], 4*math.Sqrt(2.0/n)+0.02)
		Close(t, "the variance as reported", report.Covariance[i][i], stored.Covariance[i][i], 2.0/n)
		Near(t, "the autocorrelation", report.Autocorrelation[i], 0, 4/math.Sqrt(n)+math.Exp(-4))
		Near(t, "the skewness", report.Skewness[i], 0, 4*math.Sqrt(6.0/n))
		Near(t, "the excess kurtosis", report.ExcessKurtosis[i], 0, 4*math.Sqrt(24.0/n))
	}
	if dense := document[sampler.Report](t,
		sampling(t, "--stride", "1", "--out", path)...); dense.Autocorrelation[0] < 0.5 {
		t.Errorf("neighbouring samples correlate by only %v", dense.Autocorrelation)
	}
}

func TestWhitenedSamplesOnStandardOutput(t *testing.T) {
	const n = 3000
	rows, err := csv.NewReader(strings.NewReader(succeed(t, sampling(t, "--samples", "3000", "--whiten")...))).ReadAll()
	Check(t, err)
	if len(rows) != n+1 {
		t.Fatalf("%d rows", len(rows))
	}
	var columns [2][]float64
	for _, row := range rows[1:] {
		for i, cell := range row {
			value, err := strconv.ParseFloat(cell, 64)
			Check(t, err)
			columns[i] = append(columns[i], value)
		}
	}
	// The whitening has the scatter of the first capture, which is no larger than that of the samples.
	Near(t, "the correlation", stat.Correlation(columns[0], columns[1], nil), 0, 4*math.Sqrt(2.0/n))
	Near(t, "the mean", stat.Mean(columns[0], nil), 0, 4*math.Sqrt(2.0/n))
	Near(t, "the variance", stat.Variance(columns[1], nil), 1, 4*math.Sqrt(4.0/n))
}

func TestSampleRefusals(t *testing.T) {
	refuse(t, exitUsage, []string{"sample"}, "no controls")
	refuse(t, exitUsage, sampling(t, "--out", t.TempDir()+"/x.txt"), ".csv or .npy")
	refuse(t, exitUsage, sampling(t, "--json"), "--out")
	refuse(t, exitUsage, []string{"sample", smallRun(t, t.TempDir()).Run}, "name a target run")
}
