//go:build interop

package capturefile

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	. "acqd/internal/testkit"
)

func TestInteropFilesFromH5pyAndSciPy(t *testing.T) {
	dir := t.TempDir()
	if out, err := exec.CommandContext(t.Context(), "/usr/bin/python3", "testdata/write.py",
		dir).CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	paths, err := filepath.Glob(filepath.Join(dir, "*"))
	if err != nil || len(paths) != 15 {
		t.Fatalf("%d files: %v", len(paths), err)
	}
	for _, path := range paths {
		name := strings.TrimSuffix(filepath.Base(path), filepath.Ext(path))
		t.Run(filepath.Base(path), func(t *testing.T) {
			if why, refused := strings.CutPrefix(name, "refused-"); refused {
				_, err := Open(t.Context(), path, Options{})
				Fails(t, err)
				Mentions(t, strings.TrimPrefix(err.Error(), path), why)
				return
			}
			checkWritten(t, path, map[bool]int{false: 1, true: 2}[strings.HasPrefix(name, "two")],
				map[bool]int{false: 1, true: 12}[strings.HasSuffix(name, "segments")])
		})
	}
}

func checkWritten(t *testing.T, path string, channels, segments int) {
	const samples = 1200
	file, values := scan(t, path, Options{})
	if len(values) != channels || file.Timing().Segments != segments {
		t.Fatalf("%+v", file.Channels)
	}
	Close(t, "interval", file.Timing().Interval, 1e-9, 1e-9)
	for j, c := range file.Channels {
		if c.Unusable != "" || len(values[j]) != samples {
			t.Fatalf("%+v", c)
		}
		for i, got := range values[j] {
			n := []int{i, samples - 1 - i}[j]
			Near(t, c.Name, got, 0.002*float64(n*n%101-50)+0.1, 1e-15)
		}
	}
}
