package store

import (
	"errors"
	"fmt"
	"hash/crc32"
	"os"
	"path/filepath"

	"acqd/internal/formats/npy"
	"acqd/internal/store/dtype"
	"acqd/internal/store/record"
)

func captureName(index int) string { return fmt.Sprintf("%s/%06d.npy", capturesName, index) }

// CaptureWriter streams one point's samples to its file: all of the first signal, then all of the next.
type CaptureWriter struct {
	run        *Run
	file       File
	path, name string
	sampleType dtype.Type
	left       int64 // bytes
	crc        uint32
}

// vacate frees the file name of a point that is not yet committed. A file that a crash left there is set aside.
func (r *Run) vacate(index int) error {
	committed, err := r.Len()
	if err != nil {
		return err
	}
	if index < committed {
		return fmt.Errorf("point %d is committed, and cannot be captured again", index)
	}
	if err := r.checkLease(); err != nil {
		return err
	}
	_, err = r.setAside(captureName(index))
	return err
}

// LinkCapture gives a point that is not yet committed the samples of a point of another run: as a hard link, or else as
// a copy. The Entry of such a point has no Samples.
func (r *Run) LinkCapture(index int, from *Run, point record.Point) (record.Capture, error) {
	source, err := from.OpenCapture(point)
	if err != nil {
		return record.Capture{}, err
	}
	defer source.Close()
	if err := r.vacate(index); err != nil {
		return record.Capture{}, err
	}
	capture := point.Capture
	capture.File = captureName(index)
	return capture, linkOrCopy(source.file.Name(), r.path(capture.File))
}

// NewCapture makes the file for a point that is not yet committed.
func (r *Run) NewCapture(index int) (*CaptureWriter, error) {
	err := r.vacate(index)
	if err != nil {
		return nil, err
	}
	r.setAsideReserve()
	w := &CaptureWriter{run: r, path: r.path(captureName(index)), name: captureName(index)}
	if w.file, err = w.run.files().Create(w.path); err != nil {
		return nil, err
	}
	return w, nil
}

// Begin starts the file, or starts it over.
func (w *CaptureWriter) Begin(t dtype.Type, signals int, samples int64) error {
	if w.sampleType != "" {
		w.Discard()
		file, err := w.run.files().Create(w.path)
		if err != nil {
			return err
		}
		w.file = file
	}
	header := npy.Encode(t, int64(signals), samples)
	w.sampleType = t
	w.crc = 0
	w.left = int64(len(header)) + int64(signals)*samples*int64(t.Size())
	_, err := w.Write(header)
	return err
}

func (w *CaptureWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	w.crc = crc32.Update(w.crc, crc32.IEEETable, p[:n])
	w.left -= int64(n)
	return n, err
}

// Finish checks that the samples are complete, and describes them. They can then be read, but are not yet durable.
func (w *CaptureWriter) Finish(segments int, traces []record.Trace) (record.Capture, error) {
	if w.sampleType == "" || w.left != 0 {
		return record.Capture{}, fmt.Errorf("%s is off its declared length by %d bytes", w.name, -w.left)
	}
	return record.Capture{File: w.name, Type: w.sampleType, CRC32: w.crc, Segments: segments, Traces: traces}, nil
}

func (w *CaptureWriter) persist() error { return errors.Join(w.file.Sync(), w.file.Close()) }

// Keep closes a complete capture whose point will not be committed, and leaves its file. See Run.Describe.
func (w *CaptureWriter) Keep() {
	// The caller is already reporting a fault.
	_ = w.persist()
	_ = w.run.files().SyncDir(filepath.Dir(w.path))
}

// Discard removes a file that is incomplete, or that the user has asked not to keep.
func (w *CaptureWriter) Discard() {
	// A file that stays is harmless: no point refers to it, and the next capture of its index sets it aside.
	_ = w.file.Close()
	if w.run.checkLease() == nil {
		_ = os.Remove(w.path)
	}
}
