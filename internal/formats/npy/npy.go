// Package npy reads and writes the header of NumPy's .npy files.
package npy

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strconv"
	"strings"

	"acqd/internal/store/dtype"
)

// Magic begins every .npy file.
const Magic = "\x93NUMPY"

const (
	maxHeader   = 1 << 16
	maxElements = 1 << 50
)

// Header describes the array that follows it.
type Header struct {
	Type         dtype.Type
	BigEndian    bool
	FortranOrder bool
	Shape        []int64
	Length       int64 // of the header itself, in bytes
}

// Encode returns the header of a little-endian array in C order.
func Encode(t dtype.Type, shape ...int64) []byte {
	var dims strings.Builder
	for _, n := range shape {
		fmt.Fprintf(&dims, "%d, ", n)
	}
	order := "<"
	if t.Size() == 1 {
		order = "|"
	}
	text := fmt.Sprintf("{'descr': '%s%s', 'fortran_order': False, 'shape': (%s), }", order,
		t, strings.TrimSpace(dims.String()))
	text += strings.Repeat(" ", 63-(len(text)+10)%64) + "\n" // the data starts at a multiple of 64
	return append(binary.LittleEndian.AppendUint16([]byte(Magic+"\x01\x00"), uint16(len(text))), text...)
}

var (
	typePattern  = regexp.MustCompile(`['"]descr['"]\s*:\s*['"]([<>|=]?)([^'"]*)['"]`)
	orderPattern = regexp.MustCompile(`['"]fortran_order['"]\s*:\s*(True|False)`)
	shapePattern = regexp.MustCompile(`['"]shape['"]\s*:\s*\(([\d\s,L]*)\)`)

	// ErrType is wrapped by the error for an array of anything but real numbers.
	ErrType = errors.New("it does not hold plain real numbers")

	errTruncated = errors.New("it is truncated within its header: copy or save it again")
)

// ReadHeader reads a header, and leaves r at the first byte of data.
func ReadHeader(r io.Reader) (Header, error) {
	var lead [12]byte
	if _, err := io.ReadFull(r, lead[:10]); err != nil {
		return Header{}, errTruncated
	}
	if string(lead[:6]) != Magic || lead[6] < 1 || lead[6] > 3 {
		return Header{}, errors.New("it is not a NumPy file of version 1 to 3")
	}
	h := Header{Length: 10}
	if lead[6] > 1 {
		if _, err := io.ReadFull(r, lead[10:]); err != nil {
			return Header{}, errTruncated
		}
		h.Length = 12
	}
	length := binary.LittleEndian.Uint32(lead[8:])
	if length > maxHeader {
		return Header{}, fmt.Errorf("its header claims %d bytes, so the file is damaged: save it again", length)
	}
	text := make([]byte, length)
	if _, err := io.ReadFull(r, text); err != nil {
		return Header{}, errTruncated
	}
	h.Length += int64(length)
	return h, h.parse(string(text))
}

func (h *Header) parse(text string) error {
	kind := typePattern.FindStringSubmatch(text)
	order := orderPattern.FindStringSubmatch(text)
	shape := shapePattern.FindStringSubmatch(text)
	if kind == nil || order == nil || shape == nil || !dtype.Type(kind[2]).Valid() {
		return fmt.Errorf("%w (%.80q): save an array of float32, float64 or integers", ErrType, strings.TrimSpace(text))
	}
	h.Type = dtype.Type(kind[2])
	h.BigEndian = kind[1] == ">"
	h.FortranOrder = order[1] == "True"
	elements := 1.0
	for dim := range strings.FieldsFuncSeq(shape[1], func(r rune) bool { return r < '0' || r > '9' }) {
		n, err := strconv.ParseInt(dim, 10, 64)
		elements *= max(float64(n), 1)
		if err != nil || elements > maxElements {
			return fmt.Errorf("its header claims the shape (%.60s), so the file is damaged: save it again", shape[1])
		}
		h.Shape = append(h.Shape, n)
	}
	return nil
}

// DataLength returns the bytes that the array takes.
func (h Header) DataLength() int64 {
	length := int64(h.Type.Size())
	for _, n := range h.Shape {
		length *= n
	}
	return length
}
