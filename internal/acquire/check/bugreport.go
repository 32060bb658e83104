package check

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"

	"acqd/internal/bench"
	"acqd/internal/bench/transcript"
	"acqd/internal/system/version"
)

// BugReport is what it takes to mend a driver without the instrument. It holds no address, path or serial number.
type BugReport struct {
	Version string `json:"acqd"`
	System  string `json:"system"`
	// Identity is the oscilloscope's answer to *IDN?, and Transport the kind of its link.
	Identity  string `json:"identity"`
	Transport string `json:"transport"`
	// Settings holds the oscilloscope's first answer to each query, which is how it was found.
	Settings   map[string]string `json:"settings"`
	Errors     []string          `json:"errors"`
	Notes      []string          `json:"notes"`
	Capture    *Capture          `json:"capture,omitempty"`
	Transcript []transcript.Line `json:"transcript"`
}

// runForBugReport is Run with the traffic recorded: in a scratch file, unless there is a transcript anyway.
func runForBugReport(ctx context.Context, config *bench.Config, options Options) (*Report, *BugReport, error) {
	if config.Playback == "" && options.Bench.Record == "" {
		scratch, err := os.MkdirTemp("", "acqd-check-")
		if err != nil {
			return nil, nil, err
		}
		defer os.RemoveAll(scratch)
		options.Bench.Record = filepath.Join(scratch, "wire.jsonl")
	}
	r, err := Run(ctx, config, options)
	if err != nil {
		return nil, nil, err
	}
	return r, describe(config, r, cmp.Or(config.Playback, options.Bench.Record)), nil
}

// describe makes the bug report of a check that has been recorded in the given file.
// A check that failed before it connected has no transcript, and is described without one.
func describe(config *bench.Config, r *Report, wire string) *BugReport {
	b := &BugReport{
		Version: version.String(), System: runtime.GOOS + "/" + runtime.GOARCH, Settings: map[string]string{},
		Errors: slices.Clone(r.Problems), Notes: slices.Clone(r.Notes), Capture: r.Capture,
	}
	player, err := transcript.Open(wire)
	if err == nil {
		b.Transcript, err = player.Excerpt()
		player.Close()
	}
	if err != nil {
		b.Notes = append(b.Notes, fmt.Sprintf("there is no transcript: %v", err))
	}
	b.readAnswers()
	if config.Scope != nil {
		b.Transport = transportOf(config.Scope.Resource)
	}
	b.scrub(newScrubber(config, b.identities(), wire))
	return b
}

// readAnswers takes the identity and the settings from the transcript, since a driver that failed has kept neither.
func (b *BugReport) readAnswers() {
	var asked string
	for _, line := range b.Transcript {
		text := strings.TrimSpace(line.Text)
		switch {
		case line.Link != bench.ScopeName || text == "":
		case line.Op == "write":
			asked = text
		case asked == "*IDN?":
			b.Identity = cmp.Or(b.Identity, text)
		case strings.HasPrefix(asked, "*ESR?;"):
			_, answer, _ := strings.Cut(text, ";")
			b.keep(strings.TrimPrefix(asked, "*ESR?;"), answer)
		default:
			b.keep(asked, text)
		}
	}
}

// identities returns what each instrument has answered to *IDN?.
func (b *BugReport) identities() (all []string) {
	for i, line := range b.Transcript {
		if i > 0 && line.Op == "read" && strings.HasPrefix(b.Transcript[i-1].Text, "*IDN?") {
			all = append(all, line.Text)
		}
	}
	return all
}

func (b *BugReport) keep(query, answer string) {
	if _, known := b.Settings[query]; !known && answer != "" && !strings.ContainsAny(query, ";*") {
		b.Settings[query] = answer
	}
}

func transportOf(resource string) string {
	upper := strings.ToUpper(resource)
	for _, kind := range []string{"VICP", "USB", "ASRL"} {
		if strings.HasPrefix(upper, kind) {
			return kind
		}
	}
	switch {
	case strings.HasSuffix(upper, "SOCKET"):
		return "socket"
	case strings.Contains(upper, "::HISLIP"):
		return "HiSLIP"
	case strings.HasPrefix(upper, "TCPIP"):
		return "VXI-11"
	}
	return "emulated"
}
