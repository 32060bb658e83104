package loopback

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

// watchOpening calls opened each time that a client opens a port.
func (s *Server) watchOpening(port *Pty, opened func()) error {
	descriptor, err := unix.InotifyInit1(unix.IN_NONBLOCK | unix.IN_CLOEXEC)
	if err != nil {
		return err
	}
	events := os.NewFile(uintptr(descriptor), "inotify")
	if _, err := unix.InotifyAddWatch(descriptor, port.Device, unix.IN_OPEN); err != nil {
		return errors.Join(err, events.Close())
	}
	s.closers = append(s.closers, events)
	s.workers.Go(func() {
		for batch := make([]byte, 4096); ; opened() {
			if _, err := events.Read(batch); err != nil {
				return
			}
		}
	})
	return nil
}
