package scpi

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"acqd/instrument"
	"acqd/internal/system/rescue"
)

const anyInterface = -1

type usbAddress struct {
	vendor, product uint16
	serial          string
	face            int // the interface's number
}

// find returns the name of the instrument's device file. attribute reads a file below the class's folder in sysfs.
func (a usbAddress) find(class fs.FS, attribute func(name string) string) (string, error) {
	names, _ := fs.Glob(class, "usbtmc*") // the pattern is well formed
	var present []string
	for _, name := range names {
		number := func(file string) int {
			value, _ := strconv.ParseUint(attribute(name+"/device/"+file), 16, 16) // 0 matches no instrument
			return int(value)
		}
		vendor := number("../idVendor")
		product := number("../idProduct")
		serial := attribute(name + "/device/../serial")
		if vendor == int(a.vendor) && product == int(a.product) && strings.EqualFold(serial, a.serial) &&
			(a.face == anyInterface || a.face == number("bInterfaceNumber")) {
			return path.Join("/dev", name), nil
		}
		present = append(present, fmt.Sprintf("USB::0x%04X::0x%04X::%s::INSTR", vendor, product, serial))
	}
	if present == nil {
		return "", errors.New("no USBTMC instrument is attached: check the cable, and that the usbtmc kernel module is loaded")
	}
	return "", fmt.Errorf("that USB instrument is not attached: choose from %s", strings.Join(present, ", "))
}

// findIn looks in a folder like /sys/class/usbmisc.
func (a usbAddress) findIn(class string) (string, error) {
	return a.find(os.DirFS(class), func(name string) string {
		// The path is not cleaned, since its ".." follows a symbolic link.
		text, _ := os.ReadFile(class + "/" + name) // a missing attribute is empty
		return strings.TrimSpace(string(text))
	})
}

// tmcDevice is the kernel's device file. Its calls block, up to a timeout of its own, and cannot be interrupted.
type tmcDevice interface {
	io.ReadWriteCloser
	// ended reports whether the last read was marked as the end of a message.
	ended() bool
}

// usbtmc adds deadlines to a tmcDevice.
type usbtmc struct {
	device   tmcDevice
	deadline atomic.Pointer[time.Time]
	buffer   []byte
	stuck    chan struct{} // closed when a call that was given up on returns
}

func newUSBTMC(device tmcDevice) instrument.Link {
	return &messageLink{framer: &usbtmc{device: device, buffer: make([]byte, readBuffer)}, doubtEnds: true}
}

func (u *usbtmc) SetDeadline(t time.Time) error {
	u.deadline.Store(&t)
	return nil
}

// await runs a blocking call, and gives up on it at the deadline. The next call then waits for it to end.
func (u *usbtmc) await(call func() (int, error)) (int, error) {
	if u.stuck != nil && !u.endsInTime(u.stuck) {
		return 0, os.ErrDeadlineExceeded
	}
	var n int
	var err error
	done := make(chan struct{})
	u.stuck = done
	go func() {
		defer rescue.OnPanic()
		defer close(done)
		n, err = call()
	}()
	if !u.endsInTime(done) {
		return 0, os.ErrDeadlineExceeded
	}
	u.stuck = nil
	return n, err
}

func (u *usbtmc) endsInTime(done chan struct{}) bool {
	for {
		select {
		case <-done:
			return true
		case <-time.After(20 * time.Millisecond):
			if t := u.deadline.Load(); t != nil && !t.IsZero() && time.Now().After(*t) {
				return false
			}
		}
	}
}

func (u *usbtmc) send(message []byte) error {
	message = bytes.Clone(message)
	n, err := u.await(func() (int, error) { return u.device.Write(message) })
	if err == nil && n < len(message) {
		return io.ErrShortWrite
	}
	return err
}

func (u *usbtmc) receive(p []byte) (int, bool, error) {
	buffer := u.buffer[:min(len(p), len(u.buffer))]
	n, err := u.await(func() (int, error) { return u.device.Read(buffer) })
	if err != nil {
		return 0, false, err
	}
	return copy(p, buffer[:n]), u.device.ended(), nil
}

func (u *usbtmc) Close() error {
	if u.stuck == nil {
		return u.device.Close()
	}
	// The call still uses the descriptor, whose number must not be given out again before it returns.
	go func() {
		defer rescue.OnPanic()
		<-u.stuck
		u.device.Close()
	}()
	return nil
}
