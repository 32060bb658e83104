// Package transcript records the traffic between the drivers and their instruments, and plays it back.
// A transcript is a file of JSON lines: a Header, and then one line for each call on a link.
package transcript

import (
	"encoding/hex"
	"encoding/json"
	"errors"
	"io"
	"os"
	"slices"
	"time"

	"acqd/internal/config/configfile"
)

// Format is the version of the file format. It also rises when the drivers change what they send, since that decides
// how a transcript can be played: formats 1 and 2 have the same lines.
const Format = 2

// Header is what a playback needs beside the traffic.
type Header struct {
	Format  int             `json:"transcript"`
	Version string          `json:"version"` // of acqd
	Started time.Time       `json:"started"`
	Bench   configfile.File `json:"bench"`
	Chip    configfile.File `json:"chip,omitzero"` // of a simulated bench
	// Known gives the level at which each control was taken to be, before any was read back.
	Known map[string]int `json:"known"`
}

// The calls on a link.
const (
	opDial  = "dial"
	opWrite = "write"
	opRead  = "read"
	opClose = "close"
)

// event is one call. Link comes first, so that a reader can pass over other links' lines without decoding them.
type event struct {
	Link    string  `json:"link"`
	Seconds float64 `json:"t"` // since Started, when the call returned
	Op      string  `json:"op"`
	Text    string  `json:"text,omitempty"` // the bytes, if they are plain ASCII
	Hex     string  `json:"hex,omitempty"`  // or if they are few
	Data    []byte  `json:"data,omitempty"` // or else in base64
	Error   string  `json:"error,omitempty"`
	Cause   string  `json:"cause,omitempty"` // a key of causes
}

// decodeEvent reads a line, and leaves its bytes in Data whichever way they were written.
func decodeEvent(line []byte) (*event, error) {
	e := new(event)
	err := json.Unmarshal(line, e)
	if err == nil {
		e.Data, err = hex.AppendDecode(append(e.Data, e.Text...), []byte(e.Hex))
	}
	return e, err
}

// isText reports whether bytes are plain ASCII.
func isText(data []byte) bool {
	return !slices.ContainsFunc(data, func(b byte) bool { return b > '~' || b < ' ' && b != '\n' && b != '\r' })
}

const (
	maxHex   = 64
	maxPiece = 1 << 20 // bytes in one event
	maxLine  = 32 << 20
)

// causes are the errors that drivers tell apart.
var causes = []struct {
	name string
	err  error
}{{"timeout", os.ErrDeadlineExceeded}, {"eof", io.EOF}, {"closed", io.ErrClosedPipe}, {"cut", io.ErrUnexpectedEOF}}

func (e *event) setError(err error) {
	if err == nil {
		return
	}
	e.Error = err.Error()
	for _, cause := range causes {
		if errors.Is(err, cause.err) {
			e.Cause = cause.name
		}
	}
}

type recordedError struct {
	message string
	cause   error
}

func (e recordedError) Error() string { return e.message }
func (e recordedError) Unwrap() error { return e.cause }

func (e *event) err() error {
	for _, cause := range causes {
		if cause.name == e.Cause && cause.err.Error() == e.Error {
			return cause.err // io.EOF is compared, not unwrapped
		} else if cause.name == e.Cause {
			return recordedError{e.Error, cause.err}
		}
	}
	if e.Error != "" {
		return errors.New(e.Error)
	}
	return nil
}

func linePrefix(link string) []byte {
	name, _ := json.Marshal(link) // a string always encodes
	return append([]byte(`{"link":`), name...)
}
