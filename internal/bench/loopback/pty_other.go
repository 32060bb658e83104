//go:build !unix

package loopback

import "errors"

// OpenPty fails: this system has no pseudo-terminals.
func OpenPty() (*Pty, error) {
	return nil, errors.New("this system has no ptys to emulate a serial port with: run without --bench to use the simulated bench in one process")
}
