package scpi

import (
	"errors"
	"fmt"
	"math"
	"os"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"

	"acqd/instrument"
)

// Requests of linux/usb/tmc.h, as encoded on x86 and ARM.
const (
	tmcClear      = 0x5B02
	tmcSetTimeout = 0x40045B0A
	tmcAttributes = 0x80015B18
)

// tmcFile is a bare descriptor. Go's poller would wait for readability, which never comes: the
// kernel fetches an answer only inside read.
type tmcFile int

func dialUSBTMC(address usbAddress, timeout time.Duration) (instrument.Link, error) {
	device, err := address.findIn("/sys/class/usbmisc")
	if err != nil {
		return nil, err
	}
	fd, err := unix.Open(device, unix.O_RDWR|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("opening %s: %w: add a udev rule that lets your group read and write it", device, err)
	}
	// Kernels before 4.20 lack the timeout, and some instruments the clear. Deadlines and *IDN? stand in for them.
	_ = unix.IoctlSetPointerInt(fd, tmcSetTimeout, int(min(max(timeout.Milliseconds(), 100), math.MaxInt32)))
	_ = unix.IoctlSetInt(fd, tmcClear, 0)
	return newUSBTMC(tmcFile(fd)), nil
}

func (f tmcFile) Read(p []byte) (int, error)  { return tmcResult(unix.Read(int(f), p)) }
func (f tmcFile) Write(p []byte) (int, error) { return tmcResult(unix.Write(int(f), p)) }
func (f tmcFile) Close() error                { return unix.Close(int(f)) }

func (f tmcFile) ended() bool {
	var attributes uint8
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(f), tmcAttributes, uintptr(unsafe.Pointer(&attributes)))
	return errno != 0 || attributes&1 != 0
}

func tmcResult(n int, err error) (int, error) {
	switch {
	case errors.Is(err, unix.ETIMEDOUT):
		err = os.ErrDeadlineExceeded
	case errors.Is(err, unix.ENODEV):
		err = fmt.Errorf("the USB instrument was unplugged (%w)", err)
	}
	return max(n, 0), err
}
