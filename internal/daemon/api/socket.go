package api

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"acqd/internal/daemon"
)

func socketPath(dataDir string) string { return filepath.Join(daemon.Home(dataDir), "daemon.sock") }

// listenSocket admits the user, and the group if the umask lets it write. The caller holds the folder's lock.
func listenSocket(ctx context.Context, dataDir string) (listener net.Listener, err error) {
	path := socketPath(dataDir)
	_ = os.Remove(path) // left by a daemon that was killed
	err = byShortPath(path, func(short string) (err error) {
		listener, err = new(net.ListenConfig).Listen(ctx, "unix", short)
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("%w: choose a folder on a local disk with --data", err)
	}
	listener.(*net.UnixListener).SetUnlinkOnClose(false)
	if info, err := os.Stat(path); err == nil {
		mode := os.FileMode(0o600)
		if info.Mode()&0o020 != 0 {
			mode = 0o660
		}
		_ = os.Chmod(path, mode) // Windows has no modes, and elsewhere the folder already keeps others out
	}
	return listener, nil
}

func dialSocket(ctx context.Context, dataDir string) (conn net.Conn, err error) {
	err = byShortPath(socketPath(dataDir), func(short string) (err error) {
		conn, err = new(net.Dialer).DialContext(ctx, "unix", short)
		return err
	})
	return conn, err
}

// byShortPath reaches a socket through a passing link if its path is longer than the system allows.
func byShortPath(path string, use func(string) error) error {
	const longest = 100
	if len(path) <= longest {
		return use(path)
	}
	folder, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return err
	}
	base := os.TempDir()
	if len(base) > longest/2 {
		base = "/tmp"
	}
	near, err := os.MkdirTemp(base, "acqd-")
	if err != nil {
		return err
	}
	if err = os.Symlink(folder, filepath.Join(near, "d")); err == nil {
		err = use(filepath.Join(near, "d", filepath.Base(path)))
	}
	return errors.Join(err, os.RemoveAll(near))
}

func urlPath(dataDir string) string { return filepath.Join(daemon.Home(dataDir), "url") }
