// Package boltcheck guards against damage in a bbolt file: it checks the pages before bbolt follows them, turns bbolt's
// panics into errors, and gives each record the checksum that bbolt does not.
//
// bbolt trusts its pages. A loop among them overflows the stack, which Go cannot recover from, and a wrong free list
// makes the next write destroy good records. Its own Tx.Check panics on such files, in a goroutine of its own.
package boltcheck

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/fnv"
	"os"
)

// Depth says how much of a file is read.
type Depth bool

const (
	// Branches reads the pages that lead to others, under 1% of a large file.
	Branches Depth = false
	// Leaves reads every page that is in use.
	Leaves Depth = true
)

// The layout of version 2 of bbolt's format.
const (
	headerSize  = 16 // of a page: id, kind, count, overflow
	elementSize = 16
	bucketSize  = 16 // root page, sequence
	metaSize    = 64

	branchPage   = 0x01
	leafPage     = 0x02
	freelistPage = 0x10
	bucketFlag   = 0x01
	longFreelist = 0xFFFF // the count is then the first element
)

var order = binary.NativeEndian

type meta struct{ root, freelist, pages, transaction uint64 }

// readMetas returns those of the two header pages that pass their checksum, the newest last.
func readMetas(file *os.File, pageSize int) (metas []meta) {
	for page := range 2 {
		var raw [metaSize]byte
		_, err := file.ReadAt(raw[:], int64(page*pageSize+headerSize))
		sum := fnv.New64a()
		_, _ = sum.Write(raw[:56])
		if err == nil && sum.Sum64() == order.Uint64(raw[56:]) {
			metas = append(metas, meta{
				order.Uint64(raw[16:]), order.Uint64(raw[32:]), order.Uint64(raw[40:]), order.Uint64(raw[48:]),
			})
		}
	}
	if len(metas) == 2 && metas[0].transaction >= metas[1].transaction {
		metas[0], metas[1] = metas[1], metas[0]
	}
	return metas
}

// HeadersWhole reports whether both header pages are sound. With one, bbolt may show the state before the last change.
func HeadersWhole(file *os.File, pageSize int) bool { return len(readMetas(file, pageSize)) == 2 }

// Check returns what is wrong with a file whose buckets hold no further buckets. Nothing may write to it meanwhile.
func Check(file *os.File, pageSize int, depth Depth) error {
	stat, err := file.Stat()
	if err != nil {
		return err
	}
	metas := readMetas(file, pageSize)
	if len(metas) == 0 || pageSize < 1024 {
		return errors.New("it has no sound header")
	}
	m := metas[len(metas)-1]
	if m.pages > uint64(stat.Size())/uint64(pageSize) {
		return fmt.Errorf("it is truncated: %d of %d bytes", stat.Size(), m.pages*uint64(pageSize))
	}
	c := checker{file: file, pageSize: uint64(pageSize), depth: depth, claimed: make([]bool, m.pages)}
	if err := c.freelist(m.freelist); err != nil {
		return err
	}
	_, err = c.tree(m.root, true, 0)
	return err
}

type checker struct {
	file     *os.File
	pageSize uint64
	depth    Depth
	claimed  []bool // by page
}

func (c *checker) claim(id uint64) error {
	if id < 2 || id >= uint64(len(c.claimed)) || c.claimed[id] {
		return fmt.Errorf("page %d is out of range or used twice", id)
	}
	c.claimed[id] = true
	return nil
}

type page []byte

func (p page) kind() uint16         { return order.Uint16(p[8:]) }
func (p page) count() int           { return int(order.Uint16(p[10:])) }
func (p page) element(i int) []byte { return p[headerSize+i*elementSize:] }

func (p page) is(kind uint16) bool {
	return len(p) >= headerSize && p.kind() == kind && headerSize+p.count()*elementSize <= len(p)
}

// leafElement returns one of a leaf's keys with its value.
func (p page) leafElement(i int) (key, value []byte, isBucket, inBounds bool) {
	element := p.element(i)
	keyStart := uint64(order.Uint32(element[4:]))
	valueStart := keyStart + uint64(order.Uint32(element[8:]))
	end := valueStart + uint64(order.Uint32(element[12:]))
	if end > uint64(len(element)) {
		return nil, nil, false, false
	}
	return element[keyStart:valueStart], element[valueStart:end], order.Uint32(element)&bucketFlag != 0, true
}

func malformed(id uint64) error { return fmt.Errorf("page %d is malformed", id) }

// read claims a page with those that it overflows into.
func (c *checker) read(id uint64) (page, error) {
	if err := c.claim(id); err != nil {
		return nil, err
	}
	p := make(page, c.pageSize)
	if _, err := c.file.ReadAt(p, int64(id*c.pageSize)); err != nil {
		return nil, err
	}
	if order.Uint64(p) != id {
		return nil, malformed(id)
	}
	overflow := uint64(order.Uint32(p[12:]))
	for i := range overflow {
		if err := c.claim(id + 1 + i); err != nil {
			return nil, err
		}
	}
	p = append(p, make(page, overflow*c.pageSize)...)
	_, err := c.file.ReadAt(p[c.pageSize:], int64((id+1)*c.pageSize))
	return p, err
}

func (c *checker) freelist(id uint64) error {
	p, err := c.read(id)
	if err != nil {
		return err
	}
	n, ids := uint64(p.count()), p[headerSize:]
	if n == longFreelist {
		n, ids = order.Uint64(ids), ids[8:]
	}
	if p.kind() != freelistPage || n > uint64(len(ids)/8) {
		return malformed(id)
	}
	for i := range n {
		if err := c.claim(order.Uint64(ids[8*i:])); err != nil {
			return err
		}
	}
	return nil
}

// tree checks a page and those below it, and reports whether it is a leaf. The top tree's values are buckets.
func (c *checker) tree(id uint64, top bool, level int) (leaf bool, err error) {
	const deepest = 16 // far more than a file can fill
	p, err := c.read(id)
	switch {
	case err != nil:
		return false, err
	case p.is(leafPage):
		return true, c.leaf(id, p, top)
	case !p.is(branchPage) || p.count() == 0 || level > deepest:
		return false, malformed(id)
	}
	aboveLeaves := false
	for i := range p.count() {
		element := p.element(i)
		if uint64(order.Uint32(element))+uint64(order.Uint32(element[4:])) > uint64(len(element)) {
			return false, malformed(id)
		}
		// The trees are balanced, so the siblings of a leaf are leaves.
		child := order.Uint64(element[8:])
		if aboveLeaves && !top && c.depth == Branches {
			err = c.claim(child)
		} else {
			aboveLeaves, err = c.tree(child, top, level+1)
		}
		if err != nil {
			return false, err
		}
	}
	return false, nil
}

func (c *checker) leaf(id uint64, p page, top bool) error {
	for i := range p.count() {
		_, value, isBucket, inBounds := p.leafElement(i)
		if !inBounds || top != isBucket {
			return malformed(id)
		}
		if top {
			if err := c.bucket(id, value); err != nil {
				return err
			}
		}
	}
	return nil
}

// bucket checks a bucket that page id describes. A small one has its leaf inline.
func (c *checker) bucket(id uint64, value []byte) error {
	if len(value) < bucketSize {
		return malformed(id)
	}
	if root := order.Uint64(value); root != 0 {
		_, err := c.tree(root, false, 0)
		return err
	}
	if inline := page(value[bucketSize:]); inline.is(leafPage) {
		return c.leaf(id, inline, false)
	}
	return malformed(id)
}
