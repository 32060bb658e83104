//go:build unix

package check_test

import (
	"path/filepath"
	"strings"
	"testing"

	"acqd/internal/acquire/check"
	"acqd/internal/bench"
	"acqd/internal/bench/loopback"
	. "acqd/internal/testkit"
)

// served returns the client's view of an emulated bench, which a test can then make wrong.
func served(t *testing.T, more string) (*loopback.Server, *bench.Config) {
	t.Helper()
	server, err := loopback.Start(t.Context(), simulated(t, more))
	Check(t, err)
	t.Cleanup(func() { Check(t, server.Close()) })
	path := filepath.Join(t.TempDir(), "emulated.toml")
	Check(t, server.WriteBench(path))
	config, err := bench.Load(path)
	Check(t, err)
	return server, config
}

func TestNudgingFindsWrongWiring(t *testing.T) {
	Heavy(t)
	for want, c := range map[check.Verdict]struct {
		spoil  func(*bench.Config)
		advice string
	}{
		check.WrongSignal: {func(c *bench.Config) {
			c.Signals[0].Channel, c.Signals[1].Channel = 2, 1
		}, "vp1 moves v2, not v1"},
		check.WrongSign: {func(c *bench.Config) { c.Signals[0].Gain *= -1 }, "vp1 moves v1 the wrong way"},
		check.Silent:    {func(c *bench.Config) { c.Signals[0].Channel = 3 }, "v1 does not answer vp1"},
	} {
		t.Run(string(want), func(t *testing.T) {
			t.Parallel()
			_, config := served(t, "")
			c.spoil(config)
			report, text := run(t, config, nudging())
			for _, n := range report.Nudges {
				if n.Expected == "v1" && n.Verdict != want {
					t.Errorf("%s is judged %q:\n%s", n.Control, n.Verdict, text)
				}
			}
			expectProblem(t, report, c.advice)
		})
	}
}

func TestDeadClippedAndMissingInstrumentsAreProblems(t *testing.T) {
	_, config := served(t, "[signals]\nv1 = { channel = 1, gain = 1e6 }\nv2 = { channel = 2 }")
	config.Signals[1].Channel = 3
	report, _ := run(t, config, options())
	expectProblem(t, report, "v1 clips")
	expectProblem(t, report, "v2 is flat")

	unplugged := strings.Replace(config.Source.Text, config.DACs[0].Bus,
		"serprog:"+filepath.Join(t.TempDir(), "absent"), 1)
	config, err := bench.Load(WriteFile(t, t.TempDir(), "bench.toml", unplugged))
	Check(t, err)
	report, _ = run(t, config, options())
	expectProblem(t, report, "plug it in")
	if len(report.Instruments) != 1 {
		t.Errorf("reached: %v", report.Instruments)
	}
}

func TestUnknownOutputsAreNotNudged(t *testing.T) {
	server, config := served(t, "")
	config.StateDir = t.TempDir()
	if report, text := run(t, config, options()); !report.OK || len(report.Unknown) != 6 {
		t.Error(text)
	}
	report, _ := run(t, config, nudging())
	expectProblem(t, report, "--assume-power-on")
	if server.Emulators.Board.Pins()["vdd1"] != 0 {
		t.Error("vdd1 moved")
	}
}
