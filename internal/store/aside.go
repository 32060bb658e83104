package store

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"strings"
	"sync"

	"acqd/internal/store/record"
	"acqd/internal/system/durable"
)

// The store deletes no file that may hold a measurement. One that is in the way moves to this folder.
const asideFolder = "set-aside"

// freeName returns an unused name in one of the run's folders, such as set-aside/000012-1.npy.
func (r *Run) freeName(folder, name string) (string, error) {
	if err := r.ensureFolder(folder); err != nil {
		return "", err
	}
	extension := path.Ext(name)
	stem := strings.TrimSuffix(path.Base(name), extension)
	for n := 1; ; n++ {
		free := fmt.Sprintf("%s/%s-%d%s", folder, stem, n, extension)
		_, err := os.Lstat(r.path(free))
		if errors.Is(err, fs.ErrNotExist) {
			return free, nil
		}
		if err != nil {
			return "", err
		}
	}
}

// setAside moves a file of the run out of the way, and returns its new name. That is empty if there is no such file.
func (r *Run) setAside(name string) (string, error) { return r.putAside(name, os.Rename) }

func (r *Run) putAside(name string, move func(from, to string) error) (string, error) {
	if !exists(r.path(name)) {
		return "", nil
	}
	free, err := r.freeName(asideFolder, name)
	if err == nil {
		err = move(r.path(name), r.path(free))
	}
	if err != nil {
		return "", fmt.Errorf("setting %s aside: %w", r.path(name), err)
	}
	return free, durable.SyncDir(r.path(asideFolder))
}

// ensureFolder makes a folder of the run if it is missing, and refuses one that leads elsewhere.
func (r *Run) ensureFolder(name string) error {
	err := plainFolder(r.path(name))
	if errors.Is(err, fs.ErrNotExist) {
		err = durable.MakeDir(r.path(name), 0o777)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", r.path(name), err)
	}
	return nil
}

// descriptionsName is the file that describes each capture from the moment it is complete, before it is analysed and
// committed. It stays only if some capture never was committed.
const descriptionsName = "uncommitted.jsonl"

type descriptions struct {
	mu        sync.Mutex
	file      *os.File
	inherited bool         // the file has lines from an earlier writer
	waiting   map[int]bool // the points that are described and not committed
	captured  int          // the index after the last described capture
	abandoned bool         // some described capture was taken again
}

// Describe records what a complete capture is of, so that its file stays of use if its point is never committed.
// It does not wait for the disk. If the disk has a fault, Commit reports it.
func (r *Run) Describe(point record.Point) {
	d := &r.described
	d.mu.Lock()
	defer d.mu.Unlock()
	d.captured = point.Index + 1
	line, err := json.Marshal(newIndexPoint(point))
	if err != nil || d.file == nil && d.open(r.path(descriptionsName)) != nil {
		return
	}
	d.abandoned = d.abandoned || d.waiting[point.Index]
	d.waiting[point.Index] = true
	_, _ = d.file.Write(append(line, '\n'))
}

// Captured returns the index after that of the last capture that this writer has described, or 0.
func (r *Run) Captured() int {
	r.described.mu.Lock()
	defer r.described.mu.Unlock()
	return r.described.captured
}

func (d *descriptions) open(path string) error {
	size, err := plainFile(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	if d.file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o666); err != nil {
		return err
	}
	d.waiting = map[int]bool{}
	d.inherited = size > 0
	if d.inherited && !endsLine(path, size) {
		_, err = d.file.WriteString("\n")
	}
	return err
}

func endsLine(path string, size int64) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var last [1]byte
	_, err = file.ReadAt(last[:], size-1)
	return err == nil && last[0] == '\n'
}

func (d *descriptions) committed(entries []Entry) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, entry := range entries {
		delete(d.waiting, entry.Point.Index)
	}
}

// close closes the file, and reports whether the journal has all that it says.
func (d *descriptions) close() (needless bool) {
	if d.file == nil {
		return false
	}
	needless = !d.inherited && !d.abandoned && len(d.waiting) == 0
	if !needless {
		_ = d.file.Sync()
	}
	_ = d.file.Close()
	return needless
}

// unknownFiles lists the files in the folder that are neither acqd's own nor among the given captures.
func (r *Run) unknownFiles(captures map[string]bool) []string {
	own := map[string]bool{
		databaseName: true, journalName: true, indexName: true, descriptionsName: true, leaseName: true,
		"report.html": true, notesName: true, setupsName: true,
	}
	unknown := []string{}
	// What cannot be listed is left out. If a point needs it, that is a problem of the point.
	_ = fs.WalkDir(os.DirFS(r.dir), ".", func(name string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil, name == ".":
		case own[name], strings.HasPrefix(entry.Name(), "."):
			if entry.IsDir() {
				return fs.SkipDir
			}
		case !entry.IsDir() && !captures[name]:
			unknown = append(unknown, name)
		}
		return nil
	})
	return unknown
}
