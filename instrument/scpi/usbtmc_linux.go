package scpi

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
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
	// These two lack the size of their argument, which depends on that of a pointer.
	tmcBulkWrite = 0xC0005B0D
	tmcBulkRead  = 0xC0005B0E
)

const (
	rigolVendor    = 0x1AB1
	ds1000zProduct = 0x04CE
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
	// A clear can hang a Rigol's USB port until it is switched off.
	if address.vendor != rigolVendor {
		_ = unix.IoctlSetInt(fd, tmcClear, 0)
	} else if address.product == ds1000zProduct {
		return newUSBTMC(newBulkTMC(tmcEndpoints{tmcFile(fd)})), nil
	}
	return newUSBTMC(tmcFile(fd)), nil
}

// tmcEndpoints reaches the bulk endpoints without the kernel's framing. It needs Linux 4.20 or later.
type tmcEndpoints struct{ tmcFile }

func (e tmcEndpoints) Read(p []byte) (int, error)  { return e.transfer(tmcBulkRead, p) }
func (e tmcEndpoints) Write(p []byte) (int, error) { return e.transfer(tmcBulkWrite, p) }

// transfer passes a packed struct usbtmc_message: the size, the count transferred and flags in 32 bits each, and then
// a pointer.
func (e tmcEndpoints) transfer(request uintptr, p []byte) (int, error) {
	const pointerAt, pointerSize = 12, unsafe.Sizeof(uintptr(0))
	var pinned runtime.Pinner
	pinned.Pin(&p[0])
	defer pinned.Unpin()
	var message [pointerAt + pointerSize]byte
	binary.NativeEndian.PutUint32(message[:], uint32(len(p)))
	address := uintptr(unsafe.Pointer(&p[0]))
	copy(message[pointerAt:], (*[pointerSize]byte)(unsafe.Pointer(&address))[:])
	request |= uintptr(len(message)) << 16
	_, _, errno := unix.Syscall(unix.SYS_IOCTL, uintptr(e.tmcFile), request, uintptr(unsafe.Pointer(&message)))
	if errno != 0 {
		return tmcResult(0, errno)
	}
	return int(binary.NativeEndian.Uint32(message[4:])), nil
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
