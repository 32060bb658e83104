// Package hdf5 reads the part of HDF5 that oscilloscopes, MATLAB and h5py write: groups, attributes, and datasets of
// numbers or text that are compact, contiguous or chunked, with the deflate, shuffle and Fletcher-32 filters.
// It follows the HDF Group's "HDF5 File Format Specification", version 3, and uses its names.
//
// A file is a tree of objects. An [Object] is a group, which has links to others, or a [Dataset]. Either can have
// attributes. Nothing is read until it is asked for, and a dataset's values are never held in memory: a compressed
// one is inflated into the caller's [Scratch], and read from there.
//
// Three traps. One file's objects are not safe for concurrent use. The first fault in its structure sticks, and every
// later call returns it. And a dataset that uses what this package lacks is no fault until its values are wanted: see
// [Dataset.Unreadable].
package hdf5

import (
	"bytes"
	"errors"
	"fmt"
	"io"
)

const signature = "\x89HDF\r\n\x1a\n"

const (
	// maxBlock is the largest piece of a file's structure. The library's own are at most a few MB.
	maxBlock = 16 << 20
	// maxStructure bounds all the structure that is read, so that pointers which lead in circles cannot cause a hang.
	maxStructure = 1 << 30
	// maxDepth bounds every tree. Sixteen levels hold more than any disk.
	maxDepth = 16
)

// undefined is the address of nothing.
const undefined = -1

// file is an open HDF5 file.
type file struct {
	content                io.ReaderAt
	size                   int64
	base                   int64 // what addresses count from
	offsetSize, lengthSize int
	root                   int64
	budget                 int64 // bytes of structure that may still be read
	err                    error
	buffer                 []byte // for values on their way out of a chunk
	// trusting turns checksums off, so that a fuzzer can reach the code behind them.
	trusting bool
}

// Find returns where the superblock lies, or -1 if this is no HDF5 file. MATLAB puts 512 bytes of its own before it.
func Find(content io.ReaderAt, size int64) int64 {
	mark := make([]byte, len(signature))
	for at := int64(0); at+int64(len(mark)) <= size; at = max(512, 2*at) {
		if n, _ := content.ReadAt(mark, at); string(mark[:n]) == signature {
			return at
		}
	}
	return -1
}

// Open reads the superblock, and returns the root group.
func Open(content io.ReaderAt, size int64) (*Object, error) {
	return (&file{content: content, size: size}).open()
}

func (f *file) open() (*Object, error) {
	f.budget = min(64*f.size+1<<20, maxStructure)
	f.base = Find(f.content, f.size)
	if f.base < 0 {
		return nil, errors.New("it is not an HDF5 file")
	}
	f.readSuperblock()
	return f.object(f.root), f.err
}

func (f *file) readSuperblock() {
	const longest = 128
	c := f.readUpTo(0, longest)
	c.skip(len(signature))
	version := c.u8()
	switch version {
	case 0, 1:
		c.skip(4)
		f.offsetSize, f.lengthSize = c.u8(), c.u8()
		c.skip(9 + 4*version)
	case 2, 3:
		f.offsetSize, f.lengthSize = c.u8(), c.u8()
		c.skip(1)
	default:
		f.fail(unsupported("superblock version %d", version))
	}
	if sizes := []byte{2, 4, 8}; !bytes.Contains(sizes, []byte{byte(f.offsetSize)}) ||
		!bytes.Contains(sizes, []byte{byte(f.lengthSize)}) {
		f.damaged("superblock")
		return
	}
	statedBase := c.address()
	c.address() // of the free space, or of the superblock's extension
	end := c.address() - statedBase + f.base
	if version < 2 {
		if c.address() != undefined {
			f.fail(unsupported("a driver that spreads it over several files"))
		}
		c.address() // of the root's name
	}
	f.root = c.address()
	if version >= 2 {
		c.verify("superblock")
	}
	if end > f.size {
		f.fail(fmt.Errorf("it is truncated: its header claims %d bytes and it holds %d: copy or save it again",
			end, f.size))
	}
}

func (f *file) fail(err error) {
	if f.err == nil {
		f.err = err
	}
}

func (f *file) damaged(part string) { f.fail(damaged(part)) }

func damaged(part string) error {
	return fmt.Errorf("its HDF5 %s is damaged: copy or save it again", part)
}

// unsupported names a feature of the format that this package lacks.
func unsupported(format string, args ...any) error {
	return fmt.Errorf("it uses %s, which acqd's HDF5 reader lacks: rewrite it with `h5repack -f NONE -l CONTI`, or save the samples with h5py as plain float32",
		fmt.Sprintf(format, args...))
}

// holds reports whether a stretch lies inside the file.
func (f *file) holds(address, length int64) bool {
	return address >= 0 && length >= 0 && address <= f.size-f.base && length <= f.size-f.base-address
}

// read returns a piece of the file's structure. After a fault it is empty.
func (f *file) read(address, length int64) *cursor {
	c := &cursor{file: f}
	const leastCost = 64
	f.budget -= max(length, leastCost)
	if !f.holds(address, length) || length > maxBlock || f.budget < 0 {
		f.damaged("structure")
	}
	if f.err != nil {
		return c
	}
	data := make([]byte, length)
	if n, err := f.content.ReadAt(data, f.base+address); n < len(data) {
		f.fail(err)
		return c
	}
	c.data = data
	return c
}

// readUpTo is read for a piece whose length shows only as it is parsed.
func (f *file) readUpTo(address, length int64) *cursor {
	return f.read(address, min(length, f.size-f.base-address))
}
