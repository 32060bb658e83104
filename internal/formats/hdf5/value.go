package hdf5

import (
	"bytes"
	"fmt"
	"strings"

	"acqd/internal/store/dtype"
)

// Type is the type of an array's elements.
type Type struct {
	// Number is the type of plain numbers, and empty for anything else.
	Number dtype.Type
	// Name says what the elements are, for messages.
	Name string

	size      int // in bytes
	bigEndian bool
	indirect  bool // text of variable length, which lies in the global heap
}

const textName = "text"

// IsText reports whether the elements are strings.
func (t Type) IsText() bool { return t.Name == textName }

// The classes of datatype that are read.
const (
	integerClass  = 0
	floatClass    = 1
	stringClass   = 3
	variableClass = 9
)

var classNames = map[int]string{
	2: "dates", stringClass: textName, 4: "bit fields", 5: "opaque bytes", 6: "compound values", 7: "references",
	8: "enumerated values", variableClass: "lists of variable length", 10: "arrays within an array",
	11: "complex numbers",
}

func readType(c *cursor) Type {
	class := c.u8() & 0x0f
	flags := c.number(3)
	t := Type{size: c.size(4), bigEndian: flags&1 != 0, Name: classNames[class]}
	switch class {
	case integerClass, floatClass:
		const isSigned, isVAX = 0x08, 0x40
		offset, precision := c.u16(), c.u16()
		letter, plain := "u", offset == 0 && precision == 8*t.size
		t.Name = fmt.Sprintf("%d-bit integers", precision)
		if class == floatClass {
			c.skip(1)
			exponentBits := c.u8()
			letter = "f"
			plain = plain && flags&isVAX == 0 && exponentBits == map[int]int{4: 8, 8: 11}[t.size]
			t.Name = fmt.Sprintf("%d-bit floats", precision)
		} else if flags&isSigned != 0 {
			letter = "i"
		}
		if number := dtype.Type(fmt.Sprint(letter, t.size)); plain && number.Valid() {
			t.Number = number
		}
	case variableClass:
		t.indirect = flags&0x0f == 1
		if t.indirect {
			t.Name = textName
		}
	}
	if t.size == 0 {
		c.file.damaged("datatype")
	}
	return t
}

const (
	maxRank     = 32
	maxElements = 1 << 48
)

// space is the shape of an array, and the shape that it may grow to.
type space struct {
	shape, limits []int64
	elements      int64
}

func readSpace(c *cursor) space {
	const hasLimits, null = 0x01, 2
	version, rank, flags := c.u8(), c.u8(), c.u8()
	s := space{elements: 1}
	if version == 1 {
		c.skip(5)
	} else if c.u8() == null {
		s.elements = 0
	}
	for range rank {
		length := c.length()
		if length < 0 || rank > maxRank || float64(s.elements+1)*float64(length) > maxElements {
			c.file.damaged("dataspace")
			return space{}
		}
		s.shape = append(s.shape, length)
		s.elements *= length
	}
	for _, limit := range s.shape {
		if flags&hasLimits != 0 {
			limit = c.length()
		}
		s.limits = append(s.limits, limit)
	}
	return s
}

// Value is the content of an attribute or of a small dataset: its numbers, or its first string, or neither.
type Value struct {
	Numbers []float64
	Text    string
}

// decode reads the given number of elements, as they lie in the file.
func (t Type) decode(c *cursor, elements int) (v Value) {
	switch {
	case elements == 0 || c.file.err != nil:
	case t.Number != "" && elements <= c.left()/t.size:
		raw := bytes.Clone(c.bytes(elements * t.size))
		if t.bigEndian {
			t.Number.Swap(raw)
		}
		v.Numbers = make([]float64, elements)
		t.Number.Decode(v.Numbers, raw, 1, 0)
	case t.Number != "":
		c.file.damaged("attribute")
	case t.indirect:
		c.skip(4) // the length, which the heap repeats
		v.Text = untilNull(c.file.globalObject(c))
	case t.IsText():
		v.Text = strings.TrimRight(untilNull(c.bytes(t.size)), " ")
	}
	return v
}

// Attributes returns the object's attributes by name. Those of over 4 kB may be left out.
func (o *Object) Attributes() (map[string]Value, error) {
	attributes := map[string]Value{}
	for _, body := range o.all(attributeMessage, attributeInfoMessage) {
		name, value := readAttribute(body)
		attributes[name] = value
	}
	return attributes, o.file.err
}

func readAttribute(c *cursor) (string, Value) {
	const sharedType, sharedSpace = 0x01, 0x02
	version, flags := c.u8(), c.u8()
	nameSize, typeSize, spaceSize := c.u16(), c.u16(), c.u16()
	switch version {
	case 1:
		flags = 0
		nameSize, typeSize, spaceSize = padTo8(nameSize), padTo8(typeSize), padTo8(spaceSize)
	case 2:
	case 3:
		c.skip(1) // the name's character set
	default:
		c.file.fail(unsupported("attributes of version %d", version))
	}
	name := untilNull(c.bytes(nameSize))
	typeBody := c.part(typeSize)
	spaceBody := c.part(spaceSize)
	if flags&sharedType != 0 {
		typeBody = c.file.sharedMessage(typeBody, datatypeMessage)
	}
	if flags&sharedSpace != 0 {
		spaceBody = c.file.sharedMessage(spaceBody, dataspaceMessage)
	}
	return name, readType(typeBody).decode(c, int(min(readSpace(spaceBody).elements, maxBlock)))
}
