package zarr

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"acqd/internal/config/textfile"
	"acqd/internal/formats/export/array"
	"acqd/internal/store/dtype"
)

// Limits of what is read, far above what an export has.
const (
	maxDocument = 256 << 20
	maxWidth    = 1 << 20
	maxValues   = 1 << 48
)

// Reader reads a store such as Writer makes: version 2, uncompressed and little-endian.
type Reader struct {
	dir     string
	dataset array.Dataset
	chunks  map[*array.Variable][]int64
	raw     []byte
}

// IsStore reports whether a folder is a Zarr store of any version.
func IsStore(dir string) bool {
	_, errOld := os.Stat(filepath.Join(dir, groupFile))
	_, errNew := os.Stat(filepath.Join(dir, "zarr.json"))
	return errOld == nil || errNew == nil
}

var errRewritten = errors.New("it is compressed, or otherwise not Zarr as acqd exports it: import the export itself")

// NewReader reads the metadata.
func NewReader(dir string) (*Reader, error) {
	r := &Reader{dir: dir, chunks: map[*array.Variable][]int64{}}
	var top object
	if err := readDocument(filepath.Join(dir, attributesFile), &top); err != nil {
		return nil, errors.Join(errRewritten, err)
	}
	r.dataset.Attributes = top.attributes()
	var names string
	_ = json.Unmarshal(top[ownAttribute], &names) // a foreign store then has no arrays
	for name := range strings.FieldsSeq(names) {
		if err := r.readArray(name); err != nil {
			return nil, fmt.Errorf("array %.40q: %w", name, err)
		}
	}
	return r, nil
}

func readDocument[T any](path string, into *T) error {
	text, err := textfile.Read(path, maxDocument)
	if err == nil && json.Unmarshal(text, into) != nil {
		err = fmt.Errorf("%s is damaged, or not as acqd writes it: copy or export it again", path)
	}
	return err
}

func (o object) attributes() (attributes []array.Attribute) {
	for name, value := range o {
		a := array.Attribute{Name: name, Type: array.Text}
		if json.Unmarshal(value, &a.Number) == nil {
			a.Type = array.Float64
		}
		_ = json.Unmarshal(value, &a.Text) // anything else reads as empty
		attributes = append(attributes, a)
	}
	return attributes
}

func (r *Reader) readArray(name string) error {
	var metadata arrayMetadata
	var attributes object
	var dimensions []string
	if name != filepath.Base(name) || !filepath.IsLocal(name) {
		return errRewritten
	}
	if err := readDocument(filepath.Join(r.dir, name, arrayFile), &metadata); err != nil {
		return err
	}
	if err := readDocument(filepath.Join(r.dir, name, attributesFile), &attributes); err != nil {
		return err
	}
	v := &array.Variable{Name: name, Attributes: attributes.attributes()}
	if !setType(v, metadata.Type) || metadata.Compressor != nil || metadata.Filters != nil || metadata.Order != "C" ||
		json.Unmarshal(attributes[dimensionsAttribute], &dimensions) != nil || len(dimensions) == 0 ||
		len(dimensions) != len(metadata.Shape) || len(dimensions) != len(metadata.Chunks) {
		return errRewritten
	}
	values := float64(elementSize(v))
	for i, length := range metadata.Shape {
		values *= float64(max(length, metadata.Chunks[i]))
		if length < 1 || metadata.Chunks[i] < 1 || values > maxValues {
			return errRewritten
		}
		v.Dimensions = append(v.Dimensions, array.Dimension{Name: dimensions[i], Length: length})
	}
	r.chunks[v] = metadata.Chunks
	r.dataset.Variables = append(r.dataset.Variables, v)
	return nil
}

func setType(v *array.Variable, name string) (known bool) {
	if width, isText := strings.CutPrefix(name, "<U"); isText {
		v.Type = array.Text
		v.Width, _ = strconv.Atoi(width)
		return v.Width > 0 && v.Width <= maxWidth
	}
	v.Type = array.Type(strings.TrimLeft(name, "<|"))
	return slices.Contains([]array.Type{array.Int8, array.Int16, array.Int32, array.Float32, array.Float64}, v.Type)
}

func (r *Reader) Dataset() *array.Dataset { return &r.dataset }

// readRun returns the bytes of up to count elements, as far as they follow each other in one chunk.
func (r *Reader) readRun(v *array.Variable, first, count int64) ([]byte, error) {
	chunks := r.chunks[v]
	parts := make([]string, len(chunks))
	offset, chunkSize := int64(0), elementSize(v)
	for i, d := range slices.Backward(v.Dimensions) {
		index := first % d.Length
		first /= d.Length
		if i == len(chunks)-1 {
			count = min(count, chunks[i]-index%chunks[i], d.Length-index)
		}
		parts[i] = strconv.FormatInt(index/chunks[i], 10)
		offset += index % chunks[i] * chunkSize
		chunkSize *= chunks[i]
	}
	file, size, err := textfile.Open(filepath.Join(r.dir, v.Name, strings.Join(parts, ".")))
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if size != chunkSize {
		return nil, fmt.Errorf("%s has %d of its %d bytes: copy or export it again", file.Name(), size, chunkSize)
	}
	length := int(count * elementSize(v))
	r.raw = slices.Grow(r.raw[:0], length)[:length]
	_, err = io.ReadFull(io.NewSectionReader(file, offset, int64(length)), r.raw)
	return r.raw, err
}

func (r *Reader) Numbers(v *array.Variable, first int64, values []float64) error {
	for len(values) > 0 {
		raw, err := r.readRun(v, first, int64(len(values)))
		if err != nil {
			return err
		}
		count := len(raw) / v.Type.Size()
		dtype.Type(v.Type).Decode(values[:count], raw, 1, 0)
		values, first = values[count:], first+int64(count)
	}
	return nil
}

func (r *Reader) Text(v *array.Variable, index int64) (string, error) {
	raw, err := r.readRun(v, index, 1)
	var text strings.Builder
	for letter := range slices.Chunk(raw, 4) {
		text.WriteRune(rune(binary.LittleEndian.Uint32(letter)))
	}
	return strings.TrimRight(text.String(), "\x00"), err
}
