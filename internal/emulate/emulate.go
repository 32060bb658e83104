// Package emulate serves a simulated bench to other processes: the oscilloscope on loopback, and each DAC's bridge on a pty.
package emulate

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"

	"acqd/internal/bench"
	"acqd/internal/durable"
	"acqd/internal/invalid"
	"acqd/sim/dacemu"
)

// Server is a simulated bench that is being served.
type Server struct {
	Resource  string            `json:"resource"` // of the oscilloscope
	Buses     map[string]string `json:"buses"`    // by DAC
	Emulators *bench.Emulators  `json:"-"`

	config   *bench.Config
	stateDir string
	stop     context.CancelFunc
	closers  []io.Closer
	workers  sync.WaitGroup
}

// Start powers on the instruments of a simulated bench, and serves them until Close.
func Start(ctx context.Context, config *bench.Config) (s *Server, err error) {
	if config.Simulation == nil {
		return nil, invalid.Errorf("%s has no [simulate] table: name a simulated bench, such as %s", config.Source.Name, bench.Default)
	}
	s = &Server{config: config, Buses: map[string]string{}}
	if s.Emulators, err = config.Emulate(0); err != nil {
		return nil, invalid.Mark(err)
	}
	ctx, s.stop = context.WithCancel(ctx)
	if err := errors.Join(s.serveScope(ctx), s.serveDACs()); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) serveScope(ctx context.Context) error {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	s.closers = append(s.closers, listener)
	s.Resource = fmt.Sprintf("TCPIP::127.0.0.1::%d::SOCKET", listener.Addr().(*net.TCPAddr).Port)
	s.workers.Go(func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			s.workers.Go(func() { _ = s.Emulators.Scope.ServeSocket(ctx, conn) }) // a client may leave at any time
		}
	})
	return nil
}

func (s *Server) serveDACs() error {
	for name, part := range s.Emulators.Parts {
		port, err := OpenPty()
		if err != nil {
			return err
		}
		s.closers, s.Buses[name] = append(s.closers, port), "serprog:"+port.Device
		s.workers.Go(func() { _ = dacemu.ServeSerprog(port, part) }) // it ends when the pty is closed
	}
	return nil
}

// WriteBench writes a bench file that leads to the emulators. It appears whole, and its outputs are known.
func (s *Server) WriteBench(path string) (err error) {
	if s.stateDir, err = os.MkdirTemp("", "acqd-emulate-"); err != nil {
		return err
	}
	file := s.config.Source
	file.Text = s.benchText(filepath.Join(s.stateDir, "outputs.json"))
	outside, err := bench.Parse(file, nil)
	if err != nil {
		return err
	}
	if err := outside.RememberPowerOn(); err != nil {
		return err
	}
	return durable.WriteBytes(path, 0o666, []byte(file.Text))
}

// Close stops serving.
func (s *Server) Close() (err error) {
	s.stop()
	for _, closer := range s.closers {
		err = errors.Join(err, closer.Close())
	}
	s.Emulators.Scope.Close()
	s.workers.Wait()
	return errors.Join(err, os.RemoveAll(s.stateDir))
}
