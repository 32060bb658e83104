package store

import (
	"bytes"
	"errors"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"

	. "acqd/internal/testkit"
)

// sector is the most that a disk writes whole or not at all.
const sector = 512

// powerCuts is a Files that keeps track of what was synced in one run's folder. After every step
// it notes what a power cut could leave: the least, the most, and something torn between the two.
type powerCuts struct {
	t      *testing.T
	data   string
	random *rand.Rand
	ignore string // a kind of sync that does nothing, to show that the test would notice

	mu        sync.Mutex
	synced    map[string][]byte // the durable content of each capture
	named     map[string]bool   // files and folders whose names are durable; "." is the run's own
	database  []byte            // as of the last transaction
	published bool              // what the writer has been told
	committed int
	cuts      []cut
}

type cut struct {
	step      string
	files     map[string][]byte // nil if the run is not there
	published bool
	committed int
}

func newPowerCuts(t *testing.T) *powerCuts {
	return &powerCuts{
		t: t, data: t.TempDir(), random: rand.New(rand.NewPCG(1, 2)), synced: map[string][]byte{},
		named: map[string]bool{},
	}
}

// step does something alone, and then cuts the power.
func (d *powerCuts) step(name string, do func() error) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	err := do()
	d.cut(name, d.database)
	return err
}

func (d *powerCuts) cut(step string, database []byte) {
	ids, _ := IDs(d.data)
	for _, luck := range []float64{0, 0.5, 1} {
		c := cut{step: step, published: d.published, committed: d.committed}
		survives := func(name string) bool { return d.named[name] || d.random.Float64() < luck }
		if len(ids) > 0 && survives(".") {
			c.files = map[string][]byte{}
			now, hasCaptures := contents(d.t, filepath.Join(d.data, ids[0])), survives(capturesName)
			for _, name := range slices.Sorted(maps.Keys(now)) {
				switch {
				case name == leaseName: // its holder, this process, would not have outlived the cut
				case !survives(name), strings.HasPrefix(name, capturesName) && !hasCaptures:
				case name == databaseName:
					c.files[name] = database
				case name == indexName: // package durable syncs it before it gets its name
					c.files[name] = now[name]
				default:
					c.files[name] = d.tear(d.synced[name], now[name], luck)
				}
			}
		}
		d.cuts = append(d.cuts, c)
	}
}

// tear returns a file on its way from old to new, each sector of which has arrived with the given chance.
func (d *powerCuts) tear(old, new []byte, luck float64) []byte {
	torn := slices.Clone(old)
	for at := 0; at < len(new); at += sector {
		end := min(at+sector, len(new))
		if d.random.Float64() < luck {
			torn = append(torn, make([]byte, max(0, end-len(torn)))...)
			copy(torn[at:], new[at:end])
		}
	}
	return torn
}

func (d *powerCuts) Create(path string) (file File, err error) {
	name := capturesName + "/" + filepath.Base(path)
	err = d.step("creating "+name, func() error {
		delete(d.synced, name)
		delete(d.named, name)
		plain, err := os.Create(path)
		file = cutFile{plain, d, name}
		return err
	})
	return file, err
}

type cutFile struct {
	*os.File
	disk *powerCuts
	name string
}

func (f cutFile) Write(p []byte) (n int, err error) {
	err = f.disk.step("writing "+f.name, func() error {
		n, err = f.File.Write(p)
		return err
	})
	return n, err
}

func (f cutFile) Sync() error {
	return f.disk.step("syncing "+f.name, func() (err error) {
		if f.disk.ignore != "file" {
			f.disk.synced[f.name], err = os.ReadFile(f.Name())
		}
		return err
	})
}

func (d *powerCuts) SyncDir(path string) error {
	kind, prefix := "run folder", ""
	if path == d.data {
		kind = "data folder"
	} else if filepath.Base(path) == capturesName {
		kind, prefix = "captures folder", capturesName+"/"
	}
	return d.step("syncing the "+kind, func() error {
		entries, err := os.ReadDir(path)
		for _, entry := range entries {
			switch {
			case kind == d.ignore:
			case path != d.data:
				d.named[prefix+entry.Name()] = true
			case !strings.HasPrefix(entry.Name(), "."):
				d.named["."] = true
			}
		}
		return err
	})
}

// Append is called within Transact, which holds the lock.
func (d *powerCuts) Append(path string, at int64, data []byte) error {
	err := Disk{}.Append(path, at, data)
	d.cut("writing the journal", d.database)
	if d.ignore != "journal" {
		d.synced[journalName] = read(d.t, path)
	}
	d.cut("syncing the journal", d.database)
	return err
}

// Transact follows bbolt, which writes its pages, syncs, writes one header, and syncs again.
func (d *powerCuts) Transact(path string, commit func() error) error {
	return d.step("committing", func() error {
		err := commit()
		after, headers := read(d.t, path), 2*os.Getpagesize()
		if d.database != nil {
			torn := d.tear(d.database, after, 0.5)
			copy(torn, d.database[:headers])
			d.cut("tearing the database's pages", torn)
			d.cut("losing the database's header", slices.Concat(d.database[:headers], after[headers:]))
		}
		d.database = after
		return err
	})
}

// restore writes what a cut left into a new folder.
func (c cut) restore(t *testing.T) string {
	dir := t.TempDir()
	for name, content := range c.files {
		Check(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o777))
		Check(t, os.WriteFile(filepath.Join(dir, name), content, 0o666))
	}
	return dir
}

func (c cut) sameAs(other cut) bool {
	return c.published == other.published && c.committed == other.committed &&
		maps.EqualFunc(c.files, other.files, bytes.Equal)
}

// fillingDisk is a Files that runs out of room at its nth step, and stays full.
// Only a transaction can go on, in the room that the run's reserve gives back.
type fillingDisk struct {
	mu   sync.Mutex
	left int
	full bool
}

func (d *fillingDisk) step(path string) error {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.left--
	if d.left >= 0 {
		return nil
	}
	d.full = true
	return &fs.PathError{Op: "write", Path: path, Err: syscall.ENOSPC}
}

func (d *fillingDisk) Create(path string) (File, error) {
	if err := d.step(path); err != nil {
		return nil, err
	}
	file, err := os.Create(path)
	return fillingFile{file, d}, err
}

func (d *fillingDisk) SyncDir(path string) error { return d.step(path) }

func (d *fillingDisk) Transact(path string, commit func() error) error {
	_, reserve := os.Stat(filepath.Join(filepath.Dir(path), reserveName))
	if err := d.step(path); err != nil && reserve == nil {
		return errors.New("file resize error: " + err.Error()) // as bbolt words it
	}
	return commit()
}

func (d *fillingDisk) Append(path string, at int64, data []byte) error {
	_, reserve := os.Stat(filepath.Join(filepath.Dir(path), reserveName))
	if err := d.step(path); err != nil && reserve == nil {
		return errors.Join(err, Disk{}.Append(path, at, data[:len(data)/2]))
	}
	return Disk{}.Append(path, at, data)
}

type fillingFile struct {
	*os.File
	disk *fillingDisk
}

func (f fillingFile) Write(p []byte) (int, error) {
	if err := f.disk.step(f.Name()); err != nil {
		n, _ := f.File.Write(p[:len(p)/2])
		return n, err
	}
	return f.File.Write(p)
}

// Sync is where a file system that allocates late finds that it is full, and drops the data.
func (f fillingFile) Sync() error {
	if err := f.disk.step(f.Name()); err != nil {
		return errors.Join(err, f.Truncate(0))
	}
	return nil
}
