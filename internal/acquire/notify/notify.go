// Package notify tells people that a run has ended, failed or paused: by a web hook, a command, or both.
// Callers send only once the gates are parked, so a slow receiver never holds that up.
package notify

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"os/exec"
	"sync"
	"time"

	"acqd/internal/bench"
	"acqd/internal/store"
	"acqd/internal/store/record"
	"acqd/internal/system/rescue"
)

// Message is the body of the POST, and the command's standard input. Users' text is only ever a value in it.
type Message struct {
	// Event is the state in which the run was left: done, failed, paused, interrupted or aborted.
	Event     record.State `json:"event"`
	Run       string       `json:"run"`  // the folder; empty if the run could not begin
	Text      string       `json:"text"` // all of it in a sentence, which chat programs show
	Name      string       `json:"name"`
	Bench     string       `json:"bench"`
	Simulated bool         `json:"simulated"`
	Committed int          `json:"committed"` // points
	Planned   int          `json:"planned"`
	Error     string       `json:"error,omitempty"`
	Job       int          `json:"job,omitempty"` // in the daemon's queue
	Time      time.Time    `json:"time"`
}

func (m Message) sentence() string {
	text := fmt.Sprintf("%s on %s: %s, with %d of %d points", m.Name, m.Bench, m.Event, m.Committed, m.Planned)
	if m.Simulated {
		text += " (SIMULATED)"
	}
	if m.Error != "" {
		text += ": " + m.Error
	}
	return text
}

// Send delivers a message to whom a bench file names, if anyone. It takes no longer than the file's timeout, and goes
// on even if ctx has ended, since an interrupted run is news too.
func Send(ctx context.Context, config *bench.Config, m Message) error {
	to := config.Notify
	m.Bench, m.Simulated = config.Name, config.Simulated
	m.Time = time.Now().UTC()
	m.Text = m.sentence()
	body, err := json.Marshal(m)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeoutCause(context.WithoutCancel(ctx), to.Timeout,
		fmt.Errorf("no answer within %s", to.Timeout))
	defer cancel()
	var both sync.WaitGroup
	var posting error
	if to.URL != "" {
		both.Go(func() {
			defer rescue.OnPanic()
			posting = post(ctx, to.URL, body)
		})
	}
	if len(to.Command) > 0 {
		err = run(ctx, to.Command, body)
	}
	both.Wait()
	if err = errors.Join(posting, err); err != nil {
		return fmt.Errorf("a notification was not delivered: %w: check [notify] in %s", err, config.Source.Name)
	}
	return nil
}

// post names only the hook's host in its errors, since the rest of the address is often a secret.
func post(ctx context.Context, address string, body []byte) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, address, bytes.NewReader(body))
	if err != nil {
		return errors.New("the hook's address cannot be read")
	}
	request.Header.Set("Content-Type", "application/json")
	request.Close = true
	// A redirect would turn the POST into a GET, and lose the message unnoticed.
	client := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	response, err := client.Do(request)
	if err != nil {
		return fmt.Errorf("%s: %w", request.URL.Host, errors.Unwrap(err))
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusMultipleChoices {
		return fmt.Errorf("%s answered %s", request.URL.Host, response.Status)
	}
	return nil
}

func run(ctx context.Context, words []string, body []byte) error {
	command := exec.CommandContext(ctx, words[0], words[1:]...)
	command.Stdin = bytes.NewReader(append(body, '\n'))
	command.WaitDelay = time.Second // a child of the command may keep its input open
	if err := command.Run(); err != nil {
		return fmt.Errorf("%s: %w", words[0], cmp.Or(context.Cause(ctx), err))
	}
	return nil
}

// Describe fills in what a run says of itself.
func (m *Message) Describe(run *store.Run) error {
	listing, err := run.Listing()
	if err != nil {
		return err
	}
	m.Event, m.Name = listing.State, listing.Name
	m.Committed, m.Planned = listing.Committed, listing.Planned
	return nil
}
