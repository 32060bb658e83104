// Package spool holds bytes that are written once and read later: in memory if they are few, else in a temporary file.
package spool

import (
	"bytes"
	"os"
	"sync"
)

const (
	memoryLimit = 8 << 20
	// sharedLimit is for buffers of which there are many at once.
	sharedLimit = 1 << 20
)

// Buffer is safe for concurrent use. After Close, reads fail.
type Buffer struct {
	dir    string
	limit  int
	mu     sync.RWMutex
	memory []byte
	file   *os.File
}

// New returns an empty buffer for about size bytes.
func New(size int64) *Buffer {
	if size > memoryLimit {
		size = 0
	}
	if last, ok := freed.Get().(*[]byte); ok && int64(cap(*last)) >= size {
		return &Buffer{limit: memoryLimit, memory: (*last)[:0]}
	}
	return &Buffer{limit: memoryLimit, memory: make([]byte, 0, size)}
}

// freed holds the memory of closed buffers for use again.
// Touching fresh pages would add milliseconds to each of an emulator's acquisitions.
var freed sync.Pool

// In returns an empty buffer that takes little memory, and keeps its file in dir.
// That matters for large ones, since the system's temporary folder, which "" means, can itself be memory.
func In(dir string) *Buffer { return &Buffer{dir: dir, limit: sharedLimit} }

func (b *Buffer) Write(p []byte) (n int, err error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.file == nil && len(b.memory)+len(p) <= b.limit {
		b.memory = append(b.memory, p...)
		return len(p), nil
	}
	if b.file == nil {
		if b.file, err = os.CreateTemp(b.dir, ".acqd-spool-"); err != nil {
			return 0, err
		}
		// Where an open file can be unlinked, not even a kill leaves it behind.
		_ = os.Remove(b.file.Name())
		if _, err := b.file.Write(b.memory); err != nil {
			return 0, err
		}
		b.memory = nil
	}
	return b.file.Write(p)
}

// ReadAt reads what has been written.
func (b *Buffer) ReadAt(p []byte, offset int64) (int, error) {
	b.mu.RLock()
	defer b.mu.RUnlock()
	if b.file != nil {
		return b.file.ReadAt(p, offset)
	}
	return bytes.NewReader(b.memory).ReadAt(p, offset)
}

// Close frees the bytes.
func (b *Buffer) Close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	if memory := b.memory; cap(memory) > 0 {
		freed.Put(&memory)
	}
	b.memory = nil
	if b.file != nil {
		_ = b.file.Close() // nothing in it is wanted any more
		_ = os.Remove(b.file.Name())
	}
}
