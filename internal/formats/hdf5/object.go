package hdf5

import "slices"

// The types of header messages that are read.
const (
	dataspaceMessage     = 0x01
	linkInfoMessage      = 0x02
	datatypeMessage      = 0x03
	linkMessage          = 0x06
	externalFilesMessage = 0x07
	layoutMessage        = 0x08
	filtersMessage       = 0x0b
	attributeMessage     = 0x0c
	continuationMessage  = 0x10
	symbolTableMessage   = 0x11
	attributeInfoMessage = 0x15
)

// Object is a group, a dataset or a named type.
type Object struct {
	// Address tells objects apart. Several links can lead to one, even in a circle.
	Address  int64
	file     *file
	messages []message
}

type message struct {
	kind   int
	shared bool // the body points to a message that is kept elsewhere
	body   []byte
}

// headerFormat is how one object header writes its messages.
type headerFormat struct {
	version int
	ordered bool // each carries its order of creation
}

func (f *file) object(address int64) *Object {
	o := &Object{Address: address, file: f}
	format, first := f.headerPrefix(address)
	o.readMessages(format, first)
	seen := map[int64]bool{}
	// Continuations add to the list that is being walked.
	for i := 0; i < len(o.messages) && f.err == nil; i++ {
		if o.messages[i].kind != continuationMessage {
			continue
		}
		pointer := &cursor{file: f, data: o.messages[i].body}
		next, length := pointer.address(), pointer.length()
		if seen[next] {
			f.damaged("object header")
		}
		seen[next] = true
		block := f.read(next, length)
		if format.version == 2 {
			block = checkedRest(block.expect("OCHK", "object header"))
		}
		o.readMessages(format, block)
	}
	return o
}

// headerPrefix returns the format of an object header, and its first block of messages.
func (f *file) headerPrefix(address int64) (headerFormat, *cursor) {
	const longest, oldPrefix = 34, 16
	c := f.readUpTo(address, longest)
	if c.u8() == 1 {
		c.skip(7)
		return headerFormat{version: 1}, f.read(address+oldPrefix, c.number(4))
	}
	c.at = 0
	c.expect("OHDR\x02", "object header")
	const hasOrder, hasLimits, hasTimes = 0x04, 0x10, 0x20
	flags := c.u8()
	if flags&hasTimes != 0 {
		c.skip(16)
	}
	if flags&hasLimits != 0 {
		c.skip(4)
	}
	length := c.size(1 << (flags & 3))
	whole := f.read(address, int64(c.at)+int64(length)+checksumSize)
	whole.skip(c.at)
	return headerFormat{version: 2, ordered: flags&hasOrder != 0}, checkedRest(whole)
}

// checkedRest returns what lies between the cursor and the checksum that ends its block.
func checkedRest(block *cursor) *cursor {
	rest := block.part(block.left() - checksumSize)
	block.verify("object header")
	return rest
}

func (o *Object) readMessages(format headerFormat, c *cursor) {
	kindSize, padding := 2, 3
	if format.version == 2 {
		kindSize, padding = 1, 0
	}
	if format.ordered {
		padding = 2
	}
	const isShared = 0x02
	// A gap too small for a message may end a block.
	for c.left() >= kindSize+3+padding {
		kind := c.size(kindSize)
		length := c.u16()
		flags := c.u8()
		c.skip(padding)
		if body := c.bytes(length); kind != 0 {
			o.messages = append(o.messages, message{kind, flags&isShared != 0, body})
		}
	}
}

func (o *Object) find(kind int) int {
	return slices.IndexFunc(o.messages, func(m message) bool { return m.kind == kind })
}

// first returns the body of the first message of a kind, or nil.
func (o *Object) first(kind int) *cursor {
	at := o.find(kind)
	if at < 0 {
		return nil
	}
	return o.body(o.messages[at])
}

func (o *Object) body(m message) *cursor {
	c := &cursor{file: o.file, data: m.body}
	if m.shared {
		return o.file.sharedMessage(c, m.kind)
	}
	return c
}

// sharedMessage follows a pointer to another object's message, as to a named type.
func (f *file) sharedMessage(pointer *cursor, kind int) *cursor {
	const inHeap = 1
	version, place := pointer.u8(), pointer.u8()
	if version == 1 {
		pointer.skip(6 + f.lengthSize)
	}
	if version == 3 && place == inHeap {
		f.fail(unsupported("a table of shared messages"))
	}
	owner := f.object(pointer.address())
	at := owner.find(kind)
	if at < 0 || owner.messages[at].shared {
		f.damaged("shared message")
		return &cursor{file: f}
	}
	return owner.body(owner.messages[at])
}

// all returns the messages of a kind: those in the header, and those that an info message says lie in a heap.
func (o *Object) all(kind, infoKind int) (bodies []*cursor) {
	for _, m := range o.messages {
		if m.kind == kind {
			bodies = append(bodies, o.body(m))
		}
	}
	info := o.first(infoKind)
	if info == nil {
		return bodies
	}
	// A record of the index of links has the name's hash before its heap ID. One of attributes begins with the ID.
	orderSize, idStart := 2, 0
	if kind == linkMessage {
		orderSize, idStart = 8, 4
	}
	const hasOrder = 0x01
	info.skip(1)
	if info.u8()&hasOrder != 0 {
		info.skip(orderSize)
	}
	heapAddress, index := info.address(), info.address()
	if heapAddress == undefined {
		return bodies
	}
	heap := o.file.fractalHeap(heapAddress)
	o.file.walkNewTree(index, func(record *cursor) {
		record.skip(idStart)
		if body := heap.object(record); body != nil {
			bodies = append(bodies, body)
		}
	})
	return bodies
}
