// Package simfile writes a simulated record to a NumPy file.
package simfile

import (
	"context"
	"os"
	"path/filepath"

	"acqd/internal/durable"
	"acqd/internal/invalid"
	"acqd/internal/npy"
	"acqd/internal/sample"
	"acqd/internal/units"
	"acqd/sim"
)

// Written describes the file.
type Written struct {
	File       string     `json:"file"`
	Simulated  bool       `json:"simulated"`
	Signals    []string   `json:"signals"` // of each row, latent nodes included
	Samples    int64      `json:"samples"`
	SampleRate float64    `json:"sample_rate"`
	Engine     sim.Engine `json:"engine"`
	Seed       uint64     `json:"seed"`
}

// Write streams the node voltages to path as float64, shaped (nodes, samples).
func Write(ctx context.Context, path string, spec sim.Spec) (Written, error) {
	written := Written{File: path, Simulated: true, Samples: spec.Samples, SampleRate: spec.Rate, Engine: spec.Engine, Seed: spec.Seed}
	if err := spec.Check(); err != nil {
		return written, err
	}
	for _, node := range spec.Chip.Nodes {
		written.Signals = append(written.Signals, node.Signal())
	}
	size, nodes := int64(sample.Float64.Size()), int64(len(written.Signals))
	if free, err := durable.FreeSpace(filepath.Dir(path)); err == nil && free < nodes*spec.Samples*size {
		return written, invalid.Errorf("%s would take %s, and the disk has %s free: ask for fewer samples",
			path, units.Format(float64(nodes*spec.Samples*size), units.Byte), units.Format(float64(free), units.Byte))
	}
	return written, durable.Write(path, 0o666, func(file *os.File) error {
		header := npy.Encode(sample.Float64, nodes, spec.Samples)
		if _, err := file.Write(header); err != nil {
			return err
		}
		var done int64
		var raw []byte
		return sim.Stream(ctx, spec, func(block [][]float64) error {
			for node, volts := range block {
				raw = sample.AppendFloat64(raw[:0], volts)
				if _, err := file.WriteAt(raw, int64(len(header))+(int64(node)*spec.Samples+done)*size); err != nil {
					return err
				}
			}
			done += int64(len(block[0]))
			return nil
		})
	})
}
