package sampler

import (
	"cmp"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"

	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/invalid"
	"acqd/internal/system/durable"
)

// Session is a request, and the bench to open for it.
type Session struct {
	Request  Request
	Bench    *bench.Config
	Options  connect.Options
	Progress func(written int64) // may be nil
}

// FreshStream returns a connect.Options.Stream that no earlier use of a simulated chip had, so that its samples are
// new.
func FreshStream() uint64 { return rand.Uint64() }

// Write opens the bench for the length of one Stream.
func (s Session) Write(ctx context.Context, out io.Writer) (*Report, error) {
	if err := s.Request.Check(s.Bench); err != nil {
		return nil, err
	}
	b, err := connect.Open(ctx, s.Bench, s.Options)
	if err != nil {
		return nil, err
	}
	report, err := Stream(ctx, b, s.Request, out, s.Progress)
	return report, errors.Join(err, b.Close())
}

// FormatOf returns the format that a file's name asks for.
func FormatOf(path string) (Format, error) {
	format := Format(strings.ToLower(strings.TrimPrefix(filepath.Ext(path), ".")))
	if format != CSV && format != NPY {
		return "", invalid.Errorf("%s: samples are written as csv or npy: end the name in .csv or .npy", path)
	}
	return format, nil
}

// Save keeps what a stream writes in a file that appears whole. If the stream stops early, the file holds the samples
// so far.
func Save(path string, stream func(io.Writer) (*Report, error)) (report *Report, failure error) {
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return nil, invalid.Errorf("%s is not a plain file: name one", path)
	}
	err := durable.Write(path, 0o666, func(file *os.File) error {
		if report, failure = stream(file); report == nil {
			return failure
		}
		// A full disk leaves part of a block.
		if err := file.Truncate(report.Bytes); err != nil || report.Format == CSV {
			return err
		}
		_, err := file.WriteAt(NPY.header(report.Signals, report.Samples), 0)
		return err
	})
	if report == nil {
		return nil, cmp.Or(failure, err)
	}
	if err != nil {
		return nil, errors.Join(failure, err)
	}
	report.File = path
	return report, failure
}
