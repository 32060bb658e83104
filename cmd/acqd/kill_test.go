//go:build unix

package main

import (
	"bytes"
	"flag"
	"fmt"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"gonum.org/v1/gonum/stat"

	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

var kills = flag.Int("kills", 15, "how often TestKilledSweepsLoseNothing kills acqd")

// The killed sweep repeats each setting, so that reused random numbers would give the same waveform again.
const killedSettings, killedRepeats, killedSamples = 5, 16, 2000

// killer takes one sweep to its end through any number of kills.
type killer struct {
	t           *testing.T
	random      *rand.Rand
	plan, bench string
	data        string
	startup     time.Duration // until the first capture, as last seen

	seen  record.Document // after the last kill
	files [][]byte        // of its points
	gaps  []int           // the points committed at each kill that left the run unfinished
}

// attempt starts or resumes the run, and reports whether it was killed before it ended.
func (k *killer) attempt(kill bool) bool {
	args := []string{"run", k.plan, "--bench", k.bench, "--data", k.data}
	if k.seen.Run != "" {
		args = []string{"resume", k.seen.Run} // with no flags, and nothing on standard input
	}
	command, stderr := program(k.t, args...), new(bytes.Buffer)
	command.Stderr = stderr
	begun, ended := time.Now(), make(chan error, 1)
	Check(k.t, command.Start())
	go func() { ended <- command.Wait() }()
	if kill {
		// Kills follow the progress of the run, so that they fall in all its phases on a machine of any speed.
		delay := time.Duration(k.random.Float64() * float64(k.startup))
		if k.random.IntN(4) > 0 {
			index := min(len(k.seen.Points)+k.random.IntN(50), killedSettings*killedRepeats-1)
			k.awaitCapture(len(k.seen.Points), begun, ended)
			k.startup = time.Since(begun)
			k.awaitCapture(index, begun, ended)
			delay = time.Duration(k.random.ExpFloat64() * float64(5*time.Millisecond))
		}
		time.Sleep(delay)
		_ = command.Process.Kill() // it may have ended
	}
	if err := <-ended; command.ProcessState.Exited() && err != nil {
		k.t.Fatalf("acqd %s: %v\n%s", args[0], err, stderr)
	}
	return !command.ProcessState.Exited()
}

func (k *killer) awaitCapture(index int, since time.Time, ended chan error) {
	Eventually(k.t, "a capture", func() bool {
		found, _ := filepath.Glob(fmt.Sprintf("%s/[0-9]*/captures/%06d.npy", k.data, index))
		return len(ended) > 0 || slices.ContainsFunc(found, func(path string) bool {
			info, err := os.Stat(path)
			return err == nil && info.ModTime().After(since) // a kill may have left one
		})
	})
}

// inspect checks that all that was there after the last kill is still there.
func (k *killer) inspect() {
	t := k.t
	runs := document[runList](t, "runs", "--data", k.data).Runs
	if len(runs) == 0 && k.seen.Run == "" {
		return
	}
	if len(runs) != 1 || (runs[0].State != record.Interrupted && runs[0].State != record.Done) {
		t.Fatalf("after a kill: %+v", runs)
	}
	succeed(t, "verify", runs[0].Run)
	now := document[record.Document](t, "show", runs[0].Run)
	if old := k.seen.Points; len(now.Points) < len(old) ||
		(len(old) > 0 && !reflect.DeepEqual(now.Points[:len(old)], old)) {
		t.Fatalf("%d committed points are not the first of the %d now", len(old), len(now.Points))
	}
	for i, p := range now.Points {
		content, err := os.ReadFile(filepath.Join(now.Run, p.Capture.File))
		Check(t, err)
		if i == len(k.files) {
			k.files = append(k.files, content)
		}
		if p.Index != i || !bytes.Equal(content, k.files[i]) {
			t.Fatalf("point %d has changed", i)
		}
	}
	if now.State != record.Done && (now.Starts > k.seen.Starts || k.seen.Run == "") {
		k.gaps = append(k.gaps, len(now.Points))
	}
	k.seen = now
}

func (k *killer) checkFinished(planned []record.Point) {
	t, run := k.t, k.seen
	if len(run.Points) != len(planned) {
		t.Fatalf("%d of %d points", len(run.Points), len(planned))
	}
	for i, p := range run.Points {
		if !reflect.DeepEqual(p.Controls, planned[i].Controls) {
			t.Errorf("point %d is at %v, not %v", i, p.Controls, planned[i].Controls)
		}
	}
	var gaps []int
	for _, event := range run.Events {
		if event.Kind == string(record.Interrupted) && strings.Contains(event.Message, "without warning") {
			gaps = append(gaps, event.Point)
		}
	}
	if !slices.Equal(gaps, k.gaps) {
		t.Errorf("gaps are recorded at points %v, and were at %v", gaps, k.gaps)
	}
	if !document[store.Replay](t, "replay", run.Run).Identical {
		t.Error("the replay differs")
	}
	// The steps from sample to sample are nearly white, so those of two independent captures correlate by about
	// 1/sqrt(2000) = 0.02. Those of captures with the same random numbers correlate by nearly 1.
	steps := make([][]float64, len(k.files))
	for i, file := range k.files {
		codes := file[len(file)-killedSamples:]
		for j := 1; j < len(codes); j++ {
			steps[i] = append(steps[i], float64(int8(codes[j]))-float64(int8(codes[j-1])))
		}
		for j := range i {
			if r := stat.Correlation(steps[i], steps[j], nil); !(math.Abs(r) < 0.25) {
				t.Fatalf("points %d and %d share random numbers: their correlation is %.2f", j, i, r)
			}
		}
	}
}

func TestKilledSweepsLoseNothing(t *testing.T) {
	plan := edited(t, "plan.toml", smallPlan, "samples = 20000",
		fmt.Sprintf("samples = %d\nrepeats = %d", killedSamples, killedRepeats))
	bench, random := edited(t, "b.toml", linearBench), rand.New(rand.NewPCG(5, 6))
	planned := document[record.Document](t, "run", plan, "--bench", bench, "--data", t.TempDir()).Points
	var killed, runs, gaps, kept int
	for startup := 20 * time.Millisecond; killed < *kills; runs++ {
		k := &killer{t: t, random: random, plan: plan, bench: bench, data: t.TempDir(), startup: startup}
		for k.seen.State != record.Done {
			wasKilled := k.attempt(killed < *kills)
			k.inspect()
			if wasKilled {
				killed, kept = killed+1, kept+len(k.seen.Points)
			} else if k.seen.State != record.Done {
				t.Fatalf("acqd succeeded and left the run %s", k.seen.State)
			}
		}
		k.checkFinished(planned)
		startup, gaps = k.startup, gaps+len(k.gaps)
	}
	t.Logf("%d kills in %d runs left %d gaps, with %d committed points at stake", killed, runs, gaps, kept)
}
