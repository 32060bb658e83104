//go:build interop

package hdf5

import (
	"os/exec"
	"path/filepath"
	"testing"
)

func TestInteropLargeFilesFromH5py(t *testing.T) {
	dir := t.TempDir()
	script := exec.CommandContext(t.Context(), "/usr/bin/python3", "testdata/write.py", dir, "large")
	if out, err := script.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for _, name := range []string{"earliest.h5", "latest.h5", "ordered.h5"} {
		t.Run(name, func(t *testing.T) { checkFile(t, filepath.Join(dir, name), 38, 7) })
	}
}
