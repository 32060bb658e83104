package loopback

import (
	"errors"
	"os"
	"sync"
)

// Pty is the instrument's end of a pseudo-terminal. A driver opens Device as a serial port.
type Pty struct {
	*os.File
	Device string
	held   *os.File // without an open slave, reading the master fails
	unplug sync.Once
}

// Close unplugs the port, if it is still there.
func (p *Pty) Close() (err error) {
	p.unplug.Do(func() { err = errors.Join(p.File.Close(), p.held.Close()) })
	return err
}
