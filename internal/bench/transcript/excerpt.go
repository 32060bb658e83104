package transcript

import (
	"encoding/hex"
	"fmt"
	"regexp"
	"slices"
)

// Line is one call in an Excerpt.
type Line struct {
	Link    string  `json:"link"`
	Seconds float64 `json:"t"`
	Op      string  `json:"op"`
	Text    string  `json:"text,omitempty"`
	Hex     string  `json:"hex,omitempty"`
	// Bytes is the whole length, if only the beginning is given.
	Bytes int64  `json:"bytes,omitempty"`
	Error string `json:"error,omitempty"`
}

const (
	excerptBytes = 400  // of one call: enough for a waveform descriptor
	excerptHead  = 1000 // lines: enough for the set-up of eight channels
	excerptTail  = 300
)

// savedSetup matches the queries for an oscilloscope's saved set-up, which may hold its network addresses.
var savedSetup = regexp.MustCompile(`(?i)(:SET(up)?|PNSU|LRN)\?`)

// Excerpt returns a short form of the traffic: its first and last calls, and of each only the beginning.
// Reads in a row count as one call. A saved set-up is left out.
func (p *Player) Excerpt() ([]Line, error) {
	var e excerpt
	lines := p.lines()
	for lines.Scan(); lines.Scan(); { // the first line is the header
		call, err := decodeEvent(lines.Bytes())
		if err != nil {
			return nil, fmt.Errorf("%s is damaged: %w", p.file.Name(), err)
		}
		e.add(call)
	}
	e.flush()
	if e.dropped > 0 {
		gap := Line{Op: "gap", Text: fmt.Sprintf("%d calls are left out", e.dropped)}
		e.lines = slices.Insert(e.lines, excerptHead, gap)
	}
	return e.lines, lines.Err()
}

type excerpt struct {
	lines   []Line
	dropped int
	open    *event // the last call, which further reads may extend
	size    int64
	private bool // the answer being read is a saved set-up
}

func (e *excerpt) add(call *event) {
	continues := e.open != nil && e.open.Error == "" && e.open.Link == call.Link &&
		e.open.Op == opRead && call.Op == opRead
	if !continues {
		e.flush()
		e.open = &event{Link: call.Link, Seconds: call.Seconds, Op: call.Op}
	}
	// The answer can still come after the *IDN? that tells a slow instrument from a silent one.
	if call.Op == opWrite && string(call.Data) != "*IDN?\n" {
		e.private = savedSetup.Match(call.Data)
	}
	if call.Op != opRead || !e.private {
		room := excerptBytes - len(e.open.Data)
		e.open.Data = append(e.open.Data, call.Data[:min(room, len(call.Data))]...)
	}
	e.size += int64(len(call.Data))
	e.open.Error = call.Error
}

func (e *excerpt) flush() {
	if e.open == nil {
		return
	}
	line := Line{Link: e.open.Link, Seconds: e.open.Seconds, Op: e.open.Op, Error: e.open.Error}
	if isText(e.open.Data) {
		line.Text = string(e.open.Data)
	} else {
		line.Hex = hex.EncodeToString(e.open.Data)
	}
	if e.size > int64(len(e.open.Data)) {
		line.Bytes = e.size
	}
	if len(e.lines) == excerptHead+excerptTail {
		e.lines = slices.Delete(e.lines, excerptHead, excerptHead+1)
		e.dropped++
	}
	e.lines = append(e.lines, line)
	e.open, e.size = nil, 0
}
