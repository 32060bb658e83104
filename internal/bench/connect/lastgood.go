package connect

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"acqd/internal/bench"
	"acqd/internal/bench/claim"
	"acqd/internal/config/configfile"
	"acqd/internal/config/textfile"
	"acqd/internal/config/tomlfile"
	"acqd/internal/store/record"
	"acqd/internal/system/durable"
)

const lastGoodSuffix = ".bench"

// lastGoodPath is in the usual state folder whatever the bench file says, since a broken file cannot say it.
func lastGoodPath(benchFile string) (string, error) {
	dir, err := usualStateDir()
	if err != nil {
		return "", err
	}
	absolute, err := filepath.Abs(benchFile)
	if resolved, missing := filepath.EvalSymlinks(absolute); missing == nil {
		absolute = resolved
	}
	return filepath.Join(dir, claim.Key(absolute)+lastGoodSuffix), err
}

func readLastGood(benchFile string) (file configfile.File, err error) {
	path, err := lastGoodPath(benchFile)
	if err != nil {
		return file, err
	}
	return readKept(path)
}

func readKept(path string) (file configfile.File, err error) {
	const escaping = 8 // JSON can take six bytes for one
	content, err := textfile.Read(path, escaping*tomlfile.MaxSize)
	if err != nil {
		return file, err
	}
	err = json.Unmarshal(content, &file)
	return file, err
}

// keepLastGood keeps a copy of a bench file that has connected, to park with if the file is spoilt later.
func keepLastGood(file configfile.File) error {
	if file.Path == "" {
		return nil
	}
	if kept, err := readLastGood(file.Path); err == nil && kept.Text == file.Text {
		return nil
	}
	path, err := lastGoodPath(file.Path)
	if err != nil {
		return err
	}
	content, err := json.Marshal(file)
	if err = errors.Join(err, os.MkdirAll(filepath.Dir(path), 0o777)); err != nil {
		return err
	}
	return durable.WriteBytes(path, 0o600, content)
}

// ExternalBenches lists the files of the benches that have connected on this computer, and outlast a command.
func ExternalBenches() (files []string) {
	dir, err := usualStateDir()
	if err != nil {
		return nil
	}
	entries, _ := os.ReadDir(dir) // there is no folder before the first bench
	for _, entry := range entries {
		if filepath.Ext(entry.Name()) != lastGoodSuffix {
			continue
		}
		file, err := readKept(filepath.Join(dir, entry.Name()))
		if err != nil {
			continue
		}
		if config, err := bench.Parse(file, file.Beside); err != nil || config.External() {
			files = append(files, file.Path)
		}
	}
	return files
}

// LoadForParking reads a bench file. If that fails, it reads the file as it was when it last connected, and tells
// notify so: a slip in an editor must not keep the chip biased.
func LoadForParking(name string, notify func(record.Event)) (*bench.Config, error) {
	config, failure := bench.Load(name)
	if failure == nil {
		return config, nil
	}
	file, err := readLastGood(name)
	if err != nil {
		file, err = readLastGood(name + ".toml")
	}
	if err == nil {
		config, err = bench.Parse(file, file.Beside)
	}
	if err != nil {
		return nil, failure
	}
	Options{Notify: notify}.notice("parking with %s as it was when it last connected, since %v", name, failure)
	return config, nil
}

func usualStateDir() (string, error) {
	if dir := os.Getenv("ACQD_STATE_DIR"); dir != "" {
		return dir, nil
	}
	home, err := os.UserConfigDir()
	if err != nil {
		return "", fmt.Errorf("there is no place to remember the outputs (%w): set ACQD_STATE_DIR", err)
	}
	return filepath.Join(home, "acqd", "state"), nil
}
