package hdf5

import (
	"slices"
	"strings"
)

// Link is a name in a group.
type Link struct {
	Name string
	// Indirect marks a soft or an external link. Those are not followed.
	Indirect bool
	address  int64
}

// Links returns a group's links, sorted by name. Other objects have none.
func (o *Object) Links() ([]Link, error) {
	var links []Link
	if table := o.first(symbolTableMessage); table != nil {
		links = o.file.symbolTable(table)
	}
	for _, body := range o.all(linkMessage, linkInfoMessage) {
		links = append(links, readLink(body))
	}
	slices.SortFunc(links, func(a, b Link) int { return strings.Compare(a.Name, b.Name) })
	return links, o.file.err
}

// Follow returns the object that one of the group's direct links leads to.
func (o *Object) Follow(link Link) (*Object, error) {
	target := o.file.object(link.address)
	return target, o.file.err
}

func readLink(c *cursor) Link {
	const hasOrder, hasType, hasCharset = 0x04, 0x08, 0x10
	link := Link{address: undefined}
	c.expect("\x01", "link")
	flags := c.u8()
	if flags&hasType != 0 {
		link.Indirect = c.u8() != 0
	}
	if flags&hasOrder != 0 {
		c.skip(8)
	}
	if flags&hasCharset != 0 {
		c.skip(1)
	}
	link.Name = string(c.bytes(c.size(1 << (flags & 3))))
	if !link.Indirect {
		link.address = c.address()
	}
	return link
}

// maxName is where the name of a link is cut.
const maxName = 1024

// symbolTable reads the links of a group in the old format: a B-tree of nodes, with the names in a local heap.
func (f *file) symbolTable(table *cursor) (links []Link) {
	tree := table.address()
	heap := f.readUpTo(table.address(), 32).expect("HEAP", "local heap")
	heap.skip(4)
	size := heap.length()
	heap.length() // of the free list
	names := f.read(heap.address(), size).data
	const prefix, softLink = 8, 2
	entrySize := f.lengthSize + f.offsetSize + 24
	f.walkOldTree(tree, f.lengthSize, maxDepth, func(_ *cursor, address int64) {
		node := f.read(address, prefix).expect("SNOD", "symbol table")
		node.skip(2)
		entries := f.read(address+prefix, int64(node.u16()*entrySize))
		for entries.left() > 0 {
			entry := entries.part(entrySize)
			name := &cursor{file: f, data: names}
			name.skip(entry.size(f.lengthSize))
			link := Link{Name: untilNull(name.bytes(min(name.left(), maxName))), address: entry.address()}
			link.Indirect = entry.number(4) == softLink
			links = append(links, link)
		}
	})
	return links
}
