package hdf5

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
)

// ErrUnwritten is the reason for which a dataset without storage, or with chunks missing, is not read.
// The library would fill the gaps with a constant, which is no measurement.
var ErrUnwritten = errors.New("some or all of its values were never written, as when saving is cut short: save it again")

// Dataset is an array in a file.
type Dataset struct {
	// Shape is the length of each dimension, slowest first. It is empty for a single value.
	Shape    []int64
	Elements int64
	Type     Type
	// Unreadable says why the values cannot be read, if that is known from the header.
	Unreadable error

	file    *file
	limits  []int64
	filters []int
	compact []byte // the values, if the header holds them
	// Every layout is read as a grid of chunks. A compact or contiguous dataset is a single one.
	chunkShape []int64
	chunkSize  int64 // in bytes, unfiltered
	index      chunkIndex
	chunks     []chunk // row by row, after Load
	scratch    Scratch
}

// Dataset returns the object as a dataset, or nil if it is none.
func (o *Object) Dataset() (*Dataset, error) {
	f := o.file
	layout := o.first(layoutMessage)
	if layout == nil {
		return nil, f.err
	}
	typeBody, spaceBody := o.first(datatypeMessage), o.first(dataspaceMessage)
	if typeBody == nil || spaceBody == nil {
		f.damaged("dataset")
		return nil, f.err
	}
	s := readSpace(spaceBody)
	d := &Dataset{file: f, Shape: s.shape, limits: s.limits, Elements: s.elements, Type: readType(typeBody)}
	if d.Type.Number == "" && !d.Type.IsText() {
		d.refuse(unsupported("%s", cmp.Or(d.Type.Name, "an unknown datatype")))
	}
	if o.find(externalFilesMessage) >= 0 {
		d.refuse(unsupported("storage in external files"))
	}
	if filters := o.first(filtersMessage); filters != nil {
		d.readFilters(filters)
	}
	d.readLayout(layout)
	if f.err != nil {
		return nil, f.err
	}
	return d, nil
}

func (d *Dataset) refuse(reason error) { d.Unreadable = cmp.Or(d.Unreadable, reason) }

// The classes of layout.
const (
	compactLayout    = 0
	contiguousLayout = 1
	chunkedLayout    = 2
)

func (d *Dataset) readLayout(c *cursor) {
	d.chunkShape = d.Shape
	d.index = chunkIndex{kind: implicitIndex}
	version := c.u8()
	switch version {
	case 1, 2:
		d.readOldLayout(c)
	case 3, 4:
		d.readNewLayout(c, version)
	default:
		d.refuse(unsupported("a data layout of version %d", version))
	}
	if d.index.address == undefined {
		d.refuse(ErrUnwritten)
	}
	size := float64(d.Type.size)
	for _, length := range d.chunkShape {
		size *= float64(length)
	}
	if d.Elements > 0 && (size == 0 || size > 8*maxElements || len(d.chunkShape) != len(d.Shape)) {
		d.file.damaged("data layout")
		return
	}
	d.chunkSize = int64(min(size, 8*maxElements))
}

func (d *Dataset) readOldLayout(c *cursor) {
	dimensions, class := c.u8(), c.u8()
	c.skip(5)
	if class != compactLayout {
		d.index.address = c.address()
	}
	shape := readChunkShape(c, dimensions, 4)
	switch class {
	case compactLayout:
		d.compact = c.bytes(c.size(4))
	case chunkedLayout:
		d.chunkShape, d.index.kind = shape, oldTreeIndex
	}
}

func (d *Dataset) readNewLayout(c *cursor, version int) {
	switch class := c.u8(); {
	case class == compactLayout:
		d.compact = c.bytes(c.u16())
	case class == contiguousLayout:
		d.index.address = c.address()
		if size := c.length(); d.index.address != undefined &&
			float64(size) < float64(d.Elements)*float64(d.Type.size) {
			d.file.damaged("data layout")
		}
	case class != chunkedLayout:
		d.refuse(unsupported("a virtual dataset"))
	case version == 3:
		dimensions := c.u8()
		d.index = chunkIndex{kind: oldTreeIndex, address: c.address()}
		d.chunkShape = readChunkShape(c, dimensions, 4)
	default:
		flags, dimensions, fieldSize := c.u8(), c.u8(), c.u8()
		d.chunkShape = readChunkShape(c, dimensions, fieldSize)
		d.readIndexKind(c, flags)
	}
}

// readChunkShape drops the last dimension, which is the size of an element.
func readChunkShape(c *cursor, dimensions, fieldSize int) (shape []int64) {
	for range dimensions {
		shape = append(shape, int64(c.size(fieldSize)))
	}
	return shape[:max(dimensions-1, 0)]
}

// The filters that are read.
const (
	deflateFilter  = 1
	shuffleFilter  = 2
	fletcherFilter = 3
)

var filterNames = map[int]string{
	4: "SZIP", 5: "N-bit", 6: "scale-offset", 307: "bzip2", 32000: "LZF", 32001: "Blosc", 32004: "LZ4",
	32008: "bitshuffle", 32015: "Zstandard",
}

func (d *Dataset) readFilters(c *cursor) {
	const firstThirdParty = 256
	version, count := c.u8(), c.u8()
	if version == 1 {
		c.skip(6)
	}
	// Writers apply the filters in this order, and leave out what they like.
	order := []int{shuffleFilter, deflateFilter, fletcherFilter}
	for range count {
		id, nameSize := c.u16(), 0
		if version == 1 || id >= firstThirdParty {
			nameSize = c.u16()
		}
		c.skip(2)
		values := c.u16()
		c.skip(nameSize)
		if version == 1 {
			values += values % 2
		}
		c.skip(4 * values)
		switch at := slices.Index(order, id); {
		case id < deflateFilter || id > fletcherFilter:
			d.refuse(unsupported("the %s filter", cmp.Or(filterNames[id], fmt.Sprint("number ", id))))
		case at < 0:
			d.refuse(unsupported("filters in another order than shuffle, deflate, Fletcher-32"))
		default:
			order = order[at+1:]
		}
		d.filters = append(d.filters, id)
	}
}
