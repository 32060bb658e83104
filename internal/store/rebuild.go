package store

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.etcd.io/bbolt"

	"acqd/fit"
	"acqd/internal/formats/npy"
	"acqd/internal/store/record"
	"acqd/internal/system/version"
)

// complete makes a whole run of the salvaged records. It fills their gaps from points.json and the captures.
func (v *salvage) complete(result *Repairing) error {
	index := v.run.readIndex()
	if err := v.completeDescription(index, result); err != nil {
		return err
	}
	if err := v.completePoints(index.Points, result); err != nil {
		return err
	}
	if err := v.completeEvents(result); err != nil {
		return err
	}
	if v.pagesRead {
		result.lose("neither the database nor a journal was whole, so a kept fit or the last events may be missing")
	}
	slices.Sort(v.ambiguous)
	return v.flush(func(tx *bbolt.Tx) (err error) {
		for _, name := range slices.Compact(v.ambiguous) {
			result.lose("the kept %.40q is lost among its older versions: fit the run again", name)
			err = errors.Join(err, remove(tx, attachmentsBucket, []byte(name)))
		}
		return errors.Join(err, removeFrom(tx, pointsBucket, result.Points),
			removeFrom(tx, spectraBucket, result.Points))
	})
}

func supply[T any](v *salvage, bucketName string, key []byte, value T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return v.take(storedRecord{bucketName, key, text})
}

func (v *salvage) completeDescription(index indexFile, result *Repairing) error {
	info, err := get[record.Info](v.run, metaBucket, []byte(infoKey))
	switch {
	case err != nil && len(index.Signals) == 0:
		return fmt.Errorf("run %s cannot be rebuilt: none of %s, %s and %s describes it. Nothing was changed: restore any of them from a copy, and repair it again",
			v.run.dir, databaseName, journalName, indexName)
	case err != nil:
		info = index.info(v.run.dir)
		result.lose("the run's description is lost, so it counts as an import, with no axes, and no bandwidth or skew in its readout: `acqd import RUN --bench FILE` restores the readout")
	case len(index.Points) > v.length[pointsBucket],
		len(index.Points) == v.length[pointsBucket] && !v.certain[recordID{metaBucket, infoKey}]:
		info.State = cmp.Or(index.State, info.State) // points.json is the later
	}
	err = errors.Join(supply(v, metaBucket, []byte(infoKey), info), supply(v, metaBucket, []byte(formatKey), Format))
	if !v.has(metaBucket, []byte(sourcesKey)) {
		result.lose("the plan and the bench file are lost, so the run cannot be resumed")
		err = errors.Join(err, supply(v, metaBucket, []byte(sourcesKey), record.Sources{}))
	}
	return errors.Join(err, v.flush())
}

// info returns the little that points.json says of a run.
func (index indexFile) info(dir string) record.Info {
	info := record.Info{
		Name: index.Name, Kind: record.Import, State: record.Done, Simulated: index.Simulated,
		Created: timeOfFolder(dir).UTC(), Version: version.String(), Planned: len(index.Points), Axes: [][]string{},
	}
	for _, name := range index.Signals {
		info.Readout = append(info.Readout, record.Signal{Name: name, Gain: 1})
	}
	return info
}

// completePoints stops at the first point that cannot be brought back, since a run has no gaps.
func (v *salvage) completePoints(listed []indexPoint, result *Repairing) error {
	total := max(v.length[pointsBucket], len(listed))
	for ; result.Points < total; result.Points++ {
		index := result.Points
		var err error
		switch key := numberKey(index); {
		case v.has(pointsBucket, key) && v.has(spectraBucket, key):
		case v.has(pointsBucket, key):
			err = v.recomputeSpectrum(index, result)
		case index < len(listed) && listed[index].Index == index && listed[index].File != nil:
			err = v.recomputePoint(listed[index], result)
		default:
			err = fmt.Errorf("its record is %w, and no capture is described in its place", ErrDamaged)
		}
		if errors.Is(err, ErrDamaged) {
			result.LeftOut = total - index
			result.lose("points %d to %d are left out, and their captures stay where they are; of point %[1]d: %[3]v",
				index, total-1, err)
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (v *salvage) recomputeSpectrum(index int, result *Repairing) error {
	point, err := get[record.Point](v.run, pointsBucket, numberKey(index))
	if err != nil {
		return err
	}
	var spectrum *fit.Bands
	analysis, err := v.run.Analyze(v.ctx, point)
	switch {
	case err == nil:
		spectrum = NewEntry(point, nil, analysis).Spectrum
	case point.Capture.File == "", errors.Is(err, ErrDamaged):
		result.lose("the spectrum of point %d is lost", index)
	default:
		return err
	}
	return supply(v, spectraBucket, numberKey(index), spectrum)
}

func (v *salvage) recomputePoint(listed indexPoint, result *Repairing) error {
	path := v.run.path(captureName(listed.Index))
	header, written, err := readHeader(path)
	if err != nil {
		return damagedFile(path, err.Error())
	}
	point := listed.point()
	point.Capture.Type = header.Type
	if point.Time.IsZero() { // format 1 does not list it
		point.Time = written
	}
	analysis, err := v.run.Analyze(v.ctx, point)
	if err != nil {
		return err
	}
	entry := NewEntry(point, nil, analysis)
	result.Recomputed++
	key := numberKey(point.Index)
	return errors.Join(supply(v, pointsBucket, key, entry.Point), supply(v, spectraBucket, key, entry.Spectrum))
}

// readHeader also returns when the file was written.
func readHeader(path string) (header npy.Header, written time.Time, err error) {
	file, _, err := openPlain(path)
	if err != nil {
		return header, written, err
	}
	defer file.Close()
	stat, err := file.Stat()
	if err != nil {
		return header, written, err
	}
	header, err = npy.ReadHeader(file)
	return header, stat.ModTime().UTC(), err
}

// completeEvents closes the gaps between the events.
func (v *salvage) completeEvents(result *Repairing) error {
	return v.flush(func(tx *bbolt.Tx) error {
		var events []json.RawMessage
		err := eachInBucket(tx, eventsBucket, func(s storedRecord) error {
			events = append(events, slices.Clone(s.text))
			return nil
		})
		if err != nil || len(events) == v.length[eventsBucket] {
			return err
		}
		result.lose("%d of the run's events are lost", v.length[eventsBucket]-len(events))
		err = removeFrom(tx, eventsBucket, 0)
		for i, event := range events {
			err = errors.Join(err, put(tx, eventsBucket, numberKey(i), event))
		}
		return err
	})
}

// removeFrom removes a numbered bucket's records from an index on.
func removeFrom(tx *bbolt.Tx, bucketName string, index int) error {
	var keys [][]byte
	cursor := bucket(tx, bucketName).Cursor()
	for key, _ := cursor.Seek(numberKey(index)); key != nil; key, _ = cursor.Next() {
		keys = append(keys, slices.Clone(key))
	}
	for _, key := range keys {
		if err := remove(tx, bucketName, key); err != nil {
			return err
		}
	}
	return nil
}
