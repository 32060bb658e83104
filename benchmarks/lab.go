//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"time"
)

// lab runs programs and times them. It has a scratch folder, and a built acqd.
type lab struct {
	ctx         context.Context
	dir, acqd   string
	environment []string // added to this process's
	inFolder    bool     // whether programs run in dir, and not in the repository's root
}

// failure is what check panics with, and attempt recovers.
type failure struct{ error }

func (l lab) check(err error) {
	if err != nil {
		panic(failure{err})
	}
}

// attempt returns the error of the first check that fails in do.
func attempt(do func()) (err error) {
	defer func() {
		switch value := recover().(type) {
		case nil:
		case failure:
			err = value.error
		default:
			panic(value)
		}
	}()
	do()
	return nil
}

// with returns a lab whose programs have more in their environment.
func (l lab) with(settings ...string) lab {
	l.environment = slices.Concat(l.environment, settings)
	return l
}

func (l lab) command(program string, args ...string) *exec.Cmd {
	command := exec.CommandContext(l.ctx, program, args...)
	command.Env = append(os.Environ(), l.environment...)
	if l.inFolder {
		command.Dir = l.dir
	}
	return command
}

func (l lab) file(name, text string) string {
	path := filepath.Join(l.dir, name)
	l.check(os.WriteFile(path, []byte(text), 0o666))
	return path
}

// result is what a program printed and took.
type result struct {
	printed   string
	seconds   float64 // by the wall clock
	processor float64 // seconds of user and system time
	megabytes float64 // the peak of resident memory
}

func (l lab) run(program string, args ...string) result {
	syscall.Sync() // so that it does not pay for what an earlier one wrote
	command := l.command(program, args...)
	start := time.Now()
	printed, err := command.CombinedOutput()
	if err != nil {
		l.check(fmt.Errorf("%s: %w\n%s", command, err, printed))
	}
	state := command.ProcessState
	return result{
		printed: string(printed), seconds: time.Since(start).Seconds(),
		processor: (state.UserTime() + state.SystemTime()).Seconds(),
		megabytes: float64(state.SysUsage().(*syscall.Rusage).Maxrss) * 1024 / 1e6,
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

// seconds returns the time that one pass of a Go benchmark took.
func (l lab) seconds(r result, name string) float64 { return l.metric(r, name, "ns/op") / 1e9 }

// medians takes each measurement five times, by turns, since a shared machine's speed wanders.
func medians(measure func() []float64) []float64 {
	const times = 5
	var all [times][]float64
	for i := range all {
		all[i] = measure()
	}
	middle := make([]float64, len(all[0]))
	for figure := range middle {
		var values []float64
		for _, figures := range all {
			values = append(values, figures[figure])
		}
		slices.Sort(values)
		middle[figure] = values[times/2]
	}
	return middle
}

// acqdDoes runs acqd in the lab's folder.
func (l lab) acqdDoes(line string) result {
	l.inFolder = true
	return l.run(l.acqd, strings.Fields(line)...)
}
