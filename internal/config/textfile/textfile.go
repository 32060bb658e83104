// Package textfile reads text as editors and spreadsheets save it. It alone knows about encodings,
// and about the ways in which a table's cells and numbers are spelled.
package textfile

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"acqd/internal/config/units"
	"acqd/internal/invalid"
)

// Read returns the decoded text of a regular file of at most limit bytes.
func Read(path string, limit int64) ([]byte, error) { return Encoding{}.Read(path, limit) }

// Read is the function Read for a file in this encoding.
func (e Encoding) Read(path string, limit int64) ([]byte, error) {
	file, _, err := Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, limit+1))
	if err != nil {
		return nil, err
	}
	if int64(len(data)) > limit {
		return nil, invalid.Errorf("%s is larger than the limit of %s: is it the right file?", path,
			units.Format(float64(limit), units.Byte))
	}
	return e.Decode(data), nil
}

// Open opens a file that a user named, and returns its size.
// It refuses folders, and pipes and devices, whose reads could block for ever.
func Open(path string) (*os.File, int64, error) {
	info, err := os.Stat(path)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, 0, invalid.Errorf("%s: %w: check the path", path, fs.ErrNotExist)
	case err != nil:
		return nil, 0, invalid.Mark(err)
	case !info.Mode().IsRegular():
		return nil, 0, invalid.Errorf("%s is not a regular file: name a file on disk", path)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, 0, invalid.Mark(fmt.Errorf("%w: check its permissions", err))
	}
	return file, info.Size(), nil
}
