package lab_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	. "acqd/internal/testkit"
	"acqd/lab"
)

func TestMain(m *testing.M) { WithOwnState(m) }

const shortPlan = `hold = { vdd1 = "137 mV", vdd2 = "142 mV", vn1 = "76 mV", vn2 = "76 mV", vp2 = "100 mV" }
capture = { rate = "1 GS/s", samples = 4000 }
[[sweep]]
vp1 = ["90 mV", "110 mV"]
`

func TestARunIsMeasuredAndReadBack(t *testing.T) {
	options := lab.Options{Bench: "sim-neat2", DataDir: t.TempDir(), Meta: map[string]string{"sample": "A3"}}
	run, err := lab.Measure(t.Context(), WriteFile(t, t.TempDir(), "plan.toml", shortPlan), options)
	Check(t, err)
	if run.State != "done" || !run.Simulated || len(run.Points) != 2 || run.Meta["sample"] != "A3" {
		t.Fatalf("%+v", run)
	}
	volts, err := run.Waveform(t.Context(), 1)
	Check(t, err)
	Close(t, "the mean of the samples", stat.Mean(volts[1], nil), run.Points[1].Mean[1], 1e-9)
	_, err = run.Waveform(t.Context(), 2)
	Fails(t, err, "no point 2")
	_, err = lab.Measure(t.Context(),
		WriteFile(t, t.TempDir(), "plan.toml", strings.Replace(shortPlan, "110 mV", "1 V", 1)), options)
	Fails(t, err, "outside its limits")
}

var documented = regexp.MustCompile("(?ms)^```\\w+\n(?://|#) (\\S+)\n(.*?)^```")

// The files on the docs' page make a module of their own, whose test must pass.
func TestAnotherModuleCanUseTheSimulatedChip(t *testing.T) {
	Heavy(t)
	page, err := os.ReadFile("../docs/go.md")
	Check(t, err)
	root, err := filepath.Abs("..")
	Check(t, err)
	dir := t.TempDir()
	for _, block := range documented.FindAllStringSubmatch(string(page), -1) {
		WriteFile(t, dir, block[1], strings.ReplaceAll(block[2], "../acqd", strconv.Quote(root)))
	}
	sums, err := os.ReadFile("../go.sum")
	Check(t, err)
	WriteFile(t, dir, "go.sum", string(sums))
	command := exec.CommandContext(t.Context(), "go", "test", "-mod=mod", "-vet=off", "-v", ".")
	command.Dir = dir
	command.Env = append(os.Environ(), "GOPROXY=off", "GOWORK=off") // all that it needs is here already
	printed, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, printed)
	}
	Mentions(t, string(printed), "--- PASS: TestRaisingThePMOSGateLowersTheOutput")
}
