package claim

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"time"

	"golang.org/x/sys/unix"
)

// take binds a name in the abstract socket namespace. Unlike a lock file, no cleaner can delete it,
// and a service's private /tmp does not hide it. Nothing is ever read from it.
func take(key string) (io.Closer, error) {
	listener, err := net.ListenUnix("unix", &net.UnixAddr{Name: "@" + key, Net: "unix"})
	if errors.Is(err, unix.EADDRINUSE) {
		return nil, ErrHeld
	}
	if err != nil {
		return nil, fmt.Errorf("locking the bench: %w", err)
	}
	return listener, nil
}

// holder names the process that has a claim, if it can.
func holder(ctx context.Context, key string) (name string) {
	conn, err := (&net.Dialer{Timeout: pause * tries}).DialContext(ctx, "unix", "@"+key)
	if err != nil {
		return ""
	}
	defer conn.Close()
	if raw, err := conn.(*net.UnixConn).SyscallConn(); err == nil {
		_ = raw.Control(func(descriptor uintptr) { // on failure the holder has no name
			if peer, err := unix.GetsockoptUcred(int(descriptor), unix.SOL_SOCKET, unix.SO_PEERCRED); err == nil &&
				peer.Pid > 0 {
				name = fmt.Sprintf(" (process %d)", peer.Pid)
			}
		})
	}
	return name
}

// Instance tells a pty from an earlier one of its number, which a daemon may still hold. Other IDs stay as they are.
func Instance(id string) string {
	var node unix.Stat_t
	if !strings.HasPrefix(id, "/dev/pts/") || unix.Stat(id, &node) != nil {
		return id
	}
	return fmt.Sprintf("%s, made at %s,", id, time.Unix(node.Ctim.Unix()).UTC().Format(time.RFC3339Nano))
}
