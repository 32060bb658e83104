package hdf5

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/bits"
)

// cursor reads the fields of a piece of structure in order. Past its end it records a fault and returns zeros.
type cursor struct {
	file *file
	data []byte
	at   int
}

func (c *cursor) left() int { return len(c.data) - c.at }

func (c *cursor) bytes(n int) []byte {
	if n < 0 || n > c.left() {
		c.file.damaged("structure")
		c.at = len(c.data)
		return nil
	}
	c.at += n
	return c.data[c.at-n : c.at]
}

func (c *cursor) skip(n int) { c.bytes(n) }

// part returns the next bytes as a piece of their own.
func (c *cursor) part(n int) *cursor { return &cursor{file: c.file, data: c.bytes(n)} }

// number reads a little-endian field. One with all 64 bits set comes out as -1.
func (c *cursor) number(size int) int64 {
	var padded [8]byte
	copy(padded[:], c.bytes(size))
	return int64(binary.LittleEndian.Uint64(padded[:]))
}

func (c *cursor) u8() int  { return int(c.number(1)) }
func (c *cursor) u16() int { return int(c.number(2)) }

// size reads a field that counts what is in memory, so that it fits an int on every processor.
func (c *cursor) size(bytes int) int {
	n := c.number(bytes)
	if n < 0 || n > math.MaxInt32 {
		c.file.damaged("structure")
		return 0
	}
	return int(n)
}

// marked reads a field in which all ones stand for "none" or "unlimited".
func (c *cursor) marked(size int) int64 {
	n := c.number(size)
	if size < 8 && n == 1<<(8*size)-1 {
		return undefined
	}
	return n
}

func (c *cursor) address() int64 { return c.marked(c.file.offsetSize) }
func (c *cursor) length() int64  { return c.marked(c.file.lengthSize) }

// expect checks the signature that begins a piece.
func (c *cursor) expect(signature, part string) *cursor {
	if string(c.bytes(len(signature))) != signature {
		c.file.damaged(part)
	}
	return c
}

const checksumSize = 4

// verify checks all that has been read against the checksum that follows it.
func (c *cursor) verify(part string) {
	if sum := lookup3(c.data[:c.at]); uint32(c.number(checksumSize)) != sum && !c.file.trusting {
		c.file.damaged(part)
	}
}

func untilNull(data []byte) string {
	text, _, _ := bytes.Cut(data, []byte{0})
	return string(text)
}

// log2 rounds down.
func log2(n int64) int { return bits.Len64(uint64(n)) - 1 }

// bytesFor returns the size of a field that holds numbers up to n.
func bytesFor(n int64) int { return max(log2(n), 0)/8 + 1 }

func ceilDiv(a, b int64) int64 { return (a + b - 1) / b }

func padTo8(n int) int { return (n + 7) &^ 7 }
