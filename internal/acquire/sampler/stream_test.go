package sampler

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"acqd/chip"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/config/configfile"
	. "acqd/internal/testkit"
)

// session samples the linear engine, and notes where the chip's pins are.
func session(t *testing.T, request Request) (Session, chip.Controls) {
	text := "[simulate]\nchip = \"neat2\"\nengine = \"linear\"\nflicker = false\n"
	config, err := bench.Parse(configfile.File{Name: "linear.toml", Text: text}, configfile.Shipped)
	Check(t, err)
	request.Controls = PaperControls(0.07)
	request.Length = 20_000
	pins := chip.Controls{}
	watch := func(name string, volts float64, _ time.Time) { pins[name] = volts }
	return Session{Request: request, Bench: config, Options: connect.Options{Stream: 1, WatchPins: watch}}, pins
}

func checkParked(t *testing.T, pins chip.Controls) {
	t.Helper()
	for name := range PaperControls(0) {
		if volts, seen := pins[name]; !seen || volts != 0 {
			t.Errorf("%s is at %v V", name, volts)
		}
	}
}

func TestAStrideKeepsEverySoManyOfTheSamePoints(t *testing.T) {
	rows := func(stride, samples int64) []string {
		s, pins := session(t, Request{Stride: stride, Samples: samples})
		var out strings.Builder
		report, err := s.Write(t.Context(), &out)
		Check(t, err)
		checkParked(t, pins)
		if report.Samples != samples || report.Bytes != int64(out.Len()) {
			t.Errorf("%+v, for %d bytes", report, out.Len())
		}
		return strings.Split(out.String(), "\n")[1:]
	}
	all, thinned := rows(1, 700), rows(7, 100)
	for i := range 100 {
		if thinned[i] != all[7*i+6] {
			t.Fatalf("sample %d is %s, not %s", i, thinned[i], all[7*i+6])
		}
	}
}

func TestTheStrideSpansTheCorrelationTimesAskedFor(t *testing.T) {
	s, _ := session(t, Request{Spacing: 10, Samples: 2000})
	report, err := s.Write(t.Context(), io.Discard)
	Check(t, err)
	Near(t, "the stride", float64(report.Stride), 10**report.Tau*report.Rate+0.5, 0.5)
	if perCapture := 20_000 / report.Stride; report.Captures != (2000+perCapture-1)/perCapture {
		t.Errorf("%d captures at a stride of %d", report.Captures, report.Stride)
	}
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func TestTheGatesParkHoweverTheReaderLeaves(t *testing.T) {
	for _, leaving := range []error{syscall.EPIPE, syscall.ENOSPC} {
		s, pins := session(t, Request{Samples: 1e9})
		_, err := s.Write(t.Context(), writerFunc(func([]byte) (int, error) { return 0, leaving }))
		if (err == nil) != errors.Is(leaving, syscall.EPIPE) {
			t.Errorf("after %v: %v", leaving, err)
		}
		checkParked(t, pins)
	}
}

func TestAnInterruptedFileHoldsTheSamplesSoFar(t *testing.T) {
	s, pins := session(t, Request{Samples: 1e9, Format: NPY})
	ctx, interrupt := context.WithCancel(t.Context())
	s.Progress = func(int64) { interrupt() }
	path := filepath.Join(t.TempDir(), "samples.npy")
	report, err := Save(path, func(w io.Writer) (*Report, error) { return s.Write(ctx, w) })
	Fails(t, err, "canceled")
	checkParked(t, pins)
	content, err := os.ReadFile(path)
	Check(t, err)
	header, samples, _ := strings.Cut(string(content), "\n")
	Mentions(t, header, fmt.Sprintf("(2, %d", report.Samples))
	Near(t, "the bytes of samples", float64(len(samples)), float64(16*report.Samples), 0)
}
