package export

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"acqd/internal/formats/export/zarr"
	"acqd/internal/invalid"
	"acqd/internal/system/durable"
)

// writeFolder makes a Zarr store under a hidden name, and then puts it at path. It replaces only an earlier export.
func writeFolder(path string, fill func(dir string) error) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	if _, err := checkTarget(path); err != nil {
		return err
	}
	fresh := durable.TempName(path)
	if err := os.Mkdir(fresh, 0o777); err != nil {
		return invalid.Errorf("cannot write %s: %w: check that its folder exists and is writable", path,
			errors.Unwrap(err))
	}
	err := fill(fresh)
	if err == nil {
		err = replace(path, fresh)
	}
	return errors.Join(err, os.RemoveAll(fresh))
}

func checkTarget(path string) (exists bool, err error) {
	info, err := os.Lstat(path)
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	replaceable := false
	if err == nil && info.IsDir() {
		replaceable, err = zarr.Replaceable(path)
	}
	if err == nil && !replaceable {
		err = invalid.Errorf("%s exists, and holds something that acqd did not export: choose another name, or remove it yourself", path)
	}
	return true, err
}

func replace(path, fresh string) error {
	exists, err := checkTarget(path) // again, for a long export leaves time to put something there
	if err != nil {
		return err
	}
	old := durable.TempName(path)
	if exists {
		if err := os.Rename(path, old); err != nil {
			return err
		}
	}
	if err := os.Rename(fresh, path); err != nil {
		if exists {
			err = errors.Join(err, os.Rename(old, path))
		}
		return err
	}
	return errors.Join(durable.SyncDir(filepath.Dir(path)), os.RemoveAll(old))
}
