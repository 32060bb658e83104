// Package claim keeps two processes off one instrument. A claim depends on neither the user nor the
// environment, holds against root, and ends with its process.
package claim

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"acqd/internal/system/clock"
)

// ErrHeld is returned for an instrument that is claimed already.
var ErrHeld = errors.New("held by another acqd")

// A child process shares its parent's descriptors between fork and exec, so a claim can outlive its Close by a moment.
const (
	tries = 10
	pause = 20 * time.Millisecond
)

// Take claims the instrument that has the given ID, until Close.
func Take(ctx context.Context, id string) (io.Closer, error) {
	for try := 1; ; try++ {
		held, err := take(Key(id))
		if !errors.Is(err, ErrHeld) {
			return held, err
		}
		if try == tries {
			return nil, fmt.Errorf("%s is %w%s: wait for it, or stop it", id, ErrHeld, holder(ctx, Key(id)))
		}
		if err := (clock.Real{}).Sleep(ctx, pause); err != nil {
			return nil, err
		}
	}
}

// Key turns an ID into a word that can be part of a file's name.
func Key(id string) string {
	sum := sha256.Sum256([]byte(id))
	return fmt.Sprintf("acqd-%x", sum[:10])
}

// SharedDir returns a folder that is the same for all users, and that all can write to.
func SharedDir() string {
	if runtime.GOOS == "windows" {
		return os.Getenv("ProgramData")
	}
	return "/var/tmp"
}

// PortID returns one name for a device file, whichever link leads to it.
func PortID(port string) string { return portID(port, "/dev/serial/by-id") }

// portID prefers the name that holds a USB bridge's serial number, since two bridges may swap ttyACM0 and ttyACM1.
func portID(port, byID string) string {
	if runtime.GOOS == "windows" {
		return strings.ToUpper(strings.TrimPrefix(port, `\\.\`))
	}
	device, err := filepath.EvalSymlinks(port)
	if err != nil {
		return filepath.Clean(port)
	}
	if absolute, err := filepath.Abs(device); err == nil {
		device = absolute
	}
	links, _ := os.ReadDir(byID) // it is absent when nothing is plugged in
	for _, link := range links {
		name := filepath.Join(byID, link.Name())
		if target, err := filepath.EvalSymlinks(name); err == nil && target == device {
			return name
		}
	}
	return strings.Replace(device, "/dev/tty.", "/dev/cu.", 1) // macOS has both for each port
}
