package importer

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/text/unicode/norm"

	"acqd/internal/config/textfile"
	"acqd/internal/formats/capturefile"
)

// folder finds the files that a manifest names, which may have been written on another system.
type folder struct {
	path     string
	listings map[string]map[string][]string // by folder, then by folded name
}

func present(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

func exists(manifest, cell string) bool {
	return cell != "" && present(filepath.Join(filepath.Dir(manifest), cell))
}

var windowsRoot = regexp.MustCompile(`^[A-Za-z]:/|^//`)

// find returns the path for a cell. That of a file which is not there is returned as written, for the error of opening
// it.
func (f *folder) find(cell string) (string, error) {
	if cell == "" {
		return "", errors.New("the cell is empty: name a file, or remove the row")
	}
	written := cell
	if !filepath.IsAbs(cell) {
		written = filepath.Join(f.path, cell)
	}
	slashed := strings.ReplaceAll(cell, `\`, "/")
	switch {
	case present(written), capturefile.IsMember(written):
		return written, nil
	case windowsRoot.MatchString(slashed) && !filepath.IsAbs(cell):
		return "", fmt.Errorf("%s is a path on a Windows machine: write it relative to the manifest", cell)
	case filepath.IsAbs(slashed):
		return slashed, nil
	}
	path := f.path
	for part := range strings.SplitSeq(slashed, "/") {
		path = filepath.Join(path, f.spelling(path, part))
	}
	if !present(path) && !isASCII(cell) {
		return "", fmt.Errorf("%s does not exist: check the path, or name the manifest's code page with --encoding if its letters look wrong", path)
	}
	return path, nil
}

func isASCII(text string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool { return r > '~' })
}

// spelling returns a folder's one entry that Windows or macOS would take for name: they ignore case, and how accents
// are composed.
func (f *folder) spelling(dir, name string) string {
	if present(filepath.Join(dir, name)) {
		return name
	}
	fold := func(name string) string { return strings.ToLower(norm.NFC.String(textfile.Fold(name))) }
	if f.listings[dir] == nil {
		f.listings[dir] = map[string][]string{}
		entries, _ := os.ReadDir(dir) // without them the name stays, and opening it reports why
		for _, entry := range entries {
			f.listings[dir][fold(entry.Name())] = append(f.listings[dir][fold(entry.Name())], entry.Name())
		}
	}
	if matches := f.listings[dir][fold(name)]; len(matches) == 1 {
		return matches[0]
	}
	return name
}
