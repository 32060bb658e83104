package testkit

import (
	"flag"
	"os"
	"path/filepath"
	"testing"
)

// Heavy marks a test that is mostly arithmetic. The race detector would slow it twentyfold
// and learn nothing that the small tests of the same code do not show, so it runs only without.
func Heavy(t testing.TB) {
	t.Helper()
	if raceDetector || testing.Short() {
		t.Skip("arithmetic-heavy: runs without the race detector and without -short")
	}
}

// WriteFile writes a file into a folder, and returns its path.
func WriteFile(t testing.TB, dir, name, content string) string {
	t.Helper()
	path := filepath.Join(dir, name)
	Check(t, os.WriteFile(path, []byte(content), 0o666))
	return path
}

// Full is set by -full. A statistical test then runs at the size that the docs report, which takes minutes.
var Full = flag.Bool("full", false, "run the long statistical tests at their full size")
