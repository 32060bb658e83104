package api

import (
	"bufio"
	"encoding/binary"
	"encoding/json"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"gonum.org/v1/gonum/stat"

	"acqd/internal/acquire/runner"
	"acqd/internal/analysis/fitting"
	"acqd/internal/daemon"
	"acqd/internal/daemon/live"
	"acqd/internal/plan/program"
	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestPointsAndWaveforms(t *testing.T) {
	const samples = 20_000
	r := newRig(t)
	if estimate := call[runner.Estimate](r, "POST dry-run", sweep("a", 5, samples)); estimate.Points != 5 ||
		len(call[Runs](r, "GET runs", "").Runs) > 0 {
		t.Errorf("the dry run gives %+v", estimate)
	}
	run := "GET runs/" + r.finish(sweep("a", 5, samples))
	page := call[Points](r, run+"/points?from=3&limit=7", "")
	if len(page.Points) != 2 || page.Points[0].Index != 3 || page.Committed != 5 || !page.Simulated {
		t.Fatalf("%+v", page)
	}
	point := call[store.Detail](r, run+"/points/3", "")
	volts := r.text(run+"/points/3/waveform.npy", "")
	Mentions(t, volts[:128], "'<f8'", "(2, 20000,")
	last := make([]float64, samples)
	_, err := binary.Decode([]byte(volts[len(volts)-8*samples:]), binary.LittleEndian, last)
	Check(t, err)
	Close(t, "the mean of the waveform", stat.Mean(last, nil), point.Mean[1], 1e-9)

	file := filepath.Join(point.Run, point.Capture.File)
	stored, err := os.ReadFile(file)
	Check(t, err)
	if r.text(run+"/points/3/waveform.npy?raw=true", "") != string(stored) {
		t.Error("the raw waveform is not the stored file")
	}
	if preview := call[live.Preview](r, run+"/points/3/preview", ""); preview.Point.Index != 3 {
		t.Errorf("the preview is of point %d", preview.Point.Index)
	}
	stored[len(stored)-1]++
	Check(t, os.WriteFile(file, stored, 0o666))
	r.refuses(r.request(run+"/points/3/waveform.npy", ""), http.StatusInternalServerError, "000003.npy")
	r.text(run+"/points/4/waveform.npy", "")
	r.refuses(r.request(run+"/points/5", ""), http.StatusNotFound, "has 5")
	r.refuses(r.request(run+"/points?limit=99999", ""), http.StatusBadRequest, "limit")
	r.refuses(r.request("DELETE jobs", ""), http.StatusMethodNotAllowed, "openapi.json")
}

func TestEventsTellOfEveryPoint(t *testing.T) {
	r := newRig(t)
	r.refuses(r.request("GET events?only=pont", ""), http.StatusBadRequest, "point")
	stream, err := r.client.Do(r.request("GET events", ""))
	Check(t, err)
	defer stream.Body.Close()
	r.submit(sweep("watched", 7, 5000))
	lines, topic, points, seen := bufio.NewReader(stream.Body), "", 0, map[string]bool{}
	for points < 7 || len(seen) < len(topics) {
		line, err := lines.ReadString('\n')
		Check(t, err)
		if name, is := strings.CutPrefix(line, "event: "); is {
			topic = strings.TrimSpace(name)
			seen[topic] = true
		}
		if data, is := strings.CutPrefix(line, "data: "); is && topic == "point" {
			var event PointEvent
			Check(t, json.Unmarshal([]byte(data), &event))
			if event.Index != points || !strings.HasSuffix(event.Run, "watched") {
				t.Fatalf("event %d is of point %d of %s", points, event.Index, event.Run)
			}
			points++
		}
	}
}

func TestAWatcherThatFallsBehindIsDropped(t *testing.T) {
	h := newHub()
	watcher, err := h.join()
	Check(t, err)
	for range maxBehind {
		h.send(round{})
	}
	if h.count() != 0 || len(watcher) != maxBehind {
		t.Errorf("%d watchers, with %d rounds waiting", h.count(), len(watcher))
	}
	for range maxWatchers {
		_, err = h.join()
		Check(t, err)
	}
	_, err = h.join()
	Fails(t, err, "watching already")
}

func TestFromSweepToFitToTargetToSamples(t *testing.T) {
	Heavy(t)
	r := newRig(t)
	run := "runs/" + r.finish(sweep("for a twin", 11, 1<<17))
	r.refuses(r.request("GET "+run+"/fit", ""), http.StatusNotFound, "POST")
	made := call[fitting.Result](r, "POST "+run+"/fit", "")
	if kept := call[fitting.Result](r, "GET "+run+"/fit", ""); !kept.Created.Equal(made.Created) ||
		len(kept.Capacitances) != 3 {
		t.Errorf("the kept fit is of %s, with %d capacitances", kept.Created, len(kept.Capacitances))
	}
	Mentions(t, r.text("GET "+run+"/report", ""), "for a twin", "<svg")
	twin := r.text("GET "+run+"/twin.toml", "")
	body := func(value any) string { // of either request
		text, err := json.Marshal(value)
		Check(t, err)
		return string(text)
	}
	if solution := call[program.Solution](r, "POST program",
		body(ProgramRequest{Chip: twin, Aspect: 2, Angle: 1.1})); !solution.Reached ||
		math.Abs(*solution.Aspect-2) > 0.04 {
		t.Errorf("%+v", solution)
	}
	plan := "[target]\nchip = \"twin.toml\"\naspect = 2\nangle = 1.1\n[capture]\nrate = 1e9\nsamples = 524288\n"
	target := r.finish(body(daemon.Submission{Plan: plan, Chip: twin}))
	if reached := call[Run](r, "GET runs/"+target, ""); reached.Kind != record.Target || reached.Outcome == nil {
		t.Fatalf("%+v", reached)
	}
	rows := strings.Count(r.text("POST samples", body(SampleRequest{Run: target, Samples: 500})), "\n")
	if sampling := call[daemon.Sampling](r, "GET samples", ""); rows != 501 || sampling.Report.Samples != 500 {
		t.Errorf("%d rows, and %+v", rows, sampling)
	}
	r.checkParked()
}
