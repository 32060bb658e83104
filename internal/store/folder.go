package store

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"acqd/internal/invalid"
	"acqd/internal/store/record"
	"acqd/internal/system/lease"
	"acqd/internal/system/rescue"
)

// Unreadable is the state shown in a list for a run that cannot be opened.
const Unreadable record.State = "unreadable"

// isRun reports whether a folder is a run, or what is left of one that Repair can bring back.
func isRun(dir string) bool {
	has := func(name string) bool { return exists(filepath.Join(dir, name)) }
	return has(databaseName) || has(capturesName) && (has(journalName) || has(indexName))
}

// IDs returns the names of the run folders in a data folder.
func IDs(dataDir string) ([]string, error) {
	entries, err := os.ReadDir(dataDir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, invalid.Errorf("%w: name the data folder with --data", err)
	}
	var ids []string
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") && isRun(filepath.Join(dataDir, entry.Name())) {
			ids = append(ids, entry.Name())
		}
	}
	return ids, nil
}

// List describes the runs in a data folder, oldest first. One that is locked or damaged is listed as such.
func List(dataDir string) ([]record.Listing, error) { return list(dataDir, nil) }

func list(dataDir string, pool *Pool) ([]record.Listing, error) {
	ids, err := IDs(dataDir)
	listings := make([]record.Listing, len(ids))
	var group errgroup.Group
	group.SetLimit(8) // most of the time goes in waiting for the disk
	for i, id := range ids {
		group.Go(func() error {
			defer rescue.OnPanic()
			listings[i] = describe(filepath.Join(dataDir, id), pool)
			return nil
		})
	}
	_ = group.Wait()
	slices.SortStableFunc(listings, func(a, b record.Listing) int {
		return cmp.Or(a.Created.Compare(b.Created), cmp.Compare(liveLast(a), liveLast(b)))
	})
	return listings, err
}

func liveLast(listing record.Listing) int {
	if listing.State == record.Running {
		return 1
	}
	return 0
}

func describe(dir string, pool *Pool) (listing record.Listing) {
	err := pool.read(dir, noWait, func(run *Run) (err error) {
		listing, err = run.Listing()
		return err
	})
	if err == nil {
		return listing
	}
	listing = record.Listing{
		Run: dir, ID: filepath.Base(dir), Signals: []string{}, Info: record.Info{State: Unreadable, Error: err.Error()},
	}
	listing.Created = timeOfFolder(dir)
	if errors.Is(err, ErrBusy) {
		describeLive(&listing)
	}
	return listing
}

// timeOfFolder returns when a run began, as its id says. For a renamed folder it is the zero time, which sorts first.
func timeOfFolder(dir string) time.Time {
	id := filepath.Base(dir)
	began, _ := time.ParseInLocation(timeInName, id[:min(len(timeInName), len(id))], time.Local)
	return began
}

// describeLive fills in a run that another process is writing, from the head of its journal and from its lease.
func describeLive(listing *record.Listing) {
	r := &Run{dir: listing.Run}
	listing.Created = listing.Created.Add(time.Second - 1) // after any finished run of the same second
	if journal, _, err := openPlain(r.path(journalName)); err == nil {
		defer journal.Close()
		const head = 1 << 20
		_ = eachLine(io.LimitReader(journal, head), func(line []byte) error {
			s, _, _ := parseLine(line)
			if !s.is(metaBucket, infoKey) {
				return nil
			}
			_ = json.Unmarshal(s.text, &listing.Info) // without it the run is listed by its id alone
			return io.EOF
		})
	}
	holder, _ := lease.Look(r.path(leaseName))
	listing.State = record.Running
	listing.Error = ""
	listing.Signals = listing.SignalNames()
	listing.Committed = int(holder.Progress)
	listing.Planned = max(listing.Planned, listing.Committed)
	listing.Notes = append(listing.Notes, r.addedNotes()...)
}
