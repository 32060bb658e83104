package store

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"acqd/fit"
	"acqd/internal/store/boltcheck"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func TestDamagedCaptureIsNamedAndTheRestWorks(t *testing.T) {
	original := finished(t, 3)
	want := documentOf(t, opened(t, original)).Points
	whole := read(t, original, captureName(1))
	flipped := func(at int) []byte {
		content := slices.Clone(whole)
		content[at] ^= 1
		return content
	}
	for _, c := range []struct {
		content []byte
		how     string
	}{
		{flipped(20), "checksum"}, {flipped(len(whole) - 1), "checksum"},
		{read(t, original, captureName(2)), "checksum"},
		{whole[:500], "500 of its 2128 bytes"}, {[]byte{}, "0 of its"}, {append(slices.Clone(whole), 0), "2129 of its"},
		{nil, "missing"},
	} {
		dir := copyOf(t, original)
		Check(t, os.Remove(filepath.Join(dir, captureName(1))))
		if c.content != nil {
			WriteFile(t, dir, captureName(1), string(c.content))
		}
		run := opened(t, dir)
		problems := problemsOf(t, run)
		if len(problems) != 1 || *problems[0].Point != 1 || problems[0].File != "captures/000001.npy" {
			t.Fatalf("%s: %+v", c.how, problems)
		}
		Fails(t, errors.New(problems[0].Message), "000001.npy is damaged", c.how)
		equal(t, "stored points", documentOf(t, run).Points, want)
		replay, err := run.Replay(t.Context())
		Check(t, err)
		equal(t, "replayed points", replay.Points, []record.Point{want[0], want[2]})
		equal(t, "the replay's problems", replay.Problems, problems)
		equal(t, "identical", replay.Identical, false)
	}
}

// everything is all that a run's database holds.
type everything struct {
	Document record.Document
	Sources  record.Sources
	Spectra  []*fit.Bands
}

func readEverything(run *Run) (all everything, err error) {
	var errs [3]error
	all.Document, errs[0] = run.Document()
	all.Sources, errs[1] = run.Sources()
	errs[2] = run.WriteDocument(io.Discard)
	err = errors.Join(errs[:]...)
	for index := 0; index < all.Document.Committed && err == nil; index++ {
		var spectrum *fit.Bands
		spectrum, err = run.Spectrum(index)
		all.Spectra = append(all.Spectra, spectrum)
	}
	return all, err
}

// victim is a run whose database is replaced again and again.
type victim struct {
	dir      string
	database []byte
	want     everything
}

func newVictim(t testing.TB) victim {
	v := victim{dir: finished(t, 12)} // enough for branch pages
	v.database = read(t, v.dir, databaseName)
	run := opened(t, v.dir)
	var err error
	v.want, err = readEverything(run)
	Check(t, errors.Join(err, run.Close()))
	return v
}

// suffer checks that a database gives either what was stored or an error that names it, and then fails verification
// too.
func (v victim) suffer(t testing.TB, database []byte) (noticed bool) {
	t.Helper()
	WriteFile(t, v.dir, databaseName, string(database))
	run, err := Open(v.dir)
	if err == nil {
		defer run.Close()
		var got everything
		if got, err = readEverything(run); err == nil && !reflect.DeepEqual(got, v.want) {
			t.Fatalf("damage was misread as %+v", got.Document.Listing)
		}
		result, failure := run.Verify(t.Context())
		if err != nil && failure == nil && result.OK {
			t.Fatalf("verification passes despite %v", err)
		}
		noticed = !result.OK
	}
	if err != nil && !(errors.Is(err, ErrDamaged) && strings.Contains(err.Error(), "run.db is damaged")) {
		t.Fatalf("unclear error: %v", err)
	}
	return noticed || err != nil
}

func TestTruncatedDatabaseIsNoticed(t *testing.T) {
	v := newVictim(t)
	for size := 0; size < len(v.database); size += 2048 {
		if !v.suffer(t, v.database[:size]) || !v.suffer(t, v.database[:size+2047]) {
			t.Errorf("%d of %d bytes pass", size, len(v.database))
		}
	}
}

func TestDamagedDatabaseIsNeverMisread(t *testing.T) {
	Heavy(t)
	v, random, pageSize, noticed := newVictim(t), rand.New(rand.NewPCG(3, 4)), os.Getpagesize(), 0
	for page := 0; page < len(v.database); page += pageSize {
		for _, fill := range []byte{0, 0xFF} {
			v.suffer(t, slices.Concat(v.database[:page], bytes.Repeat([]byte{fill}, pageSize),
				v.database[page+pageSize:]))
		}
		// A page's structure is at its start.
		for _, reach := range []int{12, 16, 32, 32, 64, 128, 256, pageSize} {
			database := slices.Clone(v.database)
			database[page+random.IntN(reach)] ^= 1 << random.IntN(8)
			if v.suffer(t, database) {
				noticed++
			}
		}
	}
	if noticed == 0 {
		t.Error("no flip hit anything")
	}
}

