//go:build linux

// Command benchmarks measures every figure in docs/performance.md, each beside its baseline.
// Run it from the repository's root, on a quiet machine, as `go run ./benchmarks [NAME...]`.
// It needs a C compiler, Debian's python3-scipy and python3-h5py, and 10 GB of disk.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// row is one benchmark. measure returns its figures as a sentence.
type row struct {
	name    string
	measure func(lab) string
}

var rows = []row{
	{"simulate", simulate}, {"nodes", nodes}, {"replay", replay}, {"save", save}, {"paced", paced}, {"small", small},
	{"memory", memory}, {"open", open}, {"sweep", sweep}, {"fit", fit}, {"characterize", characterize},
	{"explore", explore}, {"program", program},
	{"daemon", daemon}, {"import", importText}, {"hdf5", importHDF5},
	{"python", pythonClient},
}

func main() {
	log.SetFlags(0)
	if err := measureRows(os.Args[1:]); err != nil {
		log.Fatal(err)
	}
}

// measureRows measures the named rows, or all of them. It goes on after one that fails.
func measureRows(chosen []string) (failures error) {
	var names []string
	for _, r := range rows {
		names = append(names, r.name)
	}
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			return fmt.Errorf("there is no benchmark %q: choose from %s", name, strings.Join(names, ", "))
		}
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	dir, err := os.MkdirTemp("", "acqd-benchmarks-")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	l := lab{ctx: ctx, dir: dir, acqd: filepath.Join(dir, "acqd")}
	l = l.with("ACQD_STATE_DIR=" + filepath.Join(dir, "state"))
	if err := attempt(func() { l.run("go", "build", "-o", l.acqd, "./cmd/acqd") }); err != nil {
		return err
	}
	for _, r := range rows {
		if ctx.Err() == nil && (len(chosen) == 0 || slices.Contains(chosen, r.name)) {
			if err := attempt(func() { r.print(l) }); err != nil {
				failures = errors.Join(failures, fmt.Errorf("%s: %w", r.name, err))
			}
		}
	}
	return failures
}

// print measures the row in a folder of its own.
func (r row) print(l lab) {
	l.dir = filepath.Join(l.dir, r.name)
	l.check(os.Mkdir(l.dir, 0o777))
	defer os.RemoveAll(l.dir)
	start := time.Now()
	figures := r.measure(l)
	fmt.Printf("%-12s %s (measured in %.0f s)\n", r.name, figures, time.Since(start).Seconds())
}
