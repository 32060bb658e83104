//go:build unix

package scpi

import (
	"errors"
	"io"
	"os"
	"testing"
	"time"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"

	"acqd/instrument"
	. "acqd/internal/testkit"
	"acqd/sim/scopeemu"
)

// openPty returns the resource of a new serial port, and the instrument's end of it.
func openPty(t testing.TB) (string, *os.File) {
	t.Helper()
	master, slave, err := pty.Open()
	Check(t, err)
	defer master.Close()
	_, err = term.MakeRaw(int(slave.Fd()))
	Check(t, err)
	// Only a non-blocking descriptor lets Close wake a read.
	descriptor, err := unix.Dup(int(master.Fd()))
	Check(t, err)
	Check(t, unix.SetNonblock(descriptor, true))
	far := os.NewFile(uintptr(descriptor), "pty")
	t.Cleanup(func() { far.Close(); slave.Close() })
	return "ASRL" + slave.Name() + "::INSTR", far
}

func (r *rig) serial(t testing.TB) (string, io.Closer) {
	resource, far := openPty(t)
	done := make(chan error)
	go func() { done <- r.emulator.ServeSocket(t.Context(), far) }()
	t.Cleanup(func() { t.Log("the emulator ended with", <-done) })
	return resource, far
}

func TestSilentSerialPort(t *testing.T) {
	resource, _ := openPty(t)
	dial, err := Dial(resource, 0)
	Check(t, err)
	_, err = Open(t.Context(), dial, Config{
		Channels: []Channel{{Number: 1}}, Timeout: 50 * time.Millisecond, Retries: 2,
	})
	Fails(t, err, "*IDN?", "no answer within 50ms", "check its cable")
	if !errors.Is(err, instrument.ErrSilent) {
		t.Errorf("%v is not ErrSilent", err)
	}
}

// onWrite is a Sink that acts at the first samples.
type onWrite struct {
	memory
	act func()
}

func (o *onWrite) Write(p []byte) (int, error) {
	if o.act != nil {
		o.act()
		o.act = nil
	}
	return o.memory.Write(p)
}

func TestSerialPortThatGoesAwayInMidBlock(t *testing.T) {
	r := newRig(t, scopeemu.Config{})
	resource, far := r.serial(t)
	dial, err := Dial(resource, 0)
	Check(t, err)
	r.config.Retries = 1
	scope := r.open(t, dial, Timing{50e6, 1 << 18})
	_, err = scope.Capture(t.Context(), &onWrite{act: func() { far.Close() }})
	Fails(t, err, "tried 2 times")
	if len(r.faults) != 1 {
		t.Fatalf("faults: %v", r.faults)
	}
	Fails(t, r.faults[0], "channel 2", "broke off")
}
