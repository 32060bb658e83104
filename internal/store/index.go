package store

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"go.etcd.io/bbolt"

	"acqd/chip"
	"acqd/internal/store/record"
	"acqd/internal/system/durable"
)

// indexName is the file that lets a program without bbolt read the captures in volts. acqd only verifies it.
const indexName = "points.json"

type indexHead struct {
	Format    int          `json:"format"`
	Name      string       `json:"name"`
	State     record.State `json:"state"`
	Simulated bool         `json:"simulated"`
	Signals   []string     `json:"signals"`
}

type indexPoint struct {
	Index      int           `json:"index"`
	Controls   chip.Controls `json:"controls"`
	SampleRate float64       `json:"sample_rate"`
	Samples    int64         `json:"samples"`
	Segments   int           `json:"segments"`
	File       *string       `json:"file"`
	CRC32      uint32        `json:"crc32"`
	Scale      []float64     `json:"scale"`
	Offset     []float64     `json:"offset"`
	Flags      []string      `json:"flags"`
}

func newIndexPoint(p record.Point) indexPoint {
	entry := indexPoint{
		Index: p.Index, Controls: p.Controls, SampleRate: p.SampleRate, Samples: p.Samples,
		Segments: p.Capture.Segments, CRC32: p.Capture.CRC32, Flags: p.Flags,
	}
	if p.Capture.File != "" {
		entry.File = &p.Capture.File
	}
	for _, trace := range p.Capture.Traces {
		entry.Scale = append(entry.Scale, trace.Scale)
		entry.Offset = append(entry.Offset, trace.Offset)
	}
	return entry
}

// writeIndex replaces the index and records its checksum. That last change also leaves both of the database's
// headers with every point and the final state, so that either can stand in for the other.
func (r *Run) writeIndex() error {
	// An old index would mislead if the new one failed, and a link would lead elsewhere.
	path := filepath.Join(r.dir, indexName)
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	sum := crc32.NewIEEE()
	if err := durable.Write(path, 0o666, func(file *os.File) error {
		return r.printIndex(io.MultiWriter(file, sum))
	}); err != nil {
		return err
	}
	return r.update(func(tx *bbolt.Tx) error { return put(tx, metaBucket, []byte(indexKey), sum.Sum32()) })
}

// verifyIndex checks the index if it is up to date and was not left out of a copy.
func (r *Run) verifyIndex(ctx context.Context) error {
	path := filepath.Join(r.dir, indexName)
	want, err := get[uint32](r, metaBucket, []byte(indexKey))
	_, state := plainFile(path)
	if errors.Is(err, ErrDamaged) || errors.Is(state, fs.ErrNotExist) { // the bucket is whole, so the record is absent
		return nil
	}
	if state != nil {
		return unreadable(path, state)
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return verifyFile(ctx, file, want)
}

// printIndex writes a line for each point, in constant memory.
func (r *Run) printIndex(w io.Writer) error {
	const page = 1024
	listing, err := r.Listing()
	if err != nil {
		return err
	}
	head, err := json.Marshal(indexHead{Format, listing.Name, listing.State, listing.Simulated, listing.Signals})
	if err != nil {
		return err
	}
	out, separator := bufio.NewWriterSize(w, 1<<16), ""
	fmt.Fprintf(out, `%s,"points":[`, head[:len(head)-1])
	for from := 0; from < listing.Committed; from += page {
		points, err := r.Points(from, page)
		if err != nil {
			return err
		}
		for _, point := range points {
			line, err := json.Marshal(newIndexPoint(point))
			if err != nil {
				return err
			}
			fmt.Fprintf(out, "%s\n%s", separator, line)
			separator = ","
		}
	}
	fmt.Fprint(out, "\n]}\n")
	return out.Flush()
}