// rootPage returns the number and the place of a bucket's top page.
func (v victim) rootPage(t *testing.T, bucketName string) (id uint64, at int) {
	run := opened(t, v.dir)
	Check(t, run.view(func(tx *bbolt.Tx) error {
		id = uint64(bucket(tx, bucketName).Root())
		return nil
	}))
	Check(t, run.Close())
	return id, int(id) * os.Getpagesize()
}

func TestLoopOrLostCountInTheDatabaseIsRefused(t *testing.T) {
	v := newVictim(t)
	id, at := v.rootPage(t, pointsBucket)
	looped, shortened := slices.Clone(v.database), slices.Clone(v.database)
	binary.NativeEndian.PutUint64(looped[at+16+16+8:], id) // the second child
	binary.NativeEndian.PutUint16(shortened[at+10:], 1)    // the number of children
	for _, database := range [][]byte{looped, shortened} {
		if !v.suffer(t, database) {
			t.Error("it passes")
		}
		_, err := Options{}.OpenWritable(v.dir)
		Fails(t, err, "run.db is damaged")
		equal(t, "unchanged", bytes.Equal(read(t, v.dir, databaseName), database), true)
	}
}

func TestEitherHeaderIsEnoughForAClosedRun(t *testing.T) {
	v := newVictim(t)
	for page := range 2 {
		database := slices.Clone(v.database)
		clear(database[page*os.Getpagesize():][:sector])
		WriteFile(t, v.dir, databaseName, string(database))
		run := opened(t, v.dir)
		equal(t, "document", documentOf(t, run), v.want.Document)
		if problems := problemsOf(t, run); len(problems) != 1 || !strings.Contains(problems[0].Message, "headers") {
			t.Errorf("problems: %+v", problems)
		}
		Check(t, run.Close())
	}
}

func TestDatabaseTruncatedWhileOpen(t *testing.T) {
	dir := finished(t, 12)
	run := opened(t, dir)
	if os.Truncate(filepath.Join(dir, databaseName), int64(2*os.Getpagesize())) != nil {
		t.Skip("this system protects a mapped file")
	}
	_, err := run.Document()
	Fails(t, err, "run.db is damaged")
}

// FuzzDatabase overwrites a stretch of a sound database.
func FuzzDatabase(f *testing.F) {
	v := newVictim(f)
	f.Add(uint8(2), uint16(10), []byte{0xFF, 0xFF})
	f.Add(uint8(5), uint16(8), []byte{1})
	f.Add(uint8(7), uint16(24), []byte{7, 0, 0, 0, 0, 0, 0, 0})
	f.Fuzz(func(t *testing.T, page uint8, offset uint16, patch []byte) {
		database, size := slices.Clone(v.database), os.Getpagesize()
		at := (int(page)*size + int(offset)%size) % len(database)
		copy(database[at:at-at%size+size], patch)
		v.suffer(t, database)
	})
}

// FuzzPointRecord gives a point any JSON under a good checksum, as another program might.
func FuzzPointRecord(f *testing.F) {
	dir := finished(f, 1)
	original := opened(f, dir)
	text, err := json.Marshal(documentOf(f, original).Points[0])
	Check(f, errors.Join(err, original.Close()))
	f.Add(text)
	for _, edit := range [][2]string{
		{`"samples":1000`, `"samples":-1`}, {`"samples":1000`, `"samples":4611686018427388904`},
		{`"segments":1`, `"segments":7000`}, {`"segments":1`, `"segments":-3`},
		{`"sample_rate":1000000000`, `"sample_rate":0`}, {`"sample_rate":1000000000`, `"sample_rate":1e300`},
		{`"i1"`, `"c8"`}, {`"mean":[`, `"mean":[1,`},
		{`"covariance":[[`, `"covariance":[[],[`}, {`"scale":0.0001`, `"scale":1e308`}, {`"scale":0.0001`, `"scale":0`},
		{`"index":0`, `"index":1`},
	} {
		f.Add(bytes.Replace(text, []byte(edit[0]), []byte(edit[1]), 1))
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		db, err := bbolt.Open(filepath.Join(dir, databaseName), 0o666, &bbolt.Options{NoSync: true})
		Check(t, err)
		sealed := boltcheck.Seal(numberKey(0), text)
		Check(t, errors.Join(db.Update(func(tx *bbolt.Tx) error {
			return bucket(tx, pointsBucket).Put(numberKey(0), sealed)
		}), db.Close()))
		run := opened(t, dir)
		var out bytes.Buffer
		if run.WriteDocument(&out) == nil && !json.Valid(out.Bytes()) {
			t.Errorf("not JSON: %s", &out)
		}
		problems := problemsOf(t, run)
		if replay, err := run.Replay(t.Context()); err == nil && len(replay.Problems) != len(problems) {
			t.Errorf("replay finds %v, and verification %v", replay.Problems, problems)
		}
	})
}
