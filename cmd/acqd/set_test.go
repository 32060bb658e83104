//go:build unix

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"testing"

	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/bench/loopback"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// In slowBench vn1 moves in one step, which its slew puts off for a day. So a signal always meets it in mid-ramp.
const slowBench = linearBench + `[dac.gates]
preset = "ltc1665"
full_scale = "256 mV"
[controls]
vp1 = { dac = "gates", channel = 0, park = "20 mV" }
vn1 = { dac = "gates", channel = 1, slew = "1e-6 V/s", max_step = "256 mV" }
`

// servedHere serves a simulated bench from the test's own process, so that it can see the pins.
func servedHere(t *testing.T, text string) (file string, pin func(string) float64) {
	t.Helper()
	config, err := bench.Load(edited(t, "simulated.toml", text))
	Check(t, err)
	server, err := loopback.Start(t.Context(), config)
	Check(t, err)
	t.Cleanup(func() { Check(t, server.Close()) })
	file = filepath.Join(t.TempDir(), "emulated.toml")
	Check(t, server.WriteBench(file))
	return file, func(control string) float64 { return server.Emulators.Board.Pins()[control] }
}

// inMidRamp starts a set that raises vp1 and then waits to move vn1.
func inMidRamp(t *testing.T, file string, pin func(string) float64) *exec.Cmd {
	t.Helper()
	setting := program(t, "set", "--bench", file, "vp1=100mV", "vn1=100mV")
	Check(t, setting.Start())
	Eventually(t, "the ramp", func() bool { return pin("vp1") > 0.09 })
	return setting
}

func TestSetLeavesControlsAndRemembersThem(t *testing.T) {
	file, pin := servedHere(t, slowBench)
	Near(t, "vp1", document[connect.Setting](t, "set", "--bench", file, "vp1=100.2mV", "vdd1=0").Controls["vp1"], 0.1,
		1e-12)
	Mentions(t, succeed(t, "set", "--bench", file), "SIMULATED", "100 mV")
	refuse(t, exitUsage, []string{"set", "--bench", file, "vp1=100"}, "did you mean 100 mV?")
	refuse(t, exitUsage, []string{"set", "--bench", file, "vp1=0", "--park"}, "either voltages or --park")
	Near(t, "the pin", pin("vp1"), 0.1, 1e-12)
	succeed(t, "set", "--bench", file, "--park")
	Near(t, "the parked pin", pin("vp1"), 0.02, 1e-12)
}

func TestSignalsParkTheGates(t *testing.T) {
	for _, signal := range []os.Signal{os.Interrupt, syscall.SIGTERM} {
		file, pin := servedHere(t, slowBench)
		setting := inMidRamp(t, file, pin)
		Check(t, setting.Process.Signal(signal))
		Fails(t, setting.Wait(), "exit status 1")
		Near(t, "vp1 after set", pin("vp1"), 0.02, 1e-12)

		data := t.TempDir()
		plan := edited(t, "plan.toml", smallPlan, `vn1 = "76 mV"`, "", "samples = 20000",
			"samples = 2000\nsettle = '10 s'")
		running := program(t, "run", plan, "--bench", file, "--data", data)
		Check(t, running.Start())
		Eventually(t, "the first point", func() bool { return pin("vdd1") > 0.13 })
		Check(t, running.Process.Signal(signal))
		_ = running.Process.Signal(signal) // an impatient second one, unless it has ended
		Fails(t, running.Wait(), "exit status 1")
		if run := document[record.Document](t, "show", "last", "--data", data); run.State != record.Interrupted ||
			pin("vp1") != 0.02 || pin("vdd1") != 0 {
			t.Errorf("after %v the run is %s, with vp1 = %v and vdd1 = %v", signal, run.State, pin("vp1"), pin("vdd1"))
		}
	}
}

func TestAnotherProcessIsKeptOffAndAKillLeavesOutputsUnknown(t *testing.T) {
	file, pin := servedHere(t, slowBench)
	setting := inMidRamp(t, file, pin)
	refuse(t, exitFailed, []string{"set", "--bench", file, "vdd1=10mV"}, "held by another acqd")
	refuse(t, exitFailed, []string{
		"run", edited(t, "plan.toml", smallPlan), "--bench", file, "--data", t.TempDir(),
	}, "held by another acqd")
	Check(t, setting.Process.Kill())
	Fails(t, setting.Wait(), "killed")

	if found := document[connect.Setting](t, "set", "--bench", file); !slices.Equal(found.Unknown,
		[]string{"vn1", "vp1"}) {
		t.Errorf("after a kill: %+v", found)
	}
	refuse(t, exitFailed, []string{"set", "--bench", file, "vp1=0"}, "a ramp was cut short", "--assume-power-on",
		"--assume vp1=")
	refuse(t, exitFailed, []string{
		"run", edited(t, "plan.toml", smallPlan), "--bench", file, "--data", t.TempDir(),
	}, "--assume-power-on")
	if pin("vp1") < 0.09 || pin("vdd1") != 0 {
		t.Fatal("a refused command moved a control")
	}
	succeed(t, "set", "--bench", file, "--assume", fmt.Sprintf("vp1=%v,vn1=0", pin("vp1")), "--park")
	Near(t, "the parked pin", pin("vp1"), 0.02, 1e-12)
}

func TestParkWorksWithABenchFileThatNoLongerParses(t *testing.T) {
	file, pin := servedHere(t, slowBench)
	succeed(t, "set", "--bench", file, "vp1=100mV")
	Check(t, os.WriteFile(file, []byte("[controls"), 0o666))
	refuse(t, exitUsage, []string{"set", "--bench", file, "vp1=90mV"}, "emulated.toml")
	succeed(t, "set", "--bench", file, "--park")
	Near(t, "the parked pin", pin("vp1"), 0.02, 1e-12)
}
