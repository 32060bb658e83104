package store

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"slices"
	"time"

	"acqd/internal/store/boltcheck"
	"acqd/internal/store/record"
)

type recordID struct{ bucket, key string }

func (s storedRecord) id() recordID { return recordID{s.bucket, string(s.key)} }

// salvage gathers a run's records from all the places that may hold them, into a draft of its database.
type salvage struct {
	batch
	ctx     context.Context
	created time.Time // of the run, as the journal says
	// certain holds the records that came from the journal or a readable database.
	certain map[recordID]bool
	// loose holds the checksums of those that came from the pages of a damaged one, which may be old versions.
	loose     map[recordID]uint32
	pagesRead bool
	looseInfo record.Info
	ambiguous []string       // attachments of which there are several versions
	length    map[string]int // of each numbered bucket, with any gaps
}

func newSalvage(ctx context.Context, draft *Run) *salvage {
	return &salvage{
		batch: batch{run: draft}, ctx: ctx,
		certain: map[recordID]bool{}, loose: map[recordID]uint32{}, length: map[string]int{},
	}
}

func (v *salvage) has(bucketName string, key []byte) bool {
	id := recordID{bucketName, string(key)}
	_, loose := v.loose[id]
	return loose || v.certain[id]
}

func (v *salvage) take(s storedRecord) error {
	if err := v.run.refuseNewer(s); err != nil {
		return err
	}
	if numbered(s.bucket) {
		v.length[s.bucket] = max(v.length[s.bucket], int(binary.BigEndian.Uint64(s.key))+1)
	}
	v.add(storedRecord{s.bucket, slices.Clone(s.key), slices.Clone(s.text)})
	if v.full() {
		if err := v.flush(); err != nil {
			return err
		}
	}
	return context.Cause(v.ctx)
}

// gather reads the journal, then the old database if it could be opened, and then its pages if neither is whole.
func (v *salvage) gather(old *Run) error {
	whole, err := v.fromJournal()
	if err != nil {
		return err
	}
	if old != nil && v.isOfAnotherRun(old) {
		return v.flush()
	}
	if old != nil {
		databaseWhole, related, err := v.fromDatabase(old)
		if err != nil {
			return err
		}
		whole = databaseWhole || whole && related
	}
	if !whole {
		if err := v.fromPages(); err != nil {
			return err
		}
	}
	return v.flush()
}

// fromJournal takes every sound line, and reports whether there was a journal with no other.
func (v *salvage) fromJournal() (whole bool, err error) {
	journal, size, err := openPlain(v.run.path(journalName))
	if err != nil {
		return false, nil //nolint:nilerr // the other places may be enough
	}
	defer journal.Close()
	whole = size > 0
	unread := eachLine(journal, func(line []byte) error {
		s, _, sound := parseLine(line)
		if !sound {
			whole = false
			return nil
		}
		var info record.Info
		if s.is(metaBucket, infoKey) && json.Unmarshal(s.text, &info) == nil {
			v.created = info.Created
		}
		v.certain[s.id()] = true
		err = v.take(s)
		return err
	})
	return whole && unread == nil, err
}

// isOfAnotherRun tells a database that was restored into the wrong folder, whose records must not mix with the
// journal's.
func (v *salvage) isOfAnotherRun(old *Run) bool {
	info, err := old.Info()
	return err == nil && !v.created.IsZero() && !info.Created.Equal(v.created)
}

// fromDatabase takes what can be read. Where the journal has the same record, the one that got further wins.
func (v *salvage) fromDatabase(old *Run) (whole, related bool, err error) {
	state, _, _ := old.journalState()
	points, _ := old.Len() // a database that cannot count does not win
	events, _ := old.Events()
	wins := state != journalAhead && points >= v.length[pointsBucket] && len(events) >= v.length[eventsBucket]
	damage := old.eachRecord(func(s storedRecord) error {
		if wins || !v.certain[s.id()] {
			v.certain[s.id()] = true
			err = v.take(s)
		}
		return err
	})
	return damage == nil, state != journalUnrelated, err
}

// fromPages takes the records that are still missing from wherever they lie in the old database's file.
func (v *salvage) fromPages() error {
	file, size, err := openPlain(v.run.path(databaseName))
	if err != nil {
		return nil //nolint:nilerr // the other places may be enough
	}
	defer file.Close()
	v.pagesRead = true
	return boltcheck.Salvage(file, size, func(key, text []byte) error {
		s := storedRecord{guessBucket(key, text), key, text}
		sum := crc32.ChecksumIEEE(text)
		earlier, again := v.loose[s.id()]
		if !s.journaled() || v.certain[s.id()] || again && earlier == sum || !v.prefer(s, again) {
			return nil
		}
		v.loose[s.id()] = sum
		return v.take(s)
	})
}

// guessBucket tells from a record's form where it belongs.
func guessBucket(key, text []byte) string {
	isNumber := isNumberKey(key)
	switch {
	case isNumber && bytes.HasPrefix(text, []byte(`{"index":`)):
		return pointsBucket
	case isNumber && bytes.HasPrefix(text, []byte(`{"time":`)):
		return eventsBucket
	case isNumber:
		return spectraBucket
	case slices.Contains([]string{formatKey, infoKey, sourcesKey, indexKey, journalKey}, string(key)):
		return metaBucket
	}
	return attachmentsBucket
}

// prefer reports whether to take a loose record. again says that another version of it has been taken.
func (v *salvage) prefer(s storedRecord, again bool) bool {
	switch {
	case s.is(metaBucket, infoKey):
		var info record.Info
		if json.Unmarshal(s.text, &info) != nil || again && !isLater(info, v.looseInfo) {
			return false
		}
		v.looseInfo = info
		return true
	case !again:
		return true
	case s.bucket == pointsBucket: // one of the two may never have been committed
		var point record.Point
		return json.Unmarshal(s.text, &point) == nil && v.run.captureMatches(v.ctx, point.Index, point.Capture.CRC32)
	case s.bucket == attachmentsBucket:
		v.ambiguous = append(v.ambiguous, string(s.key))
	}
	return false
}

func isLater(a, b record.Info) bool {
	if a.Starts != b.Starts {
		return a.Starts > b.Starts
	}
	return b.State == record.Running
}

// captureMatches reports whether the file of a point is there, and has the given checksum.
func (r *Run) captureMatches(ctx context.Context, index int, crc uint32) bool {
	file, _, err := openPlain(r.path(captureName(index)))
	if err != nil {
		return false
	}
	defer file.Close()
	return verifyFile(ctx, file, crc) == nil
}
