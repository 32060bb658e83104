package scpi

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"acqd/instrument"
	. "acqd/internal/testkit"
	"acqd/sim/scopeemu"
)

// fakeTMC stands in for the kernel's device file.
type fakeTMC struct {
	emulator *scopeemu.Scope
	answer   bytes.Buffer
	// quirky is a DS1000Z: pieces of 52 bytes, each marked as the last, and empty ones between.
	quirky bool
	reads  int
}

func (f *fakeTMC) Write(message []byte) (int, error) {
	f.answer.Reset()
	return len(message), f.emulator.Execute(string(message), &f.answer)
}

func (f *fakeTMC) Read(p []byte) (int, error) {
	if f.answer.Len() == 0 {
		return 0, os.ErrDeadlineExceeded
	}
	f.reads++
	if f.quirky {
		p = p[:min(len(p), 52*min(f.reads%7, 1))]
	}
	return f.answer.Read(p)
}

func (f *fakeTMC) ended() bool  { return f.quirky || f.answer.Len() == 0 }
func (f *fakeTMC) Close() error { return nil }

func TestUSBTMCTrustsTheBlockLength(t *testing.T) {
	r := newRig(t, scopeemu.Config{Dialect: "rigol", Model: "DS1104Z"})
	dial := func(context.Context) (instrument.Link, error) {
		return newUSBTMC(&fakeTMC{emulator: r.emulator, quirky: true}), nil
	}
	r.capture(t, r.open(t, dial, Timing{50e6, 5000}))
}

type hangingTMC struct {
	fakeTMC
	release, closed chan struct{}
}

func (h *hangingTMC) Write([]byte) (int, error) { <-h.release; return 0, os.ErrDeadlineExceeded }
func (h *hangingTMC) Close() error              { close(h.closed); return nil }

func TestUSBTMCGivesUpOnABlockedCall(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		device := &hangingTMC{release: make(chan struct{}), closed: make(chan struct{})}
		dial := func(context.Context) (instrument.Link, error) { return newUSBTMC(device), nil }
		if _, err := Open(t.Context(), dial,
			Config{Channels: []Channel{{Number: 1}}, Timeout: time.Second}); !errors.Is(err, instrument.ErrSilent) {
			t.Errorf("got %v", err)
		}
		select {
		case <-device.closed:
			t.Error("the descriptor was closed while a call used it")
		default:
		}
		close(device.release)
		<-device.closed
	})
}

func TestUSBDeviceIsFoundBySerialNumber(t *testing.T) {
	root := t.TempDir()
	class := filepath.Join(root, "class")
	Check(t, os.Mkdir(class, 0o777))
	_, err := usbAddress{}.findIn(class)
	Fails(t, err, "no USBTMC instrument is attached")
	for name, serial := range map[string]string{"usbtmc0": "C010", "usbtmc1": "C011"} {
		device := filepath.Join(root, serial)
		Check(t, errors.Join(os.MkdirAll(filepath.Join(device, "1.0"), 0o777),
			os.Mkdir(filepath.Join(class, name), 0o777)))
		if err := os.Symlink(filepath.Join(device, "1.0"), filepath.Join(class, name, "device")); err != nil {
			t.Skip(err)
		}
		for file, text := range map[string]string{
			"idVendor": "0699", "idProduct": "0522", "serial": serial, "1.0/bInterfaceNumber": "00",
		} {
			WriteFile(t, device, file, text+"\n")
		}
	}
	if device, err := (usbAddress{0x0699, 0x0522, "c011", anyInterface}).findIn(class); device != "/dev/usbtmc1" {
		t.Errorf("found %q, %v", device, err)
	}
	_, err = usbAddress{0x0699, 0x0522, "C011", 1}.findIn(class)
	Fails(t, err, "not attached", "USB::0x0699::0x0522::C010::INSTR")
}

// ds1000z stands in for that model's bulk endpoints. It ends an answer's first transfer after 52 bytes, sends the rest
// with no header, and starts again if it is asked again.
type ds1000z struct {
	emulator     *scopeemu.Scope
	answer, rest []byte
	header       []byte
}

func (d *ds1000z) Write(packet []byte) (int, error) {
	if len(packet)%4 != 0 || packet[1] != ^packet[2] {
		return 0, errors.New("the packet is malformed")
	}
	if packet[0] == tmcMessageIn {
		d.header = binary.LittleEndian.AppendUint32(bytes.Clone(packet[:4]), uint32(len(d.answer)))
		d.rest = append(bytes.Clone(d.answer), make([]byte, -len(d.answer)&3)...)
		return len(packet), nil
	}
	var answer bytes.Buffer
	err := d.emulator.Execute(string(packet[12:12+binary.LittleEndian.Uint32(packet[4:])]), &answer)
	d.answer = answer.Bytes()
	return len(packet), err
}

func (d *ds1000z) Read(p []byte) (n int, err error) {
	if len(d.rest) == 0 {
		return 0, os.ErrDeadlineExceeded
	}
	if d.header != nil {
		n = copy(p, append(d.header, 1, 0, 0, 0))
		p, d.header = p[:64], nil
	}
	size := copy(p[n:], d.rest)
	d.rest = d.rest[size:]
	return n + size, nil
}

func (*ds1000z) Close() error { return nil }

func TestAShortFirstTransferIsReadOn(t *testing.T) {
	r := newRig(t, modelNamed("DS1104Z"))
	dial := func(context.Context) (instrument.Link, error) {
		return newUSBTMC(newBulkTMC(&ds1000z{emulator: r.emulator})), nil
	}
	r.capture(t, r.open(t, dial, Timing{50e6, 5000}))
}

func FuzzBulkTransfers(f *testing.F) {
	f.Add(wire(f, "02 02 fd 00 03000000 01 000000 'AB\n' 00"))
	f.Fuzz(func(t *testing.T, received []byte) {
		link := newCanned(received)
		device := newBulkTMC(link)
		_, err := io.WriteString(device, "*IDN?\n")
		Check(t, err)
		answer, _ := io.ReadAll(device)
		sent := wire(t, "01 01 fe 00 06000000 01 000000 '*IDN?\n' 0000  02 02 fd 00 00001000 00 000000")
		if len(answer) > len(received) || !bytes.Equal(link.sent.Bytes(), sent) {
			t.Errorf("got %q after sending %x", answer, link.sent.Bytes())
		}
	})
}
