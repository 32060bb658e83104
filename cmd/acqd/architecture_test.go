package main

import (
	"maps"
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	. "acqd/internal/testkit"
)

var quotedPackage = regexp.MustCompile("`([a-z0-9/]+)`")

// packageOrder reads the table of packages in docs/architecture.md, and returns each one's place in it.
func packageOrder(t *testing.T) map[string]int {
	page, err := os.ReadFile("../../docs/architecture.md")
	Check(t, err)
	_, table, _ := strings.Cut(string(page), "## Packages")
	table, _, _ = strings.Cut(table, "\n## ")
	order := map[string]int{}
	for row := range strings.Lines(table) {
		if cells := strings.Split(row, "|"); len(cells) > 2 {
			for _, match := range quotedPackage.FindAllStringSubmatch(cells[1], -1) {
				order["acqd/"+match[1]] = len(order)
			}
		}
	}
	return order
}

func TestEveryPackageIsNamedAndImportsRunDown(t *testing.T) {
	order := packageOrder(t)
	listed, err := exec.CommandContext(t.Context(), "go", "list", "-f", `{{.ImportPath}} {{join .Imports " "}}`,
		"acqd/...").Output()
	Check(t, err)
	absent := maps.Clone(order)
	for line := range strings.Lines(string(listed)) {
		names := strings.Fields(line)
		importer := names[0]
		delete(absent, importer)
		if _, named := order[importer]; !named {
			t.Errorf("docs/architecture.md does not name %s", importer)
			continue
		}
		for _, imported := range names[1:] {
			if place, ours := order[imported]; ours && place < order[importer] {
				t.Errorf("%s imports %s, which is above it in docs/architecture.md", importer, imported)
			}
			driver := func(path string) bool { return strings.HasPrefix(path, "acqd/instrument") }
			emulator := func(path string) bool { return strings.HasPrefix(path, "acqd/sim") }
			if driver(importer) && emulator(imported) || emulator(importer) && driver(imported) {
				t.Errorf("%s imports %s, but drivers and emulators share no code", importer, imported)
			}
		}
	}
	for name := range absent {
		t.Errorf("docs/architecture.md names %s, which does not exist", name)
	}
}
