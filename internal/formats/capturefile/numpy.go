package capturefile

import (
	"archive/zip"
	"errors"
	"fmt"
	"io"
	"strings"

	"acqd/internal/config/textfile"
	"acqd/internal/formats/npy"
)

const numPy = "numpy"

// readNumPy reads an array of volts shaped (channels, samples), or (samples,) for one channel.
func (f *File) readNumPy(content *io.SectionReader) error {
	header, err := npy.ReadHeader(io.NewSectionReader(content, 0, content.Size()))
	if err != nil {
		return err
	}
	if err := checkSize(header.Length+header.DataLength(), content.Size()); err != nil {
		return err
	}
	if len(header.Shape) == 0 {
		return errShape(header.Shape)
	}
	f.Format = numPy
	a := numPyArray(header, "", nil)
	a.open = func() (lineReader, error) { return flatNumPy(header, content).read, nil }
	return f.readArrays([]*array{a})
}

func numPyArray(h npy.Header, name string, group *settings) *array {
	return &array{name: name, shape: h.Shape, kind: h.Type, isFloat: h.Type.IsFloat(), settings: group.child("")}
}

func flatNumPy(h npy.Header, content io.ReaderAt) flatArray {
	return flatArray{content, h.Length, h.Shape, h.Type, h.FortranOrder, h.BigEndian}
}

// readNumPyZip reads a .npz file. Its arrays of one value are settings.
func (f *File) readNumPyZip(archive *zip.Reader) error {
	f.Format = "numpy-npz"
	var arrays []*array
	group := new(settings).child("")
	for _, entry := range archive.File {
		name, isArray := strings.CutSuffix(textfile.Line([]byte(entry.Name)), ".npy")
		if !isArray {
			continue
		}
		a, err := f.readMember(entry, name, group)
		if err != nil && !errors.Is(err, npy.ErrType) {
			return fmt.Errorf("array %.40q: %w", name, err)
		}
		if a != nil {
			arrays = append(arrays, a)
		}
	}
	return f.readArrays(arrays)
}

// readMember returns an array of the archive, or puts a single value into the group and returns nil.
func (f *File) readMember(entry *zip.File, name string, group *settings) (*array, error) {
	source, err := entry.Open()
	if err != nil {
		return nil, brokenArchive(err)
	}
	defer source.Close()
	header, err := npy.ReadHeader(source)
	if err != nil {
		return nil, err
	}
	if err := checkSize(header.Length+header.DataLength(), int64(entry.UncompressedSize64)); err != nil {
		return nil, err
	}
	unpack := func() (flatArray, error) {
		content, err := f.extract(entry)
		return flatNumPy(header, content), err
	}
	if header.DataLength() == int64(header.Type.Size()) {
		return nil, group.setSingle(name, unpack)
	}
	if strings.HasPrefix(name, "arr_") { // saved without a name
		name = ""
	}
	a := numPyArray(header, name, group)
	a.open = func() (lineReader, error) {
		flat, err := unpack()
		return flat.read, err
	}
	return a, nil
}

func (s *settings) setSingle(name string, open func() (flatArray, error)) error {
	flat, err := open()
	if err != nil {
		return err
	}
	value, err := flat.number()
	s.setNumber(name, value)
	return err
}
