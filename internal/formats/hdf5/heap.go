package hdf5

// fractalHeap holds the links or attributes of an object that has many. Its blocks form a table in which the
// first two rows have the starting size, and each later row twice the size of the one before.
type fractalHeap struct {
	file                   *file
	width, startSize       int64
	directRows             int // those beyond hold tables of their own
	offsetSize, lengthSize int // in a heap ID
	root                   int64
	rootRows               int // 0 if the root is a direct block
}

func (f *file) fractalHeap(address int64) *fractalHeap {
	h := &fractalHeap{file: f}
	c := f.readUpTo(address, 160).expect("FRHP\x00", "fractal heap")
	c.skip(2)
	if c.u16() != 0 {
		f.fail(unsupported("a compressed heap"))
	}
	c.skip(1)
	largestObject := c.number(4)
	c.skip(10*f.lengthSize + 2*f.offsetSize)
	h.width = int64(c.u16())
	h.startSize = c.length()
	largestDirect := c.length()
	h.offsetSize = (c.u16() + 7) / 8
	c.skip(2)
	h.root, h.rootRows = c.address(), c.u16()
	c.verify("fractal heap")
	if h.width < 1 || h.startSize < 1 || largestDirect < h.startSize || largestDirect > maxBlock || h.offsetSize > 8 {
		f.damaged("fractal heap")
	}
	h.directRows = log2(largestDirect) - log2(h.startSize) + 2
	h.lengthSize = min((log2(largestDirect)+7)/8, bytesFor(largestObject))
	return h
}

// object returns what a heap ID stands for. It is nil for a huge object, which is an attribute of over 4 kB.
func (h *fractalHeap) object(id *cursor) *cursor {
	const managed, tiny = 0, 2
	switch first := id.u8(); first >> 4 {
	case managed:
		offset := id.number(h.offsetSize)
		length := id.number(h.lengthSize)
		return h.file.read(h.locate(offset), length)
	case tiny:
		return id.part(first&0x0f + 1)
	}
	return nil
}

// locate turns an offset in the heap into an address in the file.
func (h *fractalHeap) locate(offset int64) int64 {
	f := h.file
	const largestHeap = 1 << 40
	block, rows := h.root, h.rootRows
	for depth := 0; rows > 0 && f.err == nil; depth++ {
		row, size := 0, h.startSize
		for ; offset >= size*h.width && offset < largestHeap; row++ {
			offset -= size * h.width
			size = h.startSize << row
		}
		if row >= rows || depth > maxDepth || offset < 0 || offset >= largestHeap {
			f.damaged("fractal heap")
		}
		f.read(block, 4).expect("FHIB", "fractal heap")
		entries := block + int64(5+f.offsetSize+h.offsetSize)
		entry := int64(row)*h.width + offset/size
		block = f.read(entries+entry*int64(f.offsetSize), int64(f.offsetSize)).address()
		offset %= size
		rows = 0
		if row >= h.directRows {
			rows = log2(size) - log2(h.startSize*h.width) + 1
		}
	}
	f.read(block, 4).expect("FHDB", "fractal heap")
	return block + offset
}

// globalObject returns the bytes of a string of variable length, from the ID that stands for it.
func (f *file) globalObject(id *cursor) []byte {
	collection, index := id.address(), id.number(4)
	if collection <= 0 {
		return nil
	}
	prefix := padTo8(8 + f.lengthSize)
	header := f.read(collection, int64(prefix)).expect("GCOL\x01", "global heap")
	header.skip(3)
	c := f.read(collection, header.length())
	c.skip(prefix)
	for f.err == nil {
		entry := c.part(prefix)
		number := int64(entry.u16())
		entry.skip(6)
		size := entry.size(f.lengthSize)
		data := c.bytes(size)
		if number == index {
			return data
		}
		c.skip(padTo8(size) - size)
	}
	return nil
}
