package store

import (
	"bufio"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"acqd/chip"
	"acqd/internal/durable"
	"acqd/internal/record"
)

// indexName is the file that lets a program without bbolt read the captures in volts. acqd never reads it.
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
	entry := indexPoint{Index: p.Index, Controls: p.Controls, SampleRate: p.SampleRate, Samples: p.Samples, Segments: p.Capture.Segments, CRC32: p.Capture.CRC32, Flags: p.Flags}
	if p.Capture.File != "" {
		entry.File = &p.Capture.File
	}
	for _, trace := range p.Capture.Traces {
		entry.Scale, entry.Offset = append(entry.Scale, trace.Scale), append(entry.Offset, trace.Offset)
	}
	return entry
}

// writeIndex writes a line for each point, in constant memory.
func (r *Run) writeIndex() error {
	const page = 1024
	listing, err := r.Listing()
	if err != nil {
		return err
	}
	head, err := json.Marshal(indexHead{Format, listing.Name, listing.State, listing.Simulated, listing.Signals})
	if err != nil {
		return err
	}
	return durable.Write(filepath.Join(r.dir, indexName), 0o666, func(file *os.File) error {
		out, separator := bufio.NewWriterSize(file, 1<<16), ""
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
	})
}
