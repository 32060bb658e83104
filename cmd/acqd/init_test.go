package main

import (
	"os"
	"slices"
	"testing"

	"acqd/internal/config/scaffold"
	. "acqd/internal/testkit"
)

func TestInitWritesWorkingConfigsAndReplacesNothing(t *testing.T) {
	dir := t.TempDir()
	mine := WriteFile(t, dir, "bench.toml", "mine")
	if result := document[scaffold.Result](t, "init", dir); !slices.Equal(result.Kept, []string{mine}) {
		t.Errorf("kept %v", result.Kept)
	}
	if content, err := os.ReadFile(mine); err != nil || string(content) != "mine" {
		t.Errorf("bench.toml now holds %q, %v", content, err)
	}
	Mentions(t, succeed(t, "run", dir+"/paper-sweep.toml", "--bench", dir+"/sim-bench.toml", "--dry-run"),
		"all 41 points")
}

func TestEveryCommandHasAnExampleAndAManualPage(t *testing.T) {
	dir := t.TempDir()
	succeed(t, "manual", dir)
	for _, command := range newRoot(new(app)).Commands() {
		Mentions(t, command.Example, "acqd "+command.Name())
		_, err := os.Stat(dir + "/acqd-" + command.Name() + ".1")
		Check(t, err)
	}
}
