//go:build interop

package main

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	. "acqd/internal/testkit"
)

func TestInteropTheDocumentedAPICallsWork(t *testing.T) {
	page, err := os.ReadFile("../../docs/api.md")
	Check(t, err)
	t.Chdir(t.TempDir())
	WriteFile(t, ".", "paper-sweep.toml", smallPlan)
	_, links := serve(t)
	for _, c := range []struct{ language, program, flag, want string }{
		{"bash", "bash", "-ec", `"state":"queued"`}, {"python", "/usr/bin/python3", "-c", "5 (2, 20000)"},
	} {
		script := regexp.MustCompile("(?s)```" + c.language + "\n(.*?)```").FindSubmatch(page)[1]
		command := exec.CommandContext(t.Context(), c.program, c.flag,
			strings.ReplaceAll(string(script), "http://127.0.0.1:8470", links.URL))
		command.Env = append(os.Environ(), "no_proxy=127.0.0.1")
		printed, err := command.CombinedOutput()
		Mentions(t, string(printed), c.want)
		if err != nil {
			t.Errorf("%s: %v", c.language, err)
		}
	}
}
