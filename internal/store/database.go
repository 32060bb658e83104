package store

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"strconv"

	"go.etcd.io/bbolt"
	"golang.org/x/sync/errgroup"

	"acqd/internal/record"
	"acqd/internal/store/pointjson"
)

// Buckets, and the keys of the first.
const (
	metaBucket        = "meta"
	pointsBucket      = "points"
	spectraBucket     = "spectra"
	eventsBucket      = "events"
	attachmentsBucket = "attachments"

	formatKey  = "format"
	infoKey    = "info"
	sourcesKey = "sources"
)

func buckets() []string {
	return []string{metaBucket, pointsBucket, spectraBucket, eventsBucket, attachmentsBucket}
}

// ErrDamaged is wrapped by errors about stored data that is not as it was written.
var ErrDamaged = errors.New("damaged")

func (r *Run) damaged(cause error) error {
	if errors.Is(cause, ErrDamaged) {
		return cause
	}
	return fmt.Errorf("%s is %w (%w): copy the run again from its source", filepath.Join(r.dir, databaseName), ErrDamaged, cause)
}

// guarded turns bbolt's panics, and faults in its memory map, into errors. A damaged file causes both.
func (r *Run) guarded(use func() error) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = r.damaged(fmt.Errorf("%v", cause))
		}
	}()
	if err = use(); errors.Is(err, errChecksum) {
		return r.damaged(err)
	}
	return err
}

func (r *Run) view(read func(*bbolt.Tx) error) error {
	return r.guarded(func() error { return r.db.View(read) })
}

func (r *Run) update(write func(*bbolt.Tx) error) error {
	return r.files().Transact(filepath.Join(r.dir, databaseName), func() error {
		return r.guarded(func() error { return r.db.Update(write) })
	})
}

func initialize(tx *bbolt.Tx, info record.Info, sources record.Sources) error {
	for _, name := range buckets() {
		if _, err := tx.CreateBucket([]byte(name)); err != nil {
			return err
		}
	}
	meta := bucket(tx, metaBucket)
	return errors.Join(meta.Put([]byte(formatKey), []byte(strconv.Itoa(Format))), put(meta, []byte(infoKey), info), put(meta, []byte(sourcesKey), sources))
}

func (r *Run) checkFormat(tx *bbolt.Tx, fileSize int64) error {
	if tx.Size() > fileSize {
		return r.damaged(fmt.Errorf("it is truncated: %d of %d bytes", fileSize, tx.Size()))
	}
	if bucket(tx, metaBucket) == nil {
		return r.damaged(errors.New("it holds no run"))
	}
	format, err := strconv.Atoi(string(bucket(tx, metaBucket).Get([]byte(formatKey))))
	if err != nil {
		return r.damaged(errors.New("it has no format version"))
	}
	if format > Format {
		return fmt.Errorf("run %s has format %d, and this acqd reads up to format %d: upgrade acqd", r.dir, format, Format)
	}
	return nil
}

func bucket(tx *bbolt.Tx, name string) *bbolt.Bucket { return tx.Bucket([]byte(name)) }

func indexKey(index int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(index)) }

// count returns the number of entries in a bucket whose keys run from 0 without gaps.
func count(b *bbolt.Bucket) int {
	if last, _ := b.Cursor().Last(); len(last) == 8 {
		return int(binary.BigEndian.Uint64(last)) + 1
	}
	return 0
}

var errChecksum = errors.New("a record is missing or fails its checksum")

// put stores a value as its JSON followed by that text's CRC-32, since bbolt checks only its own root pages.
func put[T any](b *bbolt.Bucket, key []byte, value T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return b.Put(key, binary.BigEndian.AppendUint32(text, crc32.ChecksumIEEE(text)))
}

func unseal(stored []byte) ([]byte, error) {
	end := len(stored) - 4
	if end < 0 || crc32.ChecksumIEEE(stored[:end]) != binary.BigEndian.Uint32(stored[end:]) {
		return nil, errChecksum
	}
	return stored[:end], nil
}

func decode[T any](stored []byte) (value T, err error) {
	err = decodeInto(stored, &value)
	return value, err
}

func decodeInto[T any](stored []byte, value *T) error {
	text, err := unseal(stored)
	if err != nil {
		return err
	}
	if point, ok := any(value).(*record.Point); ok && pointjson.Read(text, point) {
		return nil
	}
	return json.Unmarshal(text, value)
}

func get[T any](r *Run, bucketName string, key []byte) (value T, err error) {
	err = r.view(func(tx *bbolt.Tx) error {
		value, err = decode[T](bucket(tx, bucketName).Get(key))
		return err
	})
	return value, err
}

// entries decodes up to limit entries of a bucket, from the given index on, over all cores.
func entries[T any](r *Run, bucketName string, from, limit int) (values []T, err error) {
	const batch = 512
	err = r.view(func(tx *bbolt.Tx) error {
		b := bucket(tx, bucketName)
		var records [][]byte
		cursor, want := b.Cursor(), min(limit, count(b)-from)
		for key, stored := cursor.Seek(indexKey(from)); key != nil && len(records) < want; key, stored = cursor.Next() {
			records = append(records, stored)
		}
		if len(records) < want {
			return errChecksum
		}
		values = make([]T, len(records))
		var group errgroup.Group
		group.SetLimit(runtime.GOMAXPROCS(0))
		for start := 0; start < len(records); start += batch {
			group.Go(func() error {
				return r.guarded(func() (err error) {
					for i := start; i < min(start+batch, len(records)) && err == nil; i++ {
						err = decodeInto(records[i], &values[i])
					}
					return err
				})
			})
		}
		return group.Wait()
	})
	return values, err
}
