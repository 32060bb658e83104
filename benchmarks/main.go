//go:build linux

// Command benchmarks measures every figure in docs/performance.md, each beside its baseline. Run it from the
// repository's root as `go run ./benchmarks [NAME...]`. It needs a C compiler, Debian's python3-scipy, and 10 GB of
// disk.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// lab is a scratch folder with acqd built in it.
type lab struct {
	ctx       context.Context
	dir, acqd string
}

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()
	l := lab{ctx: ctx}
	var err error
	l.dir, err = os.MkdirTemp("", "acqd-benchmarks-")
	l.check(err)
	defer os.RemoveAll(l.dir)
	l.acqd = filepath.Join(l.dir, "acqd")
	l.check(os.Setenv("ACQD_STATE_DIR", filepath.Join(l.dir, "state")))
	l.run("go", "build", "-o", l.acqd, "./cmd/acqd")
	for _, w := range works() {
		if len(os.Args) == 1 || slices.Contains(os.Args[1:], w.name) {
			fmt.Printf("%-9s %s\n", w.name, w.measure(l))
		}
	}
}

func (l lab) check(err error) {
	if err != nil {
		os.RemoveAll(l.dir)
		log.Fatal(err)
	}
}

func (l lab) file(name, text string) string {
	path := filepath.Join(l.dir, name)
	l.check(os.WriteFile(path, []byte(text), 0o666))
	return path
}

// result is what a program printed and took.
type result struct {
	printed            string
	seconds, megabytes float64 // by the wall clock; the peak of resident memory
}

func (l lab) run(program string, args ...string) result {
	syscall.Sync() // so that it does not pay for what an earlier one wrote
	command := exec.CommandContext(l.ctx, program, args...)
	start := time.Now()
	printed, err := command.CombinedOutput()
	if err != nil {
		l.check(fmt.Errorf("%s: %w\n%s", command, err, printed))
	}
	return result{
		string(printed), time.Since(start).Seconds(),
		float64(command.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) * 1024 / 1e6,
	}
}

// goBench runs the benchmarks of a package that match.
func (l lab) goBench(pkg, pattern string, flags ...string) result {
	return l.run("go", append([]string{"test", pkg, "-run", "^$", "-timeout", "0", "-bench", pattern}, flags...)...)
}

// number returns the first number that the pattern's one group matches.
func (l lab) number(r result, pattern string) float64 {
	match := regexp.MustCompile(pattern).FindStringSubmatch(r.printed)
	if match == nil {
		l.check(fmt.Errorf("%q is not in:\n%s", pattern, r.printed))
	}
	value, err := strconv.ParseFloat(match[1], 64)
	l.check(err)
	return value
}

// metric returns a Go benchmark's figure in a unit. The name is that of a sub-benchmark, or empty.
func (l lab) metric(r result, name, unit string) float64 {
	return l.number(r, `Benchmark\S*`+name+`.*\s(\S+) `+regexp.QuoteMeta(unit))
}

// median measures five times, since a shared machine's speed wanders. Each time gives a figure and its baseline.
func median(measure func() (ours, baseline float64)) (ours, baseline float64) {
	var all [2][]float64
	for range 5 {
		ours, baseline := measure()
		all[0], all[1] = append(all[0], ours), append(all[1], baseline)
	}
	return slices.Sorted(slices.Values(all[0]))[2], slices.Sorted(slices.Values(all[1]))[2]
}

func (l lab) acqdDoes(line string) result { return l.run(l.acqd, strings.Fields(line)...) }
