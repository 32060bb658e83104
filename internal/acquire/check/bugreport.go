package check

import (
	"cmp"
	"context"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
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
	b.scrub(newScrubber(config, b.Identity, wire))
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

const removed = "<removed>"

// anyAddress matches what the bench file does not name: what a host's name resolves to, this machine's own address,
// a hardware address, and the paths of files.
var anyAddress = regexp.MustCompile(`\b(\d{1,3}\.){3}\d{1,3}(:\d+)?\b|\[[0-9A-Fa-f]*:[0-9A-Fa-f:.]*(%\w+)?\](:\d+)?` +
	`|\b([0-9A-Fa-f]{2}[:-]){5}[0-9A-Fa-f]{2}\b|(\B/|\b[A-Za-z]:\\)[\w.-]+([/\\][\w.-]+)+`)

// scrubber removes what would tell where an instrument is, or whose.
type scrubber struct {
	named   *regexp.Regexp // what the bench file and the identity give away
	serial  string
	version string // of the firmware, which can look like an address
}

func newScrubber(config *bench.Config, identity, wire string) scrubber {
	addresses := []string{config.Source.Path, filepath.Dir(wire)}
	if config.Scope != nil {
		addresses = append(addresses, config.Scope.Resource)
	}
	for _, source := range config.VoltageSources {
		addresses = append(addresses, source.Resource)
	}
	for _, meter := range config.Meters {
		addresses = append(addresses, meter.Resource)
	}
	for _, converter := range config.DACs {
		addresses = append(addresses, converter.Port)
	}
	for _, address := range slices.Clone(addresses) {
		if _, rest, isResource := strings.Cut(address, "::"); isResource {
			host, _, _ := strings.Cut(strings.ReplaceAll(rest, ",", "::"), "::")
			addresses = append(addresses, host)
		}
	}
	var s scrubber
	if fields := strings.SplitN(identity, ",", 4); len(fields) == 4 {
		s.serial, s.version = strings.TrimSpace(fields[2]), fields[3]
	}
	host, _ := os.Hostname() // without a name there is none to remove
	patterns := []string{`\x00`}
	for _, address := range append(addresses, s.serial, host) {
		if len(address) > 2 {
			patterns = append(patterns, `\b`+regexp.QuoteMeta(strings.TrimLeft(address, "/["))+`\b`)
		}
	}
	s.named = regexp.MustCompile(strings.Join(patterns, "|"))
	return s
}

func (s scrubber) text(text string) string {
	text = s.named.ReplaceAllString(text, removed)
	return anyAddress.ReplaceAllStringFunc(text, func(found string) string {
		if strings.Contains(s.version, found) {
			return found
		}
		return removed
	})
}

// hex blanks the serial number in a binary descriptor, and keeps its length.
func (s scrubber) hex(digits string) string {
	if len(s.serial) <= 2 {
		return digits
	}
	return strings.ReplaceAll(digits, hex.EncodeToString([]byte(s.serial)), strings.Repeat("2a", len(s.serial)))
}

func (b *BugReport) scrub(s scrubber) {
	b.Identity = s.text(b.Identity)
	for query, answer := range b.Settings {
		b.Settings[query] = s.text(answer)
	}
	for _, texts := range [][]string{b.Errors, b.Notes} {
		for i, text := range texts {
			texts[i] = s.text(text)
		}
	}
	for i := range b.Transcript {
		line := &b.Transcript[i]
		line.Text = s.text(line.Text)
		line.Error = s.text(line.Error)
		line.Hex = s.hex(line.Hex)
	}
}
