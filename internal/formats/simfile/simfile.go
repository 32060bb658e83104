// Package simfile writes a simulated record to a NumPy file.
package simfile

import (
	"cmp"
	"context"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"acqd/internal/config/units"
	"acqd/internal/formats/npy"
	"acqd/internal/invalid"
	"acqd/internal/store/dtype"
	"acqd/internal/system/durable"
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
	written := Written{
		File: path, Simulated: true, Samples: spec.Samples, SampleRate: spec.Rate, Engine: spec.Engine, Seed: spec.Seed,
	}
	if err := spec.Check(); err != nil {
		return written, err
	}
	for _, node := range spec.Chip.Nodes {
		written.Signals = append(written.Signals, node.Signal())
	}
	size := int64(dtype.Float64.Size())
	nodes := int64(len(written.Signals))
	if free, err := durable.FreeSpace(filepath.Dir(path)); err == nil && free < nodes*spec.Samples*size {
		return written, invalid.Errorf("%s would take %s, and the disk has %s free: ask for fewer samples",
			path, units.Format(float64(nodes*spec.Samples*size), units.Byte), units.Format(float64(free), units.Byte))
	}
	return written, durable.Write(path, 0o666, func(file *os.File) error { return stream(ctx, file, spec) })
}

// stream writes and syncs each block while the next is simulated, so that the last sync has little left to do.
func stream(ctx context.Context, file *os.File, spec sim.Spec) error {
	header := npy.Encode(dtype.Float64, int64(len(spec.Chip.Nodes)), spec.Samples)
	size := int64(dtype.Float64.Size())
	if _, err := file.Write(header); err != nil {
		return err
	}
	var writing, syncing errgroup.Group
	syncing.SetLimit(1)
	var done int64
	raw := make([][]byte, len(spec.Chip.Nodes))
	err := sim.Stream(ctx, spec, func(block [][]float64) error {
		if err := writing.Wait(); err != nil {
			return err
		}
		for node, volts := range block {
			raw[node] = dtype.AppendFloat64(raw[node][:0], volts)
			offset := int64(len(header)) + (int64(node)*spec.Samples+done)*size
			writing.Go(func() error {
				_, err := file.WriteAt(raw[node], offset)
				syncing.TryGo(file.Sync)
				return err
			})
		}
		done += int64(len(block[0]))
		return nil
	})
	return cmp.Or(err, writing.Wait(), syncing.Wait())
}
