// Package loopback serves a simulated bench to other processes: the oscilloscope, sources and meters on loopback, and
// each DAC's bridge on a pty.
package loopback

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"time"

	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/bench/emulate"
	"acqd/internal/config/suggest"
	"acqd/internal/invalid"
	"acqd/internal/system/durable"
	"acqd/sim/dacemu"
	"acqd/sim/scopeemu"
)

// serialTransport serves the oscilloscope on a pty.
const serialTransport = "serial"

// Transports lists how an oscilloscope can be served. Any dialect goes over any of them, though no real model has them
// all.
func Transports() []string { return []string{"socket", "vxi11", "hislip", "vicp", serialTransport} }

// Options says how to serve.
type Options struct {
	Transport string // of the oscilloscope; "" for its dialect's usual one
	// WatchPins, if not nil, is told of each voltage that reaches the chip.
	WatchPins func(control string, volts float64)
}

// Server is a simulated bench that is being served.
type Server struct {
	Resource  string             `json:"resource"`          // of the oscilloscope
	Buses     map[string]string  `json:"buses"`             // by DAC
	Sources   map[string]string  `json:"sources,omitempty"` // resources, by source
	Meters    map[string]string  `json:"meters,omitempty"`  // resources, by meter
	Emulators *emulate.Emulators `json:"-"`
	Ports     map[string]*Pty    `json:"-"` // by DAC

	config   *bench.Config
	stateDir string
	stop     context.CancelFunc
	closers  []io.Closer
	workers  sync.WaitGroup
}

// Start powers on the instruments of a simulated bench, and serves them until Close.
func Start(ctx context.Context, config *bench.Config) (*Server, error) {
	return Options{}.Start(ctx, config)
}

// Start is the function Start, with options.
func (o Options) Start(ctx context.Context, config *bench.Config) (s *Server, err error) {
	if config.Simulation == nil {
		return nil, invalid.Errorf("%s has no [simulate] table: name a simulated bench, such as %s", config.Source.Name,
			bench.Default)
	}
	for _, control := range config.Rules.Controls {
		if control.Manual && control.Value == nil {
			return nil, invalid.Errorf("%s is set by hand, which no client can do to an emulator: give it a value in %s", control.Name, config.Source.Name)
		}
	}
	s = &Server{config: config, Buses: map[string]string{}, Sources: map[string]string{}, Meters: map[string]string{},
		Ports: map[string]*Pty{}}
	if s.Emulators, err = (emulate.Start{Watch: o.WatchPins}).PowerOn(ctx, config); err != nil {
		return nil, invalid.Mark(err)
	}
	ctx, s.stop = context.WithCancel(ctx)
	if err := errors.Join(s.serveScope(ctx, o.Transport), s.serveOutputs(ctx)); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

func (s *Server) serveScope(ctx context.Context, transport string) error {
	transport = cmp.Or(transport, scopeemu.Transports(s.config.Scope.Dialect)[0])
	switch {
	case !slices.Contains(Transports(), transport):
		return invalid.Errorf("there is no transport %.40q: %s", transport, suggest.Hint(transport, Transports()))
	case transport == serialTransport:
		port, err := s.servePty("scope")
		if err == nil {
			s.Resource = "ASRL" + port.Device + "::INSTR"
		}
		return err
	}
	resource, listener, err := s.Emulators.Scope.Listen(ctx, transport)
	if err == nil {
		s.Resource, s.closers = resource, append(s.closers, listener)
	}
	return err
}

func (s *Server) serveOutputs(ctx context.Context) error {
	for _, converter := range s.config.DACs {
		port, err := s.servePty("dac." + converter.Name)
		if err != nil {
			return err
		}
		s.Ports[converter.Name], s.Buses[converter.Name] = port, converter.Bridge+":"+port.Device
		if slices.Contains(s.config.Simulation.DACFaults, string(dacemu.RestartOnOpen)) {
			if err := s.watchOpening(port, s.Emulators.Bridges[converter.Name].Opened); err != nil {
				return err
			}
		}
	}
	var err error
	for _, source := range s.config.VoltageSources {
		if s.Sources[source.Name], err = s.serveSocket(ctx, source.Device().Name); err != nil {
			return err
		}
	}
	for _, meter := range s.config.Meters {
		if s.Meters[meter.Name], err = s.serveSocket(ctx, meter.Device().Name); err != nil {
			return err
		}
	}
	return nil
}

// serveSocket serves one instrument on a free port of loopback.
func (s *Server) serveSocket(ctx context.Context, name string) (resource string, err error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	s.closers = append(s.closers, listener)
	s.workers.Go(func() { s.accept(ctx, listener, s.Emulators.Servers[name]) })
	return fmt.Sprintf("TCPIP::127.0.0.1::%d::SOCKET", listener.Addr().(*net.TCPAddr).Port), nil
}

func (s *Server) accept(ctx context.Context, listener net.Listener, serve emulate.Server) {
	for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
		s.workers.Go(func() {
			defer conn.Close()
			defer context.AfterFunc(ctx, func() { conn.Close() })()
			_ = serve(conn) // a client may leave at any time
		})
	}
}

// servePty serves one instrument. If it hangs up, the port goes away.
func (s *Server) servePty(name string) (*Pty, error) {
	port, err := OpenPty()
	if err != nil {
		return nil, err
	}
	s.closers = append(s.closers, port)
	s.workers.Go(func() {
		_ = s.Emulators.Servers[name](port) // the client sees the port go, and reports that
		port.Close()
	})
	return port, nil
}

// WriteBench writes a bench file that leads to the emulators. It appears whole, and its outputs are known.
func (s *Server) WriteBench(path string) (err error) {
	if !replaceable(path) {
		return invalid.Errorf("%s exists, and `acqd emulate` did not write it: name another file to write", path)
	}
	if s.stateDir, err = os.MkdirTemp("", "acqd-emulate-"); err != nil {
		return err
	}
	file := s.config.Source
	if file.Text, err = s.benchText(); err != nil {
		return err
	}
	outside, err := bench.Parse(file, nil)
	if err != nil {
		return err
	}
	if err := connect.RememberPowerOn(outside); err != nil {
		return err
	}
	return invalid.Mark(durable.WriteBytes(path, 0o666, []byte(file.Text)))
}

// Busy returns the time that the oscilloscope has spent on acquiring and on sending waveforms.
func (s *Server) Busy() time.Duration { return s.Emulators.Scope.Busy() }

// Close stops serving.
func (s *Server) Close() (err error) {
	s.stop()
	s.Emulators.Scope.Close()
	for _, closer := range s.closers {
		err = errors.Join(err, closer.Close())
	}
	s.closers = nil
	s.workers.Wait()
	return errors.Join(err, os.RemoveAll(s.stateDir))
}
