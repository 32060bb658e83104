package loopback_test

import (
	"compress/gzip"
	"encoding/json"
	"flag"
	"io"
	"os"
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

// Each fixture is a transcript, recorded by the release that wrote its format, beside its plan and the
// points that it gave. Those of a format cover every dialect, every bridge, a source, and faults that were retried.
var transcripts = flag.String("transcripts", "testdata/transcript*", "the `folders` of recorded transcripts to play")

func unzip(t *testing.T, path string) string {
	file, err := os.Open(path)
	Check(t, err)
	defer file.Close()
	zipped, err := gzip.NewReader(file)
	Check(t, err)
	text, err := io.ReadAll(zipped)
	Check(t, err)
	return WriteFile(t, t.TempDir(), "wire.jsonl", string(text))
}

func TestReleasedTranscriptsStillGiveTheirPoints(t *testing.T) {
	fixtures, _ := filepath.Glob(filepath.Join(*transcripts, "*.json"))
	if len(fixtures) < 14 {
		t.Fatalf("the fixtures are missing: %v", fixtures)
	}
	for _, fixture := range fixtures {
		t.Run(filepath.ToSlash(fixture), func(t *testing.T) {
			var recorded struct {
				Plan   string
				Points []record.Point
			}
			text, err := os.ReadFile(fixture)
			Check(t, err)
			Check(t, json.Unmarshal(text, &recorded))
			playback := load(t, "playback = '"+unzip(t, fixture+"l.gz")+"'", bench.Overrides{})
			played, err := sweep(t.Context(), t, recorded.Plan, playback, connect.Options{})
			Check(t, err)
			if len(played.Points) != len(recorded.Points) {
				t.Fatalf("%d points of %d", len(played.Points), len(recorded.Points))
			}
			for i, want := range recorded.Points {
				samePoint(t, played.Points[i], want)
			}
			_, err = sweep(t.Context(), t, strings.Replace(recorded.Plan, "76 mV", "70 mV", 1), playback,
				connect.Options{})
			Fails(t, err, "left the transcript")
		})
	}
}

// samePoint allows for arithmetic in another order, and for nothing that another sample would change.
func samePoint(t *testing.T, got, want record.Point) {
	t.Helper()
	if !reflect.DeepEqual(got.Controls, want.Controls) || got.Samples != want.Samples ||
		got.SampleRate != want.SampleRate {
		t.Errorf("played %+v\nrecorded %+v", got, want)
	}
	for j := range want.Mean {
		Close(t, "the mean", got.Mean[j], want.Mean[j], 1e-12)
		for k := range want.Mean {
			Close(t, "the covariance", got.Covariance[j][k], want.Covariance[j][k], 1e-9)
		}
	}
}
