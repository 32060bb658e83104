package hdf5

// walkOldTree visits the children of a version 1 B-tree's leaves, each with the key before it.
// The node's level must lie below the given one, which rules out circles.
func (f *file) walkOldTree(address int64, keySize, above int, visit func(key *cursor, child int64)) {
	prefix := int64(8 + 2*f.offsetSize)
	node := f.read(address, prefix).expect("TREE", "B-tree")
	node.skip(1)
	level, count := node.u8(), node.u16()
	if level >= above {
		f.damaged("B-tree")
	}
	entries := f.read(address+prefix, int64(count)*int64(keySize+f.offsetSize))
	for entries.left() > 0 && f.err == nil {
		key := entries.part(keySize)
		if child := entries.address(); level == 0 {
			visit(key, child)
		} else {
			f.walkOldTree(child, keySize, level, visit)
		}
	}
}

// newTree is a version 2 B-tree. Its records lie in inner nodes as well as in leaves.
type newTree struct {
	file                 *file
	nodeSize, recordSize int
	// A pointer to a child holds the child's count of records and, by the child's depth, that of all below it.
	countSize  int
	totalSizes []int
	visit      func(record *cursor)
}

// walkNewTree visits the records of a version 2 B-tree, in no particular order.
func (f *file) walkNewTree(address int64, visit func(record *cursor)) {
	c := f.readUpTo(address, 38).expect("BTHD\x00", "B-tree")
	c.skip(1)
	t := newTree{file: f, visit: visit, totalSizes: []int{0}}
	t.nodeSize = c.size(4)
	t.recordSize = c.u16()
	depth := c.u16()
	c.skip(2)
	root, count := c.address(), c.u16()
	c.length()
	c.verify("B-tree")
	if t.recordSize == 0 || depth > maxDepth {
		f.damaged("B-tree")
	}
	if f.err != nil || root == undefined {
		return
	}
	// The sizes of the counts are not stored. They follow from how many records fit into a node.
	const overhead = 10
	total := int64((t.nodeSize - overhead) / t.recordSize)
	t.countSize = bytesFor(total)
	for below := range depth {
		pointer := f.offsetSize + t.countSize + t.totalSizes[below]
		records := int64((t.nodeSize - overhead - pointer) / (t.recordSize + pointer))
		total = (records+1)*total + records
		t.totalSizes = append(t.totalSizes, bytesFor(total))
	}
	t.walk(root, count, depth)
}

func (t *newTree) walk(address int64, count, depth int) {
	f := t.file
	signature := "BTIN\x00"
	if depth == 0 {
		signature = "BTLF\x00"
	}
	node := f.readUpTo(address, int64(t.nodeSize)).expect(signature, "B-tree")
	node.skip(1)
	for i := 0; i < count && f.err == nil; i++ {
		t.visit(node.part(t.recordSize))
	}
	for i := 0; depth > 0 && i <= count && f.err == nil; i++ {
		child, records := node.address(), node.size(t.countSize)
		node.skip(t.totalSizes[depth-1])
		t.walk(child, records, depth-1)
	}
	node.verify("B-tree")
}
