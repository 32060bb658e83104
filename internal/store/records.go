package store

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"math"

	"go.etcd.io/bbolt"

	"acqd/internal/store/boltcheck"
	"acqd/internal/system/cores"
)

// bbolt checks only its two header pages. So each record carries a checksum, and each bucket the number of its records.

func bucket(tx *bbolt.Tx, name string) *bbolt.Bucket { return tx.Bucket([]byte(name)) }

func numberKey(index int) []byte { return binary.BigEndian.AppendUint64(nil, uint64(index)) }

func isNumberKey(key []byte) bool {
	return len(key) == 8 && binary.BigEndian.Uint64(key) < math.MaxInt32
}

func recordError(bucketName string, key []byte, fault string) error {
	if isNumberKey(key) {
		return boltcheck.Fault(fmt.Sprintf("record %d of its %s %s", binary.BigEndian.Uint64(key), bucketName, fault))
	}
	return boltcheck.Fault(fmt.Sprintf("record %.40q of its %s %s", key[:min(len(key), 40)], bucketName, fault))
}

// put stores a value as its JSON in the database alone. A record of the run goes through keep.
func put[T any](tx *bbolt.Tx, bucketName string, key []byte, value T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return storedRecord{bucketName, key, text}.put(tx)
}

// storedRecord is a record's JSON, and where in the database it belongs.
type storedRecord struct {
	bucket string
	key    []byte
	text   []byte
}

func (s storedRecord) is(bucketName, key string) bool {
	return s.bucket == bucketName && string(s.key) == key
}

func (s storedRecord) put(tx *bbolt.Tx) error {
	b := bucket(tx, s.bucket)
	if b.Get(s.key) == nil {
		if _, err := b.NextSequence(); err != nil {
			return err
		}
	}
	return b.Put(s.key, boltcheck.Seal(s.key, s.text))
}

// packNumbered lets a transaction fill its pages of points and spectra, whose keys only ever rise.
func packNumbered(tx *bbolt.Tx) {
	bucket(tx, pointsBucket).FillPercent = 1
	bucket(tx, spectraBucket).FillPercent = 1
}

func remove(tx *bbolt.Tx, bucketName string, key []byte) error {
	b := bucket(tx, bucketName)
	if b.Get(key) == nil {
		return nil
	}
	if err := b.Delete(key); err != nil {
		return err
	}
	return b.SetSequence(b.Sequence() - 1)
}

// unseal returns the JSON in a stored record.
func unseal(bucketName string, key, stored []byte) ([]byte, error) {
	if stored == nil {
		return nil, recordError(bucketName, key, "is missing")
	}
	text, sound := boltcheck.Unseal(key, stored)
	if !sound {
		return nil, recordError(bucketName, key, "fails its checksum")
	}
	return text, nil
}

func fetch[T any](tx *bbolt.Tx, bucketName string, key []byte) (value T, err error) {
	text, err := unseal(bucketName, key, bucket(tx, bucketName).Get(key))
	if err == nil && json.Unmarshal(text, &value) != nil {
		err = recordError(bucketName, key, malformed)
	}
	return value, err
}

const malformed = "is not of the form that acqd writes"

func get[T any](r *Run, bucketName string, key []byte) (value T, err error) {
	err = r.view(func(tx *bbolt.Tx) error {
		value, err = fetch[T](tx, bucketName, key)
		return err
	})
	return value, err
}

// count returns the number of records in a bucket whose keys run from 0 without gaps.
func count(tx *bbolt.Tx, bucketName string) (int, error) {
	b := bucket(tx, bucketName)
	var n uint64
	if last, _ := b.Cursor().Last(); len(last) == 8 {
		n = binary.BigEndian.Uint64(last) + 1
	}
	const leastSize = 28 // of a record with its key and its place in a page
	if n != b.Sequence() || (!tx.Writable() && n > uint64(tx.Size())/leastSize) {
		return 0, boltcheck.Fault(fmt.Sprintf("it should have %d %s, and they end at %d", b.Sequence(), bucketName, n))
	}
	return int(n), nil
}

// checkBucket checks every record of a bucket, and that none is missing.
func checkBucket(tx *bbolt.Tx, bucketName string) error {
	return eachInBucket(tx, bucketName, func(storedRecord) error { return nil })
}

// eachRecord checks and visits all that belongs in the journal. A record lasts only as long as its visit.
func (r *Run) eachRecord(visit func(storedRecord) error) error {
	return r.view(func(tx *bbolt.Tx) error {
		for _, name := range buckets() {
			err := eachInBucket(tx, name, func(s storedRecord) error {
				if !s.journaled() {
					return nil
				}
				return visit(s)
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}

func eachInBucket(tx *bbolt.Tx, bucketName string, visit func(storedRecord) error) error {
	b := bucket(tx, bucketName)
	var n uint64
	err := b.ForEach(func(key, stored []byte) error {
		n++
		text, err := unseal(bucketName, key, stored)
		if err != nil {
			return err
		}
		if numbered(bucketName) && !isNumberKey(key) {
			return recordError(bucketName, key, malformed)
		}
		return visit(storedRecord{bucketName, key, text})
	})
	if err == nil && n != b.Sequence() {
		return boltcheck.Fault(fmt.Sprintf("it has %d of its %d records of %s", n, b.Sequence(), bucketName))
	}
	return err
}

// decodeRange decodes up to limit records of a numbered bucket, from the given index on, over all cores.
// parse reports whether a record's JSON is in order. That text lasts only as long as the transaction.
func decodeRange[T any](
	r *Run, tx *bbolt.Tx, bucketName string, from, limit int, parse func(index int, text []byte, value *T) bool,
) ([]T, error) {
	n, err := count(tx, bucketName)
	if err != nil {
		return nil, err
	}
	stored := make([][]byte, max(0, min(limit, n-from)))
	cursor := bucket(tx, bucketName).Cursor()
	_, next := cursor.Seek(numberKey(from))
	for i := range stored {
		stored[i] = next // one that is out of place fails its checksum
		_, next = cursor.Next()
	}
	const batch = 512
	values := make([]T, len(stored))
	group, _ := cores.NewGroup(context.Background())
	for start := 0; start < len(stored); start += batch {
		group.Go(func() error {
			return r.guarded(func() error {
				for i := start; i < min(start+batch, len(stored)); i++ {
					key := numberKey(from + i)
					text, err := unseal(bucketName, key, stored[i])
					if err != nil {
						return err
					}
					if !parse(from+i, text, &values[i]) {
						return recordError(bucketName, key, malformed)
					}
				}
				return nil
			})
		})
	}
	if err := group.Wait(); err != nil {
		return nil, err
	}
	return values, nil
}
