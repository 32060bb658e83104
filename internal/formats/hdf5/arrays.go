package hdf5

// elementArray is what the fixed and the extensible array share: blocks of elements, which are cut into pages with
// checksums of their own if they are large.
type elementArray struct {
	file        *file
	elementSize int64
	pageLength  int64 // in elements
	visit       func(number int64, element *cursor)
}

const arrayPart = "chunk index"

// pages returns how many pages a block of elements has, or 0 if it is not cut.
func (a *elementArray) pages(length int64) int64 {
	if length <= a.pageLength {
		return 0
	}
	return ceilDiv(length, a.pageLength)
}

func (a *elementArray) visitAll(c *cursor, first, length int64) {
	for i := int64(0); i < length && a.file.err == nil; i++ {
		a.visit(first+i, c.part(int(a.elementSize)))
	}
}

// visitPages reads the pages that begin at an address. Those that were written have their bit set in the bitmap, in
// which the first page has the given bit.
func (a *elementArray) visitPages(address, first, length int64, bitmap []byte, bit int64) {
	for page := int64(0); page < a.pages(length) && a.file.err == nil; page++ {
		count := min(a.pageLength, length-page*a.pageLength)
		size := count*a.elementSize + checksumSize
		if at := bit + page; bitmap[at/8]&(0x80>>(at%8)) != 0 {
			c := a.file.read(address, size)
			a.visitAll(c, first+page*a.pageLength, count)
			c.verify(arrayPart)
		}
		address += size
	}
}

// maxPageBits keeps the arithmetic on pages from overflowing. The library uses 10.
const maxPageBits = 24

// walkFixedArray visits the chunk index of a dataset that cannot grow without limit.
func (f *file) walkFixedArray(address int64, visit func(number int64, element *cursor)) {
	header := f.readUpTo(address, 28).expect("FAHD\x00", arrayPart)
	header.skip(1)
	a := elementArray{file: f, visit: visit, elementSize: header.number(1)}
	pageBits := header.u8()
	length, block := header.length(), header.address()
	header.verify(arrayPart)
	if pageBits > maxPageBits || length < 0 || length > maxElements || a.elementSize == 0 {
		f.damaged(arrayPart)
	}
	if f.err != nil || block == undefined {
		return
	}
	a.pageLength = 1 << pageBits
	prefix := 6 + f.offsetSize
	body := ceilDiv(a.pages(length), 8)
	if a.pages(length) == 0 {
		body = length * a.elementSize
	}
	c := f.read(block, int64(prefix)+body+checksumSize).expect("FADB\x00", arrayPart)
	c.skip(prefix - c.at)
	if a.pages(length) == 0 {
		a.visitAll(c, 0, length)
	} else {
		a.visitPages(block+int64(len(c.data)), 0, length, c.bytes(int(body)), 0)
	}
	c.verify(arrayPart)
}

// extensibleArray is the chunk index of a dataset with one unlimited dimension. Its first elements lie in the index
// block. The rest lie in data blocks, which come in groups: group g has 2^⌊g/2⌋ blocks, each 2^⌈g/2⌉ times the
// least length. The index block points to the first groups' data blocks, and to a secondary block for each later one.
type extensibleArray struct {
	elementArray
	prefix int // bytes that begin a secondary or a data block
}

func (f *file) walkExtensibleArray(address int64, visit func(number int64, element *cursor)) {
	header := f.readUpTo(address, 72).expect("EAHD\x00", arrayPart)
	header.skip(1)
	a := extensibleArray{elementArray: elementArray{file: f, visit: visit, elementSize: header.number(1)}}
	numberBits := header.u8()
	inIndex := header.number(1)
	leastLength := header.number(1)
	leastPointers := header.number(1)
	pageBits := header.u8()
	header.skip(6 * f.lengthSize)
	indexBlock := header.address()
	header.verify(arrayPart)
	if pageBits > maxPageBits || numberBits > 48 || leastLength == 0 || leastPointers == 0 || a.elementSize == 0 {
		f.damaged(arrayPart)
	}
	if f.err != nil || indexBlock == undefined {
		return
	}
	a.pageLength = 1 << pageBits
	a.prefix = 6 + f.offsetSize + (numberBits+7)/8
	groups := 1 + numberBits - log2(leastLength)
	pointers := 2*leastPointers + int64(groups)
	c := f.readUpTo(indexBlock, 18+inIndex*a.elementSize+8*pointers).expect("EAIB\x00", arrayPart)
	c.skip(1 + f.offsetSize)
	a.visitAll(c, 0, inIndex)
	first := inIndex
	for group := 0; group < groups && f.err == nil; group++ {
		blocks := int64(1) << (group / 2)
		length := leastLength << ((group + 1) / 2)
		if group < 2*log2(leastPointers) {
			a.visitBlocks(c, first, blocks, length, nil)
		} else {
			a.visitSecondary(c.address(), first, blocks, length)
		}
		first += blocks * length
	}
	c.verify(arrayPart)
}

func (a *extensibleArray) visitSecondary(address, first, blocks, length int64) {
	if address == undefined {
		return
	}
	f := a.file
	bitmapSize := blocks * ceilDiv(a.pages(length), 8)
	c := f.read(address, int64(a.prefix)+bitmapSize+blocks*int64(f.offsetSize)+checksumSize)
	c.expect("EASB\x00", arrayPart).skip(a.prefix - 5)
	a.visitBlocks(c, first, blocks, length, c.bytes(int(bitmapSize)))
	c.verify(arrayPart)
}

// visitBlocks follows the pointers to the data blocks of one group.
func (a *extensibleArray) visitBlocks(pointers *cursor, first, blocks, length int64, bitmap []byte) {
	f := a.file
	for block := int64(0); block < blocks && f.err == nil; block++ {
		switch address := pointers.address(); {
		case address == undefined:
		case a.pages(length) == 0:
			c := f.read(address, int64(a.prefix)+length*a.elementSize+checksumSize)
			c.expect("EADB\x00", arrayPart).skip(a.prefix - 5)
			a.visitAll(c, first+block*length, length)
			c.verify(arrayPart)
		case bitmap == nil:
			f.damaged(arrayPart)
		default:
			pages := address + int64(a.prefix) + checksumSize
			a.visitPages(pages, first+block*length, length, bitmap, block*a.pages(length))
		}
	}
}
