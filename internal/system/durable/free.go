package durable

import (
	"errors"
	"io/fs"
	"path/filepath"
)

// FreeSpace returns the bytes that can still be written in a folder, which need not exist yet.
func FreeSpace(dir string) (int64, error) {
	for {
		free, err := freeSpace(dir)
		parent := filepath.Dir(dir)
		if !errors.Is(err, fs.ErrNotExist) || parent == dir {
			return free, err
		}
		dir = parent
	}
}
