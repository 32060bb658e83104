package store

import (
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"acqd/internal/invalid"
)

// Find returns the folder of the run that an argument names. That is, in this order: a path; an id under dataDir;
// "last" for the newest run there; the beginning of one run's id; or the name of one run, in any case.
func Find(dataDir, name string) (string, error) {
	for _, dir := range []string{name, filepath.Join(dataDir, name)} {
		if name != "" && isRun(dir) {
			return filepath.Clean(dir), nil
		}
	}
	if name == "last" {
		return newest(dataDir)
	}
	ids, err := matchingIDs(dataDir, name)
	switch {
	case err != nil:
		return "", err
	case len(ids) == 1:
		return filepath.Join(dataDir, ids[0]), nil
	case len(ids) > 1:
		const shown = 5
		choices := strings.Join(ids[max(0, len(ids)-shown):], ", ")
		if len(ids) > shown {
			choices += fmt.Sprintf(" and %d earlier ones", len(ids)-shown)
		}
		return "", invalid.Errorf("%q could be any of %d runs: give one of %s", name, len(ids), choices)
	case exists(filepath.Join(name, capturesName)):
		return "", invalid.Errorf("%s has captures but no %s, and nothing else that describes them: copy the whole run again", name, databaseName)
	}
	return "", invalid.Errorf("%q is neither a run's folder nor a run in %s: `acqd runs` lists them, and --data names another folder", name, dataDir)
}

func newest(dataDir string) (string, error) {
	listings, err := List(dataDir)
	if err != nil {
		return "", err
	}
	if len(listings) == 0 {
		return "", invalid.Errorf("there are no runs in %s: --data names another folder", dataDir)
	}
	return listings[len(listings)-1].Run, nil
}

// matchingIDs returns the runs whose id begins with name, or if there are none, those of that name.
func matchingIDs(dataDir, name string) ([]string, error) {
	// A number shorter than a date is a job's: `acqd resume 2` must not find the run 20270104-….
	if len(name) < len("20060102") && strings.Trim(name, "0123456789") == "" {
		return nil, nil
	}
	ids, err := IDs(dataDir)
	ids = slices.DeleteFunc(ids, func(id string) bool { return !strings.HasPrefix(id, name) })
	if len(ids) > 0 || err != nil {
		return ids, err
	}
	listings, err := List(dataDir)
	for _, listing := range listings {
		// An id ends with the name too, and is all that is known of a run that cannot be opened.
		ending := listing.ID[min(len(listing.ID), len(timeInName+"-")):]
		if strings.EqualFold(listing.Name, name) || ending == name ||
			listing.Name == "" && ending != "" && ending == slug(name) {
			ids = append(ids, listing.ID)
		}
	}
	return ids, err
}
