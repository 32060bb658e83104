package emulate

import (
	"errors"
	"os"
)

// Pty is the instrument's end of a pseudo-terminal. A driver opens Device as a serial port.
type Pty struct {
	*os.File
	Device string
	held   *os.File // without an open slave, reading the master fails
}

// Close unplugs the port.
func (p *Pty) Close() error { return errors.Join(p.File.Close(), p.held.Close()) }
