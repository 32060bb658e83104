//go:build unix

package main

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"acqd/configs"
	. "acqd/internal/testkit"
)

var (
	fence     = regexp.MustCompile("(?ms)^```(sh|toml)\n(.*?)^```")
	namedFile = regexp.MustCompile(`^# (\S+\.toml)\n`)
	localLink = regexp.MustCompile(`\]\(([^)#:]+)(#[^)]*)?\)`)
)

func docPages(t *testing.T) map[string]string {
	paths, err := filepath.Glob("../../docs/*.md")
	Check(t, err)
	pages := map[string]string{}
	for _, path := range append(paths, "../../README.md") {
		text, err := os.ReadFile(path)
		Check(t, err)
		pages[path] = string(text)
	}
	return pages
}

// Each page's sh blocks are run in order in an empty folder. A toml block that begins with its name is saved there
// first.
func TestDocumentedCommandsWork(t *testing.T) {
	Heavy(t)
	self, err := os.Executable()
	Check(t, err)
	bin := t.TempDir()
	Check(t, os.Symlink(self, filepath.Join(bin, "acqd")))
	for path, text := range docPages(t) {
		t.Run(filepath.Base(path), func(t *testing.T) {
			t.Parallel()
			dir := t.TempDir()
			for _, block := range fence.FindAllStringSubmatch(text, -1) {
				if name := namedFile.FindStringSubmatch(block[2]); block[1] == "toml" && name != nil {
					WriteFile(t, dir, name[1], block[2])
				}
				for line := range strings.Lines(strings.ReplaceAll(block[2], "\\\n", " ")) {
					if block[1] == "sh" {
						runDocumented(t, dir, bin, strings.TrimSpace(line))
					}
				}
			}
		})
	}
}

func runDocumented(t *testing.T, dir, bin, line string) {
	if rest, inCheckout := strings.CutPrefix(line, "go run ./cmd/acqd "); inCheckout {
		Check(t, os.CopyFS(filepath.Join(dir, "configs"), configs.Files))
		line = "acqd " + rest
	}
	if line, _, _ = strings.Cut(line, " # "); line == "" || line[0] == '#' || strings.HasPrefix(line, "go test") {
		return
	}
	line, background := strings.CutSuffix(strings.TrimSpace(line), "&")
	if background {
		line = "exec " + line
	}
	command := exec.CommandContext(t.Context(), "sh", "-c", line)
	command.Dir, command.Env = dir, append(os.Environ(), asProgram+"=1", "PATH="+bin+":"+os.Getenv("PATH"))
	command.Cancel = func() error { return command.Process.Signal(syscall.SIGTERM) }
	var stderr bytes.Buffer
	command.Stderr = &stderr
	if !background {
		if err := command.Run(); err != nil {
			t.Fatalf("%s: %v\n%s", line, err, &stderr)
		}
		return
	}
	// A server prints something once it is ready.
	log, err := os.CreateTemp(t.TempDir(), "")
	Check(t, err)
	defer log.Close()
	command.Stdout = log
	Check(t, command.Start())
	t.Cleanup(func() { _ = command.Wait() }) // it ends by the signal
	Eventually(t, line, func() bool { info, err := log.Stat(); return err == nil && info.Size() > 0 })
}

func TestDocumentedLinksLeadSomewhere(t *testing.T) {
	pages := docPages(t)
	for path, text := range pages {
		for _, link := range localLink.FindAllStringSubmatch(text, -1) {
			if _, err := os.Stat(filepath.Join(filepath.Dir(path), link[1])); err != nil {
				t.Errorf("%s: %v", path, err)
			}
		}
		if name, inDocs := strings.CutPrefix(path, "../../docs/"); inDocs {
			Mentions(t, pages["../../README.md"], "(docs/"+name+")")
		}
	}
}
