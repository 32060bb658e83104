//go:build !linux

package loopback

import "acqd/internal/invalid"

func (*Server) watchOpening(*Pty, func()) error {
	return invalid.Errorf("only Linux tells when a pty is opened: try dac-restart-on-open on a bench with [simulate]")
}
