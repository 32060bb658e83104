package loopback_test

import (
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/bench/loopback"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func faultsOf(run record.Document) (messages []string) {
	for _, event := range run.Events {
		if event.Kind == "fault" {
			messages = append(messages, event.Message)
		}
	}
	return messages
}

func TestATranscriptPlayedBackGivesTheSameRun(t *testing.T) {
	server, outside := serve(t,
		load(t, withSource, bench.Overrides{Faults: []string{"cable-pulled", "source-glitch"}, FaultAfter: 20}),
		loopback.Options{Transport: "vxi11"})
	_, err := connect.Set(t.Context(), outside, connect.Options{}, PaperControls(0.1), false)
	Check(t, err)
	wire := filepath.Join(t.TempDir(), "wire.jsonl")
	recorded, err := sweep(t.Context(), t, shortPlan, outside, connect.Options{Record: wire})
	Check(t, err)
	Check(t, server.Close())

	playback := load(t, "playback = '"+wire+"'", bench.Overrides{})
	played, err := sweep(t.Context(), t, shortPlan, playback, connect.Options{})
	Check(t, err)
	for i := range min(len(played.Points), len(recorded.Points)) {
		played.Points[i].Time = recorded.Points[i].Time
	}
	if !reflect.DeepEqual(played.Points, recorded.Points) || !played.Simulated {
		t.Errorf("played %+v\nrecorded %+v", played, recorded)
	}
	if faults := faultsOf(recorded); len(faults) < 2 || !reflect.DeepEqual(faultsOf(played), faults) {
		t.Errorf("faults played %q, recorded %q", faultsOf(played), faults)
	}
	_, err = sweep(t.Context(), t, strings.Replace(shortPlan, "76 mV", "70 mV", 1), playback, connect.Options{})
	Fails(t, err, "left the transcript", "wire.jsonl:")
}
