//go:build unix

package loopback

import (
	"errors"
	"fmt"
	"os"

	"github.com/creack/pty"
	"golang.org/x/sys/unix"
	"golang.org/x/term"
)

// OpenPty makes a new pseudo-terminal that passes all bytes unchanged.
func OpenPty() (*Pty, error) {
	master, slave, err := pty.Open()
	if err != nil {
		return nil, fmt.Errorf("opening a pty: %w", err)
	}
	defer master.Close()
	if _, err := term.MakeRaw(int(slave.Fd())); err != nil {
		return nil, errors.Join(err, slave.Close())
	}
	// Only a non-blocking descriptor lets Close wake a read.
	descriptor, err := unix.FcntlInt(master.Fd(), unix.F_DUPFD_CLOEXEC, 0)
	if err == nil {
		err = unix.SetNonblock(descriptor, true)
	}
	if err != nil {
		return nil, errors.Join(err, slave.Close())
	}
	return &Pty{File: os.NewFile(uintptr(descriptor), master.Name()), Device: slave.Name(), held: slave}, nil
}
