// Package zarr writes and reads uncompressed Zarr version 2 stores, with consolidated metadata and xarray's dimension
// names.
package zarr

import (
	"bufio"
	"encoding/binary"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sync/errgroup"

	"acqd/internal/formats/export/array"
	"acqd/internal/system/durable"
	"acqd/internal/system/rescue"
)

const (
	// maxChunk is the most elements in a chunk of a bulky array: 128 MiB of float64, which suits one Dask task.
	maxChunk = 1 << 24
	// smallChunk is about the elements in a chunk of any other array, which holds many records.
	smallChunk = 1 << 17
	// syncers is how many files may wait for the disk at once.
	syncers = 8
)

// Writer writes one store.
type Writer struct {
	dir     string
	streams map[*array.Variable]*stream
	scratch []byte
	syncs   errgroup.Group
}

// stream cuts an array's elements, as they come in C order, into chunk files. A line is the stretch
// that is cut: one record of a bulky array, and the whole of any other. Its last chunk is padded.
type stream struct {
	*array.Variable
	size         int64 // of an element, in bytes
	line, chunk  int64 // in bytes
	total, taken int64 // likewise
	file         *os.File
	buffer       *bufio.Writer
}

// NewWriter writes the metadata into an empty folder.
func NewWriter(dir string, d *array.Dataset) (*Writer, error) {
	w := &Writer{dir: dir, streams: map[*array.Variable]*stream{}}
	w.syncs.SetLimit(syncers)
	documents := object{groupFile: encode(object{"zarr_format": encode(2)})}
	var names []string
	for _, v := range d.Variables {
		if err := os.Mkdir(filepath.Join(dir, v.Name), 0o777); err != nil {
			return nil, err
		}
		chunks := chunkShape(d, v)
		metadata, attributes := describe(v, chunks)
		documents[v.Name+"/"+arrayFile] = encode(metadata)
		documents[v.Name+"/"+attributesFile] = encode(attributes)
		w.streams[v] = newStream(v, metadata)
		names = append(names, v.Name)
	}
	documents[attributesFile] = encode(attributesOf(append(slices.Clip(d.Attributes),
		array.Note(ownAttribute, strings.Join(names, " ")))))
	documents[consolidatedFile] = encode(object{"zarr_consolidated_format": encode(1), "metadata": encode(documents)})
	for name, text := range documents {
		file, err := os.Create(filepath.Join(dir, name))
		if err == nil {
			_, err = file.Write(text)
			w.persist(file)
		}
		if err != nil {
			return nil, errors.Join(err, w.syncs.Wait())
		}
	}
	return w, nil
}

func chunkShape(d *array.Dataset, v *array.Variable) []int64 {
	var chunks []int64
	for _, dimension := range v.Dimensions {
		chunks = append(chunks, dimension.Length)
	}
	// Equal pieces leave the least padding.
	piece := func(length, limit int64) int64 { return (length-1)/((length-1)/limit+1) + 1 }
	if v.Bulky {
		chunks[0], chunks[1] = 1, piece(chunks[1], maxChunk)
	} else if d.Streams(v) {
		chunks[0] = piece(chunks[0], max(1, smallChunk/(d.Row(v)*int64(max(v.Width, 1)))))
	}
	return chunks
}

// elementSize returns the bytes in an element. Text takes four for each character.
func elementSize(v *array.Variable) int64 {
	if v.Type == array.Text {
		return 4 * int64(v.Width)
	}
	return int64(v.Type.Size())
}

func newStream(v *array.Variable, metadata arrayMetadata) *stream {
	s := &stream{Variable: v, size: elementSize(v), buffer: bufio.NewWriter(nil)}
	s.chunk, s.total = s.size, s.size
	for i := range metadata.Shape {
		s.chunk, s.total = s.chunk*metadata.Chunks[i], s.total*metadata.Shape[i]
	}
	s.line = s.total
	if v.Bulky {
		s.line /= metadata.Shape[0]
	}
	return s
}

func (s *stream) chunkName() string {
	piece := s.taken % s.line / s.chunk
	if s.Bulky {
		return fmt.Sprintf("%d.%d", s.taken/s.line, piece)
	}
	return fmt.Sprint(piece) + strings.Repeat(".0", len(s.Dimensions)-1)
}

func (w *Writer) inBackground(sync func() error) {
	w.syncs.Go(func() error {
		defer rescue.OnPanic()
		return sync()
	})
}

func (w *Writer) persist(file *os.File) {
	w.inBackground(func() error { return errors.Join(file.Sync(), file.Close()) })
}

func (w *Writer) write(s *stream, raw []byte) (err error) {
	if int64(len(raw)) > s.total-s.taken {
		return fmt.Errorf("%s was given too many values", s.Name)
	}
	for len(raw) > 0 {
		if s.file == nil {
			if s.file, err = os.Create(filepath.Join(w.dir, s.Name, s.chunkName())); err != nil {
				return err
			}
			s.buffer.Reset(s.file)
		}
		inLine := s.taken % s.line
		room := min(s.chunk-inLine%s.chunk, s.line-inLine)
		n := min(room, int64(len(raw)))
		if _, err := s.buffer.Write(raw[:n]); err != nil {
			return err
		}
		raw, s.taken = raw[n:], s.taken+n
		if n == room {
			if err := errors.Join(s.buffer.Flush(), s.file.Truncate(s.chunk)); err != nil {
				return err
			}
			w.persist(s.file)
			s.file = nil
		}
	}
	return nil
}

func (w *Writer) Numbers(v *array.Variable, values []float64) error {
	w.scratch = v.Type.Append(w.scratch[:0], binary.LittleEndian, values)
	return w.write(w.streams[v], w.scratch)
}

func (w *Writer) Texts(v *array.Variable, values []string) error {
	w.scratch = w.scratch[:0]
	for i, text := range values {
		if len(text) > v.Width {
			return fmt.Errorf("%.40q is longer than the %d bytes of %s", text, v.Width, v.Name)
		}
		for _, r := range text {
			w.scratch = binary.LittleEndian.AppendUint32(w.scratch, uint32(r))
		}
		w.scratch = append(w.scratch, make([]byte, 4*v.Width*(i+1)-len(w.scratch))...)
	}
	return w.write(w.streams[v], w.scratch)
}

func (w *Writer) Close() error {
	var lacking error
	for _, s := range w.streams {
		if s.file != nil {
			w.persist(s.file)
		}
		if s.taken != s.total {
			lacking = fmt.Errorf("%s lacks values", s.Name)
		}
		w.inBackground(func() error { return durable.SyncDir(filepath.Join(w.dir, s.Name)) })
	}
	return errors.Join(lacking, w.syncs.Wait(), durable.SyncDir(w.dir))
}
