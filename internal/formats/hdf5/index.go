package hdf5

import (
	"fmt"
	"slices"
)

// MaxChunks is the most chunks in a dataset. Their list is held in memory.
const MaxChunks = 1 << 20

// The kinds of chunk index, numbered as in a layout of version 4.
const (
	oldTreeIndex    = 0
	singleIndex     = 1
	implicitIndex   = 2 // the chunks lie end to end
	fixedIndex      = 3
	extensibleIndex = 4
	newTreeIndex    = 5
)

type chunkIndex struct {
	kind    int
	address int64
	single  chunk // its size and mask, if there is only one
	// rawEdges is whether the chunks that reach beyond the dataset skip the filters.
	rawEdges bool
}

// chunk is where one chunk lies.
type chunk struct {
	address, size int64  // a size of 0 marks a chunk that the index has not listed
	skipped       uint32 // a bit for each filter that was not applied
	inflated      bool   // address is in the scratch space
}

func (d *Dataset) readIndexKind(c *cursor, flags int) {
	const rawEdges, singleIsFiltered = 0x01, 0x02
	d.index = chunkIndex{kind: c.u8(), rawEdges: flags&rawEdges != 0}
	parameters, known := map[int]int{
		singleIndex: 0, implicitIndex: 0, fixedIndex: 1, extensibleIndex: 5, newTreeIndex: 6,
	}[d.index.kind]
	if !known {
		d.refuse(unsupported("a chunk index of type %d", d.index.kind))
		return
	}
	if d.index.kind == singleIndex && flags&singleIsFiltered != 0 {
		d.index.single.size = c.length()
		d.index.single.skipped = uint32(c.number(4))
	}
	c.skip(parameters) // the index's own header repeats them
	d.index.address = c.address()
}

// grid returns how many chunks cover each of the lengths.
func (d *Dataset) grid(lengths []int64) []int64 {
	counts := make([]int64, len(lengths))
	for i, length := range lengths {
		counts[i] = max(ceilDiv(length, d.chunkShape[i]), 1)
	}
	return counts
}

// chunkLister fills a dataset's list of chunks from its index.
type chunkLister struct {
	*Dataset
	counts []int64 // chunks along each dimension
	room   []int64 // the same, for the shape that the dataset may grow to
	place  []int64 // of the chunk at hand, in chunks
}

// listChunks reads the index.
func (d *Dataset) listChunks() error {
	f := d.file
	l := chunkLister{Dataset: d, counts: d.grid(d.Shape), room: d.grid(d.limits), place: make([]int64, len(d.Shape))}
	total := int64(1)
	for _, count := range l.counts {
		total *= count
	}
	if total > MaxChunks {
		return fmt.Errorf("it has %d chunks, and the limit is %d: rewrite it with `h5repack -l CONTI`",
			total, MaxChunks)
	}
	if total > f.size {
		return ErrUnwritten
	}
	d.chunks = make([]chunk, total)
	switch d.index.kind {
	case oldTreeIndex:
		f.walkOldTree(d.index.address, 16+8*len(d.Shape), maxDepth, l.addOldEntry)
	case newTreeIndex:
		f.walkNewTree(d.index.address, l.addNewRecord)
	case fixedIndex:
		f.walkFixedArray(d.index.address, l.addElement)
	case extensibleIndex:
		f.walkExtensibleArray(d.index.address, l.addElement)
	case singleIndex:
		only := d.index.single
		only.address = d.index.address
		l.add(only)
	default:
		l.addImplicit()
	}
	if f.err == nil && slices.ContainsFunc(d.chunks, func(c chunk) bool { return c.size == 0 }) {
		return ErrUnwritten
	}
	return f.err
}

// add lists the chunk at l.place. Those beyond the dataset are left over from a larger one.
func (l *chunkLister) add(c chunk) {
	number, atEdge := int64(0), false
	for i, at := range l.place {
		if at < 0 || at >= l.counts[i] {
			return
		}
		number = number*l.counts[i] + at
		atEdge = atEdge || (at+1)*l.chunkShape[i] > l.Shape[i]
	}
	if atEdge && l.index.rawEdges {
		c.skipped = ^uint32(0)
	}
	if c.size == 0 {
		c.size = l.chunkSize
	}
	if l.chunks[number].size != 0 || !l.file.holds(c.address, c.size) {
		l.file.damaged("chunk index")
	}
	l.chunks[number] = c
}

func (l *chunkLister) addOldEntry(key *cursor, address int64) {
	c := chunk{address: address, size: key.number(4)}
	c.skipped = uint32(key.number(4))
	for i := range l.place {
		l.place[i] = key.number(8) / l.chunkShape[i]
	}
	l.add(c)
}

// readEntry reads an address and, if there are filters, the size and the mask that fill the rest of the entry.
func (l *chunkLister) readEntry(entry *cursor) chunk {
	c := chunk{address: entry.address()}
	if len(l.filters) > 0 {
		c.size = entry.number(entry.left() - 4)
		c.skipped = uint32(entry.number(4))
	}
	return c
}

func (l *chunkLister) addNewRecord(record *cursor) {
	c := l.readEntry(record.part(record.left() - 8*len(l.place)))
	for i := range l.place {
		l.place[i] = record.number(8)
	}
	l.add(c)
}

// addElement lists a chunk by its number in an array. Arrays count through the shape that the dataset may grow to,
// with the unlimited dimension slowest.
func (l *chunkLister) addElement(number int64, element *cursor) {
	c := l.readEntry(element)
	if c.address == undefined || len(l.place) == 0 {
		return
	}
	slowest := max(slices.Index(l.limits, undefined), 0)
	for i := len(l.place) - 1; i >= 0; i-- {
		if i != slowest {
			l.place[i] = number % l.room[i]
			number /= l.room[i]
		}
	}
	l.place[slowest] = number
	l.add(c)
}

func (l *chunkLister) addImplicit() {
	for number := range int64(len(l.chunks)) {
		stored, stride := int64(0), int64(1)
		for i := len(l.place) - 1; i >= 0; i-- {
			l.place[i] = number % l.counts[i]
			number /= l.counts[i]
			stored += l.place[i] * stride
			stride *= l.room[i]
		}
		l.add(chunk{address: l.index.address + stored*l.chunkSize})
	}
}
