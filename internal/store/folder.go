package store

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"acqd/internal/invalid"
	"acqd/internal/store/record"
)

// Unreadable is the state shown in a list for a run that cannot be opened.
const Unreadable record.State = "unreadable"

func isRun(dir string) bool {
	_, err := os.Lstat(filepath.Join(dir, databaseName))
	return err == nil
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
			listings[i] = describe(filepath.Join(dataDir, id), pool)
			return nil
		})
	}
	_ = group.Wait()
	slices.SortStableFunc(listings, func(a, b record.Listing) int { return a.Created.Compare(b.Created) })
	return listings, err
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
	if errors.Is(err, ErrBusy) {
		listing.State, listing.Error = record.Running, ""
	}
	// A renamed folder sorts first.
	listing.Created, _ = time.ParseInLocation(timeInName,
		listing.ID[:min(len(timeInName), len(listing.ID))], time.Local)
	if listing.State == record.Running {
		listing.Created = listing.Created.Add(time.Second - 1) // after any finished run of the same second
	}
	return listing
}

// Find returns the folder of a run given as a path, as an id under dataDir, or as "last" for the newest there.
func Find(dataDir, name string) (string, error) {
	for _, dir := range []string{name, filepath.Join(dataDir, name)} {
		if name != "" && isRun(dir) {
			return filepath.Clean(dir), nil
		}
	}
	if name == "last" {
		listings, err := List(dataDir)
		if err != nil {
			return "", err
		}
		if len(listings) == 0 {
			return "", invalid.Errorf("there are no runs in %s: --data names another folder", dataDir)
		}
		return listings[len(listings)-1].Run, nil
	}
	if _, err := os.Stat(filepath.Join(name, capturesName)); err == nil {
		return "", invalid.Errorf("%s has captures but no %s: copy the whole run again", name, databaseName)
	}
	return "", invalid.Errorf("%q is neither a run's folder nor a run in %s: `acqd runs` lists them, and --data names another folder", name, dataDir)
}
