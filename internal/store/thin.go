package store

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"time"

	"acqd/internal/store/record"
)

// Thinning is what Thin did.
type Thinning struct {
	Run     string `json:"run"`
	Points  int    `json:"points"`  // that the run keeps
	Dropped int    `json:"dropped"` // capture files
	Bytes   int64  `json:"bytes"`   // in those files
}

// Thin deletes the raw captures of a run's points, and records that it did. The statistics, spectra and fits stay, and
// so does any file that no point refers to. It fails with ErrBusy for a live run.
func Thin(ctx context.Context, dir string) (result Thinning, err error) {
	result.Run = dir
	r, err := Options{}.OpenWritable(dir)
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, r.Close()) }()
	// The records are all that will be left, and damaged ones can be made again only from the captures.
	if err := r.eachRecord(func(storedRecord) error { return context.Cause(ctx) }); err != nil {
		return result, err
	}
	if result.Points, err = r.Len(); err != nil {
		return result, err
	}
	const page = 256 // few, so that a nearly full disk gains room before the records need much
	for from := 0; from < result.Points; from += page {
		points, err := r.Points(from, page)
		if err == nil {
			err = r.thin(ctx, points, &result)
		}
		if err != nil {
			return result, err
		}
	}
	return result, nil
}

// thin changes the records first, so that no point ever refers to a file that is gone.
func (r *Run) thin(ctx context.Context, points []record.Point, result *Thinning) error {
	if err := context.Cause(ctx); err != nil {
		return err
	}
	if err := r.amend(func(c *change) error { return forgetCaptures(c, points) }); err != nil {
		return err
	}
	for _, point := range points {
		// A point that names no file still has its checksum if an earlier thinning was cut short.
		capture := point.Capture
		if capture.File == "" && (capture.CRC32 == 0 || !r.captureMatches(ctx, point.Index, capture.CRC32)) {
			continue
		}
		path := r.path(captureName(point.Index))
		size, _ := plainFile(path)
		err := os.Remove(path)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err != nil {
			return err
		}
		result.Dropped++
		result.Bytes += size
	}
	return nil
}

func forgetCaptures(c *change, points []record.Point) error {
	for _, point := range points {
		if point.Capture.File == "" {
			continue
		}
		key := numberKey(point.Index)
		text, err := fetch[json.RawMessage](c.tx, pointsBucket, key)
		if err != nil {
			return err
		}
		// Editing the text keeps the rest exactly as it was stored, whichever statistics this acqd knows.
		before, after, found := bytes.Cut(text, fmt.Appendf(nil, `"file":%q,`, captureName(point.Index)))
		if !found {
			return recordError(pointsBucket, key, malformed)
		}
		if err := keep(c, pointsBucket, key, json.RawMessage(append(before, after...))); err != nil {
			return err
		}
	}
	info, err := fetch[record.Info](c.tx, metaBucket, []byte(infoKey))
	if err != nil || len(c.records) == 0 || !info.Thinned.IsZero() {
		return err
	}
	event := record.Event{Kind: "thinned", Message: "the raw captures were dropped"}
	return logEvent(c, event, func(info *record.Info) { info.Thinned = time.Now().UTC() })
}
