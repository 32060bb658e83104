package store

import (
	"io"
	"os"

	"acqd/internal/durable"
)

// Files is the layer through which a run reaches the disk. Tests put in one that loses power or fills up.
type Files interface {
	// Create makes an empty file, in place of any that is there.
	Create(path string) (File, error)
	// SyncDir makes the names in a folder durable.
	SyncDir(path string) error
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
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	return &durable.Stream{File: file}, nil
}

func (Disk) SyncDir(path string) error { return durable.SyncDir(path) }

func (Disk) Transact(_ string, commit func() error) error { return commit() }
