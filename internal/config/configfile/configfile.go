// Package configfile finds the chip, bench or plan file that a user names: on disk, or among the shipped configs.
package configfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"acqd/configs"
	"acqd/internal/config/suggest"
	"acqd/internal/config/textfile"
	"acqd/internal/config/tomlfile"
	"acqd/internal/invalid"
)

// File is the text of a config. A run keeps these, so that it needs nothing outside its folder.
type File struct {
	Name string `json:"name"`           // as the user gave it, for messages
	Path string `json:"path,omitempty"` // absolute; empty for a shipped config
	Text string `json:"text"`
}

// Find reads the named file. A bare name that is not on disk, such as "neat2", means a shipped config.
func Find(name string) (File, error) { return find(name, name) }

// Beside reads a file that f names, relative to f's own folder.
func (f File) Beside(name string) (File, error) {
	if f.Path == "" {
		return Shipped(name)
	}
	if filepath.IsAbs(name) {
		return Find(name)
	}
	return find(name, filepath.Join(filepath.Dir(f.Path), name))
}

func find(name, path string) (File, error) {
	if !isFile(path) {
		switch {
		case isFile(path + ".toml"):
			name, path = name+".toml", path+".toml"
		case !strings.ContainsAny(name, `/\`):
			return Shipped(name)
		}
	}
	text, err := textfile.Read(path, tomlfile.MaxSize)
	if err != nil {
		return File{}, err
	}
	absolute, err := filepath.Abs(path)
	return File{Name: name, Path: absolute, Text: string(text)}, err
}

func isFile(path string) bool {
	info, err := os.Stat(path)
	return !errors.Is(err, fs.ErrNotExist) && (err != nil || !info.IsDir())
}

// Shipped returns an embedded config by name, with or without ".toml".
func Shipped(name string) (File, error) {
	bare := strings.TrimSuffix(name, ".toml")
	text, err := configs.Files.ReadFile(bare + ".toml")
	if err != nil {
		return File{}, invalid.Errorf("%q is neither a file nor a shipped config: %s", name,
			suggest.Hint(bare, ShippedNames()))
	}
	return File{Name: bare + ".toml", Text: string(text)}, nil
}

// ShippedNames lists the embedded configs.
func ShippedNames() []string {
	names, _ := fs.Glob(configs.Files, "*.toml") // the pattern is well formed
	for i, name := range names {
		names[i] = strings.TrimSuffix(name, ".toml")
	}
	return names
}

// Stem returns the file's name without folder or extension.
func (f File) Stem() string {
	return strings.TrimSuffix(filepath.Base(f.Name), filepath.Ext(f.Name))
}
