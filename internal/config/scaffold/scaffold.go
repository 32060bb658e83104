// Package scaffold copies the shipped configs into a folder, for a user to start from.
package scaffold

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"acqd/internal/config/configfile"
	"acqd/internal/invalid"
	"acqd/internal/system/durable"
)

// Result lists the files that were written, and those that were there already.
type Result struct {
	Written []string `json:"written"`
	Kept    []string `json:"kept"`
}

// Write never replaces a file.
func Write(dir string) (Result, error) {
	result := Result{Written: []string{}, Kept: []string{}}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return result, invalid.Errorf("%w: name a folder that can be written", err)
	}
	for _, name := range configfile.ShippedNames() {
		file, err := configfile.Shipped(name)
		if err != nil {
			return result, err
		}
		path := filepath.Join(dir, file.Name)
		if _, err := os.Lstat(path); !errors.Is(err, fs.ErrNotExist) {
			result.Kept = append(result.Kept, path)
			continue
		}
		if err := durable.WriteBytes(path, 0o666, []byte(file.Text)); err != nil {
			return result, err
		}
		result.Written = append(result.Written, path)
	}
	return result, nil
}
