package transcript

import (
	"context"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"acqd/instrument"
	"acqd/internal/invalid"
	"acqd/internal/system/version"
)

// Recorder writes a transcript. Each line is written at once, so a kill loses none.
type Recorder struct {
	mu      sync.Mutex
	file    *os.File
	started time.Time
	onError func(error)
	failed  bool
}

// Create starts a transcript in a new file. If writing fails later, recording stops and onError is told,
// but the links go on working: the gates must be parked even on a full disk.
func Create(path string, header Header, onError func(error)) (*Recorder, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return nil, invalid.Errorf("%s exists already: name a new file for the transcript", path)
	}
	if err != nil {
		return nil, invalid.Errorf("cannot write the transcript: %w", err)
	}
	r := &Recorder{file: file, started: time.Now(), onError: onError}
	header.Format = Format
	header.Version = version.String()
	header.Started = r.started.UTC()
	if err := json.NewEncoder(file).Encode(header); err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return r, nil
}

// Tap returns a Dialer that records, under the given name, all that passes over dial's links.
func (r *Recorder) Tap(name string, dial instrument.Dialer) instrument.Dialer {
	return func(ctx context.Context) (instrument.Link, error) {
		link, err := dial(ctx)
		r.log(name, opDial, nil, err)
		if err != nil {
			return nil, err
		}
		return &tapped{Link: link, recorder: r, name: name}, nil
	}
}

func (r *Recorder) log(link, op string, data []byte, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for first := true; !r.failed && (first || len(data) > 0); first = false {
		piece := data[:min(len(data), maxPiece)]
		e := event{Link: link, Seconds: float64(time.Since(r.started).Microseconds()) / 1e6, Op: op}
		switch {
		case isText(piece):
			e.Text = string(piece)
		case len(piece) <= maxHex:
			e.Hex = hex.EncodeToString(piece)
		default:
			e.Data = piece
		}
		data = data[len(piece):]
		if len(data) == 0 {
			e.setError(err)
		}
		if err := json.NewEncoder(r.file).Encode(e); err != nil {
			r.failed = true
			r.onError(fmt.Errorf("the transcript ends here: %w", err))
		}
	}
}

// Close ends the transcript.
func (r *Recorder) Close() error { return r.file.Close() }

type tapped struct {
	instrument.Link
	recorder *Recorder
	name     string
	broken   atomic.Pointer[error]
}

// SetDeadline leaves its failure to the next call, where it is recorded: a playback has no deadlines to fail.
func (t *tapped) SetDeadline(at time.Time) error {
	if err := t.Link.SetDeadline(at); err != nil {
		t.broken.Store(&err)
	}
	return nil
}

func (t *tapped) pass(call func([]byte) (int, error), p []byte) (int, error) {
	if err := t.broken.Load(); err != nil {
		return 0, *err
	}
	return call(p)
}

func (t *tapped) Read(p []byte) (int, error) {
	n, err := t.pass(t.Link.Read, p)
	t.recorder.log(t.name, opRead, p[:n], err)
	return n, err
}

// Write records all that was meant to be sent, since a playback compares that.
func (t *tapped) Write(p []byte) (int, error) {
	n, err := t.pass(t.Link.Write, p)
	t.recorder.log(t.name, opWrite, p, err)
	return n, err
}

func (t *tapped) Close() error {
	err := t.Link.Close()
	t.recorder.log(t.name, opClose, nil, err)
	return err
}
