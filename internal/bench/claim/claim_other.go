//go:build !linux

package claim

import (
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"
)

// take locks a file that every user can open.
func take(key string) (io.Closer, error) {
	path := filepath.Join(SharedDir(), key+".lock")
	if file, err := os.OpenFile(path, os.O_CREATE|os.O_EXCL|os.O_WRONLY, 0o644); err == nil {
		_ = file.Chmod(0o644) // past the umask, where the system has modes
		file.Close()
	}
	lock := flock.New(path, flock.SetFlag(os.O_RDONLY))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("locking the bench: %w", err)
	}
	if !locked {
		return nil, ErrHeld
	}
	return lock, nil
}

func holder(context.Context, string) string { return "" }

// Instance returns the ID: only Linux shows when a pty was made.
func Instance(id string) string { return id }
