// Package api puts a daemon on HTTP, over TCP with a token and over a Unix socket, and holds the socket's client.
// docs/api.md and openapi.json describe the routes.
package api

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"os"
	"time"

	"golang.org/x/net/netutil"
	"golang.org/x/sync/errgroup"

	"acqd/internal/daemon"
	"acqd/internal/invalid"
	"acqd/internal/system/durable"
	"acqd/internal/system/rescue"
)

// DefaultAddress is on loopback, so that only this computer can connect.
const DefaultAddress = "127.0.0.1:8470"

// Limits on clients.
const (
	maxConnections = 1024 // over TCP
	maxBody        = 4 << 20
	maxHeader      = 64 << 10
	// clientTimeout is how long a client may take to send a request, or to take in one piece of the reply.
	clientTimeout = 30 * time.Second
)

// Options says where to listen.
type Options struct {
	Address           string
	Hosts             []string // names for this computer that requests may use, beyond its own
	CertFile, KeyFile string   // both empty for plain HTTP
}

// Links tells how to reach a server.
type Links struct {
	URL      string `json:"url"`
	Link     string `json:"link"` // the page, with the token
	ReadLink string `json:"read_link"`
	// TokenFile and ReadTokenFile hold the tokens.
	TokenFile     string `json:"token_file"`
	ReadTokenFile string `json:"read_token_file"`
	Socket        string `json:"socket"`
}

// Server is a daemon's listeners.
type Server struct {
	Links Links

	daemon      *daemon.Daemon
	events      *hub
	metrics     *metrics
	access      *access
	tcp, socket net.Listener
}

// Listen opens the TCP port and the socket, and makes the tokens if there are none. Call Serve next.
func Listen(ctx context.Context, d *daemon.Daemon, options Options) (*Server, error) {
	s := &Server{daemon: d, events: newHub()}
	s.metrics = newMetrics(d, s.events)
	secure, err := options.tls()
	if err != nil {
		return nil, err
	}
	if s.access, err = newAccess(d.DataDir(), options.Hosts); err != nil {
		return nil, err
	}
	if s.tcp, err = listenTCP(ctx, options.Address); err != nil {
		return nil, err
	}
	if s.socket, err = listenSocket(ctx, d.DataDir()); err != nil {
		return nil, errors.Join(err, s.tcp.Close())
	}
	address := s.tcp.Addr().(*net.TCPAddr)
	s.Links = s.access.open(options.Address, address, secure != nil)
	s.Links.Socket = socketPath(d.DataDir())
	// It is for clients in this folder that have no Unix sockets, as Python on Windows has not.
	if err := durable.WriteBytes(urlPath(d.DataDir()), 0o666, []byte(s.Links.URL+"\n")); err != nil {
		d.Log.Warn("the address is not written down", "error", err)
	}
	s.tcp = netutil.LimitListener(s.tcp, maxConnections)
	if secure != nil {
		s.tcp = tls.NewListener(s.tcp, secure)
	} else if !address.IP.IsLoopback() {
		d.Log.Warn("tokens cross the network in the clear: give --tls-cert and --tls-key, or listen on loopback and use an SSH tunnel")
	}
	return s, nil
}

func (o Options) tls() (*tls.Config, error) {
	if o.CertFile == "" && o.KeyFile == "" {
		return nil, nil
	}
	pair, err := tls.LoadX509KeyPair(o.CertFile, o.KeyFile)
	if err != nil {
		return nil, invalid.Errorf("%w: give a certificate and its key as PEM files", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}, nil
}

func listenTCP(ctx context.Context, address string) (net.Listener, error) {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, invalid.Errorf("%w: give --listen a host and a port, as in %s", err, DefaultAddress)
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w: choose another address with --listen, where port 0 takes any that is free", err)
	}
	return listener, nil
}

// Serve runs the daemon and answers requests until ctx ends. It goes on answering until the gates are parked.
func (s *Server) Serve(ctx context.Context) error {
	defer os.Remove(s.Links.Socket)
	defer os.Remove(urlPath(s.daemon.DataDir()))
	group, ctx := errgroup.WithContext(ctx)
	answering, stopAnswering := context.WithCancel(context.WithoutCancel(ctx))
	group.Go(func() error {
		defer stopAnswering()
		return s.daemon.Run(ctx)
	})
	group.Go(func() error {
		defer rescue.OnPanic()
		s.events.publish(answering, s.daemon)
		return nil
	})
	group.Go(func() error { return s.answer(answering, s.tcp, s.access.admit(s.handler(false))) })
	group.Go(func() error { return s.answer(answering, s.socket, s.handler(true)) })
	return group.Wait()
}

func (s *Server) answer(ctx context.Context, listener net.Listener, handler http.Handler) error {
	defer rescue.OnPanic()
	server := &http.Server{
		Handler: s.observe(handler), BaseContext: func(net.Listener) context.Context { return ctx },
		ReadHeaderTimeout: clientTimeout, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: maxHeader,
		ErrorLog: slog.NewLogLogger(s.daemon.Log.Handler(), slog.LevelDebug),
	}
	failed := make(chan error, 1)
	go func() {
		defer rescue.OnPanic()
		failed <- server.Serve(listener)
	}()
	select {
	case err := <-failed:
		return errors.Join(err, server.Close())
	case <-ctx.Done():
	}
	grace, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
	defer cancel()
	if server.Shutdown(grace) != nil {
		return server.Close()
	}
	return nil
}
