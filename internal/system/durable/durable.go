// Package durable writes files so that they appear whole or not at all, and survive a power cut.
package durable

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"time"

	"acqd/internal/invalid"
)

const tempPrefix = ".tmp-"

// TempName returns an unused hidden name beside path.
func TempName(path string) string {
	return filepath.Join(filepath.Dir(path), tempPrefix+rand.Text()[:12])
}

// Write makes the file at path with what fill writes. If anything fails, what was at path is untouched.
func Write(path string, mode fs.FileMode, fill func(*os.File) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	// Renaming over a device or a pipe would replace it.
	if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() {
		return invalid.Errorf("%s is not a regular file: name a file to write", path)
	}
	file, err := os.OpenFile(TempName(path), os.O_RDWR|os.O_CREATE|os.O_EXCL, mode)
	if err != nil {
		return invalid.Errorf("cannot write %s: %w: check that its folder exists and is writable", path,
			errors.Unwrap(err))
	}
	if err = fill(file); err == nil {
		err = file.Sync()
	}
	if err = errors.Join(err, file.Close()); err == nil {
		err = os.Rename(file.Name(), path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(file.Name()))
	}
	return SyncDir(filepath.Dir(path))
}

// WriteBytes is Write for content that is at hand.
func WriteBytes(path string, mode fs.FileMode, content []byte) error {
	return Write(path, mode, func(file *os.File) error {
		_, err := file.Write(content)
		return err
	})
}

// RemoveTemporary removes the files that killed calls of Write left in a folder. One that is still growing stays.
func RemoveTemporary(dir string) {
	entries, _ := os.ReadDir(dir) // what stays is hidden, and harmless
	for _, entry := range entries {
		if info, err := entry.Info(); err == nil && info.Mode().IsRegular() &&
			strings.HasPrefix(entry.Name(), tempPrefix) && time.Since(info.ModTime()) > time.Hour {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}

// MakeDir makes a folder and any that it lies in, and makes their names durable.
func MakeDir(dir string, mode fs.FileMode) error {
	parent := filepath.Dir(filepath.Clean(dir))
	if _, err := os.Stat(dir); !errors.Is(err, fs.ErrNotExist) || parent == dir {
		return os.MkdirAll(dir, mode)
	}
	if err := MakeDir(parent, 0o777); err != nil {
		return err
	}
	if err := os.MkdirAll(dir, mode); err != nil {
		return err
	}
	return SyncDir(parent)
}

// SyncDir makes the names in a folder durable. Windows has no such call, and needs none.
func SyncDir(dir string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	if err := errors.Join(folder.Sync(), folder.Close()); err != nil {
		return fmt.Errorf("syncing %s: %w", dir, err)
	}
	return nil
}
