package store

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"acqd/internal/system/durable"
)

// Files is the layer through which a run reaches the disk. Tests put in one that loses power or fills up.
type Files interface {
	// Create makes an empty file. It fails if there is one.
	Create(path string) (File, error)
	// SyncDir makes the names in a folder durable.
	SyncDir(path string) error
	// Append durably writes data at an offset of a file, in place of all that follows there.
	Append(path string, at int64, data []byte) error
	// Transact calls commit, which makes one durable change to the database at path.
	Transact(path string, commit func() error) error
}

// File is a capture that is being written.
type File interface {
	io.WriteCloser
	Sync() error
}

// Disk is the operating system's files.
type Disk struct{}

func (Disk) Create(path string) (File, error) {
	file, err := createNew(path)
	if err != nil {
		return nil, err
	}
	return &durable.Stream{File: file}, nil
}

func (Disk) SyncDir(path string) error { return durable.SyncDir(path) }

func (Disk) Transact(_ string, commit func() error) error { return commit() }

func (Disk) Append(path string, at int64, data []byte) (err error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, file.Close()) }()
	if size, err := file.Seek(0, io.SeekEnd); err != nil || size != at {
		if err := file.Truncate(at); err != nil {
			return err
		}
	}
	if _, err := file.WriteAt(data, at); err != nil {
		return err
	}
	return file.Sync()
}

// createNew never writes over or through what is at path: that may be a capture, or a link to any file.
func createNew(path string) (*os.File, error) {
	return os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
}

func exists(path string) bool {
	_, err := os.Lstat(path)
	return err == nil
}

var errNotPlain = errors.New("it is a link or a special file, which acqd does not follow in a run: copy the run with `cp -RL` if you trust it")

// plainFile returns the size of a file that leads nowhere else, and that reading cannot hang on.
func plainFile(path string) (size int64, err error) {
	stat, err := os.Lstat(path)
	if err != nil {
		return 0, errors.Unwrap(err)
	}
	if stat.Mode().Type()&^fs.ModeIrregular != 0 { // Windows calls a file in a cloud folder irregular
		return 0, errNotPlain
	}
	return stat.Size(), nil
}

// openPlain opens a file that plainFile accepts.
func openPlain(path string) (file *os.File, size int64, err error) {
	if size, err = plainFile(path); err != nil {
		return nil, 0, err
	}
	file, err = os.Open(path)
	return file, size, err
}

// plainFolder checks that a folder is not a link to another.
func plainFolder(path string) error {
	stat, err := os.Lstat(path)
	if err == nil && !stat.IsDir() {
		return errNotPlain
	}
	return errors.Unwrap(err)
}

// linkOrCopy gives a file a second name, or where the file system cannot, a durable copy.
func linkOrCopy(from, to string) error {
	if os.Link(from, to) == nil {
		return nil
	}
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	return copyTo(to, source)
}

func copyTo(path string, source io.Reader) error {
	return durable.Write(path, 0o666, func(file *os.File) error {
		_, err := io.Copy(file, source)
		return err
	})
}
