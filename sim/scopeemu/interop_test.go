//go:build interop

package scopeemu

import (
	"fmt"
	"math"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	. "acqd/internal/testkit"
)

func TestInteropPyVISAFetchesAWaveform(t *testing.T) {
	model, err := Chip(t, "neat2").Linearize(PaperControls(0.1))
	Check(t, err)
	for _, transport := range []string{"socket", "vxi11"} {
		resource, server, err := newScope(t, "tektronix").Listen(t.Context(), transport)
		Check(t, err)
		defer server.Close()
		// This PyVISA always asks a portmapper, and the emulator's port serves as one.
		port := regexp.MustCompile(`[:,](\d+)::`).FindStringSubmatch(resource)[1]
		printed, err := exec.CommandContext(t.Context(), "/usr/bin/python3", "-W", "ignore", "testdata/fetch.py",
			strings.Replace(resource, ","+port, "", 1), port).CombinedOutput()
		var n, mean, deviation float64
		if _, notNumbers := fmt.Sscan(string(printed), &n, &mean, &deviation); err != nil || notNumbers != nil ||
			n != 100_000 {
			t.Fatalf("%s: %v\n%s", resource, err, printed)
		}
		// At 1 MS/s the samples are independent. The bounds are five standard errors.
		want := math.Sqrt(model.Covariance()[0][0])
		Near(t, "the mean", mean, model.Nodes[0].Mean, 5*want/math.Sqrt(n))
		Close(t, "the deviation", deviation, want, 5/math.Sqrt(2*n))
	}
}
