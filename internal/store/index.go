package store

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"time"

	jsonv2 "github.com/go-json-experiment/json"
	"go.etcd.io/bbolt"

	"acqd/chip"
	"acqd/internal/store/record"
	"acqd/internal/system/durable"
)

// indexName is the file that lets a program without bbolt read the captures in volts. Repair falls back on it.
const indexName = "points.json"

// indexFormat is the layout of that file, which has gained only keys since the first release.
const indexFormat = 1

type indexFile struct {
	indexHead
	Points []indexPoint `json:"points"`
}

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

	Time     time.Time          `json:"time"`
	Role     string             `json:"role,omitempty"`
	Readings map[string]float64 `json:"readings,omitempty"`
}

func newIndexPoint(p record.Point) indexPoint {
	entry := indexPoint{
		Index: p.Index, Controls: p.Controls, SampleRate: p.SampleRate, Samples: p.Samples,
		Segments: p.Capture.Segments, CRC32: p.Capture.CRC32, Flags: append([]string{}, p.Flags...),
		Time: p.Time, Role: p.Role, Readings: p.Readings,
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

// point returns the point without its statistics, or the type of its samples.
func (entry indexPoint) point() record.Point {
	p := record.Point{
		Index: entry.Index, Time: entry.Time, Samples: entry.Samples, SampleRate: entry.SampleRate,
		Controls: entry.Controls, Readings: entry.Readings, Role: entry.Role,
		Capture: record.Capture{File: captureName(entry.Index), CRC32: entry.CRC32, Segments: entry.Segments},
	}
	p.Flags = entry.Flags
	for i := range min(len(entry.Scale), len(entry.Offset)) {
		p.Capture.Traces = append(p.Capture.Traces, record.Trace{Scale: entry.Scale[i], Offset: entry.Offset[i]})
	}
	return p
}

// readIndex returns the index, or an empty one if it cannot be read.
func (r *Run) readIndex() (index indexFile) {
	file, _, err := openPlain(r.path(indexName))
	if err != nil {
		return index
	}
	defer file.Close()
	if jsonv2.UnmarshalRead(file, &index) != nil {
		return indexFile{}
	}
	return index
}

// checkIndexLength finds a database that was restored from a backup where no journal shows it, as in format 1.
func (r *Run) checkIndexLength() error {
	committed, err := r.Len()
	if err != nil {
		return err
	}
	file, _, err := openPlain(r.path(indexName))
	if err != nil {
		return nil //nolint:nilerr // it is only a copy
	}
	defer file.Close()
	listed := 0
	err = eachLine(file, func(line []byte) error {
		if bytes.HasPrefix(line, []byte(`{"index":`)) {
			listed++
		}
		return nil
	})
	if err == nil && listed > committed {
		return r.damaged(fmt.Errorf("it is out of date: it has %d points, and %s lists %d", committed,
			indexName, listed))
	}
	return nil
}

// writeIndex replaces the index and records its checksum. That last change also leaves both of the database's
// headers with every point and the final state, so that either can stand in for the other.
func (r *Run) writeIndex() error {
	// An old index would mislead if the new one failed, and a link would lead elsewhere.
	path := r.path(indexName)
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
	path := r.path(indexName)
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
	if err := verifyFile(ctx, file, want); !errors.Is(err, ErrDamaged) {
		return err
	}
	return r.damagedRecords(indexName, errors.New("its checksum differs"))
}

// printIndex writes a line for each point, in constant memory.
func (r *Run) printIndex(w io.Writer) error {
	const page = 1024
	listing, err := r.Listing()
	if err != nil {
		return err
	}
	head, err := json.Marshal(indexHead{indexFormat, listing.Name, listing.State, listing.Simulated, listing.Signals})
	if err != nil {
		return err
	}
	out := bufio.NewWriterSize(w, 1<<16)
	separator := ""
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
