package store

import (
	"bufio"
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"os"
	"slices"
	"strconv"

	"acqd/internal/system/durable"

	"go.etcd.io/bbolt"
)

// The journal repeats every record of the database as a line of text, so that the folder does not depend on run.db.
// A change is synced to the journal before the database takes it, and the database notes how far it has followed.
const journalName = "journal.jsonl"

// journalLine is a line of the journal, less its checksum.
type journalLine struct {
	Bucket string          `json:"bucket"`
	Key    string          `json:"key"`
	End    bool            `json:"end,omitempty"` // the last line of its change
	Record json.RawMessage `json:"record"`
}

// A line ends with the CRC-32 of all that stands before this trailer.
const (
	trailerFormat = `,"crc32":"%08x"}` + "\n"
	trailerSize   = len(`,"crc32":"00000000"}` + "\n")
)

func numbered(bucketName string) bool {
	return bucketName == pointsBucket || bucketName == spectraBucket || bucketName == eventsBucket
}

func (s storedRecord) appendLine(lines []byte, end bool) []byte {
	key := string(s.key)
	if numbered(s.bucket) {
		key = strconv.FormatUint(binary.BigEndian.Uint64(s.key), 10)
	}
	quotedKey, _ := json.Marshal(key) // a string cannot fail
	start := len(lines)
	lines = fmt.Appendf(lines, `{"bucket":"%s","key":%s,`, s.bucket, quotedKey)
	if end {
		lines = append(lines, `"end":true,`...)
	}
	lines = append(lines, `"record":`...)
	lines = append(lines, s.text...)
	return fmt.Appendf(lines, trailerFormat, crc32.ChecksumIEEE(lines[start:]))
}

func lineIsSound(line []byte) bool {
	end := len(line) - trailerSize
	return end > 0 && bytes.Equal(line[end:], fmt.Appendf(nil, trailerFormat, crc32.ChecksumIEEE(line[:end])))
}

func parseLine(line []byte) (s storedRecord, end, sound bool) {
	var parsed journalLine
	if !lineIsSound(line) || json.Unmarshal(line, &parsed) != nil || parsed.Record == nil ||
		!slices.Contains(buckets(), parsed.Bucket) || parsed.Key == "" || len(parsed.Key) > bbolt.MaxKeySize {
		return s, false, false
	}
	s = storedRecord{parsed.Bucket, []byte(parsed.Key), parsed.Record}
	if numbered(s.bucket) {
		index, err := strconv.ParseUint(parsed.Key, 10, 30)
		if err != nil {
			return s, false, false
		}
		s.key = numberKey(int(index))
	}
	return s, parsed.End, true
}

// eachLine calls visit with every line, and with any unfinished one at the end. A line begins after any zeros: a lost
// block reads as zeros, and would otherwise take the next whole line with it.
func eachLine(journal io.Reader, visit func(line []byte) error) error {
	in := bufio.NewReaderSize(journal, 1<<16)
	for {
		line, err := in.ReadBytes('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		zeros := bytes.LastIndexByte(line, 0) + 1
		for _, part := range [][]byte{line[:zeros], line[zeros:]} {
			if len(part) == 0 {
				continue
			}
			if err := visit(part); err != nil {
				return err
			}
		}
		if err != nil {
			return nil
		}
	}
}

// journalMark says how much of the journal the database holds. It is zero in format 1.
type journalMark struct {
	Length  int64  `json:"length"`  // in bytes
	Trailer string `json:"trailer"` // of the line that ends there, which tells this journal from another
}

func (m journalMark) after(lines []byte) journalMark {
	return journalMark{m.Length + int64(len(lines)), string(lines[len(lines)-trailerSize:])}
}

func readMark(tx *bbolt.Tx) (journalMark, error) {
	if bucket(tx, metaBucket).Get([]byte(journalKey)) == nil {
		return journalMark{}, nil
	}
	return fetch[journalMark](tx, metaBucket, []byte(journalKey))
}

// change collects the records of one transaction.
type change struct {
	tx      *bbolt.Tx
	records []storedRecord
}

// keep puts a value in the database, and in the journal.
func keep[T any](c *change, bucketName string, key []byte, value T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	s := storedRecord{bucketName, key, text}
	c.records = append(c.records, s)
	return s.put(c.tx)
}

// apply makes one durable change. If the database refuses it, the next change overwrites its lines.
func (r *Run) apply(write func(*change) error) error {
	return r.update(func(tx *bbolt.Tx) error {
		c := change{tx: tx}
		if err := write(&c); err != nil || len(c.records) == 0 {
			return err
		}
		mark, err := readMark(tx)
		if err != nil {
			return err
		}
		var lines []byte
		for i, s := range c.records {
			lines = s.appendLine(lines, i == len(c.records)-1)
		}
		if err := r.files().Append(r.path(journalName), mark.Length, lines); err != nil {
			return err
		}
		return put(tx, metaBucket, []byte(journalKey), mark.after(lines))
	})
}

// amend is apply for a change that outdates points.json.
func (r *Run) amend(write func(*change) error) error {
	r.changed.Store(true)
	return r.apply(func(c *change) error {
		return errors.Join(remove(c.tx, metaBucket, []byte(indexKey)), write(c))
	})
}

// journaled reports whether a record is part of the run, and not the database's own account of the files beside it.
func (s storedRecord) journaled() bool {
	return s.bucket != metaBucket || string(s.key) != indexKey && string(s.key) != journalKey
}

func (r *Run) printJournal(w io.Writer) (mark journalMark, err error) {
	out := bufio.NewWriterSize(w, 1<<16)
	err = r.eachRecord(func(s storedRecord) error {
		if s.is(metaBucket, formatKey) {
			s.text = []byte(strconv.Itoa(Format))
		}
		line := s.appendLine(nil, true)
		mark = mark.after(line)
		_, err := out.Write(line)
		return err
	})
	return mark, errors.Join(err, out.Flush())
}

// writeJournal replaces the journal with one of all that the database holds, and so moves format 1 on.
func (r *Run) writeJournal() error {
	var mark journalMark
	err := durable.Write(r.path(journalName), 0o666, func(file *os.File) (err error) {
		mark, err = r.printJournal(file)
		return err
	})
	if err != nil {
		return err
	}
	return r.update(func(tx *bbolt.Tx) error {
		return errors.Join(put(tx, metaBucket, []byte(formatKey), Format),
			put(tx, metaBucket, []byte(journalKey), mark))
	})
}
