package daemon

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"path/filepath"
	"strings"
	"testing"

	"acqd/internal/acquire/notify"
	"acqd/internal/store"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

// hook returns a [notify] table for a web hook, and the messages that arrive there. It answers once answer is closed.
func hook(t *testing.T, answer <-chan struct{}) (table string, messages chan notify.Message) {
	messages = make(chan notify.Message, 10)
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		var m notify.Message
		if err := json.NewDecoder(r.Body).Decode(&m); err != nil {
			t.Error(err)
		}
		messages <- m
		<-answer
	}))
	t.Cleanup(server.Close)
	return fmt.Sprintf("[notify]\nurl = %q\ntimeout = 600\n", server.URL+"/secret-path"), messages
}

func TestAHookThatHangsHoldsUpNeitherParkingNorTheNextJob(t *testing.T) {
	answer := make(chan struct{})
	table, messages := hook(t, answer)
	s := serve(t, t.TempDir(), linearBench+table)
	defer close(answer)
	first := s.submit(sweep(2))
	job := s.await(first, record.Done, 2)
	m := <-messages
	if m.Event != record.Done || filepath.Base(m.Run) != job.Run || m.Job != first {
		t.Errorf("%+v", m)
	}
	Mentions(t, m.Text, "done, with 2 of 2 points", "SIMULATED")
	s.await(s.submit(sweep(3)), record.Done, 3)
	s.checkParked()
	Check(t, s.Read(job.Run, func(run *store.Run) error {
		sources, err := run.Sources()
		if strings.Contains(sources.Bench.Text, "secret-path") {
			t.Error("the run holds the hook's address")
		}
		return err
	}))
}

func TestAnInterlockPausesTheJobAndIsToldOf(t *testing.T) {
	answer := make(chan struct{})
	close(answer)
	table, messages := hook(t, answer)
	s := serve(t, t.TempDir(), leakyBench+table)
	job := s.await(s.submit(sweep(5)), record.Paused, 1)
	s.checkParked()
	Mentions(t, job.Cause, "out of bounds")
	if m := <-messages; m.Event != record.Paused || !strings.Contains(m.Text, "idd") {
		t.Errorf("%+v", m)
	}
}
