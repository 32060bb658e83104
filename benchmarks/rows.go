//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

const (
	python = "/usr/bin/python3"         // Debian's, which has SciPy
	rate   = `samples_per_second (\S+)` // as the baselines print it
)

// plan writes a plan that repeats one point, and returns its path.
func (l lab) plan(samples, repeats int) string {
	return l.file("plan.toml",
		fmt.Sprintf(`hold = { vdd1 = 0.137, vdd2 = 0.142, vn1 = 0.076, vn2 = 0.076, vp1 = 0.1, vp2 = 0.1 }
capture = { rate = 1e9, samples = %d, repeats = %d }`, samples, repeats))
}

// replay times the analysis of the same captures as 8-bit codes and as float32 volts.
func replay(l lab) string {
	const captures, samples = 41, 1 << 20
	l.acqdDoes("run --bench sim-neat2 --data codes " + l.plan(samples, captures))
	files, err := filepath.Glob(l.dir + "/codes/*/captures/*.npy")
	l.check(err)
	volts := filepath.Join(l.dir, "volts.npy")
	l.run(python, "-c", "import sys, numpy; numpy.save(sys.argv[2], numpy.load(sys.argv[1]) * numpy.float32(1e-4))",
		files[0], volts)
	l.acqdDoes("import --rate 1e9 --data floats" + strings.Repeat(" "+volts, captures))
	ours := func(data string) float64 {
		return 2 * captures * samples / l.acqdDoes("replay last --data "+data).seconds
	}
	scipy := func(files ...string) float64 {
		return l.number(l.run(python, append([]string{"benchmarks/baselines/scipy_analysis.py"}, files...)...), rate)
	}
	m := medians(func() []float64 {
		return []float64{ours("codes"), scipy(files[:4]...), ours("floats"), scipy(volts, volts, volts, volts)}
	})
	return fmt.Sprintf("codes %.0f times SciPy (%.3g against %.3g samples/s); float32 %.0f times (%.3g against %.3g)",
		m[0]/m[1], m[0], m[1], m[2]/m[3], m[2], m[3])
}

func save(l lab) string {
	m := medians(func() []float64 {
		r := l.goBench("./internal/store", "SaveCaptures", "-benchtime", "10x")
		return []float64{l.metric(r, "store", "MB/s"), l.metric(r, "plain", "MB/s")}
	})
	return fmt.Sprintf("%.0f%% of a plain write and fsync: %.0f against %.0f MB/s", 100*m[0]/m[1], m[0], m[1])
}

func paced(l lab) string {
	r := l.goBench("./internal/bench/loopback", "PacedSweep", "-benchtime", "7x")
	return fmt.Sprintf("%.1f%% over the instruments' own time, from %.1f%% to %.1f%%; %.1f%% over that of the records that are kept",
		l.metric(r, "", "%over"), l.metric(r, "", "%least"), l.metric(r, "", "%most"), l.metric(r, "", "%kept"))
}

func small(l lab) string {
	return fmt.Sprintf("%.2f ms for a point of 1000 samples",
		l.metric(l.goBench("./cmd/acqd", "SmallPoints", "-benchtime", "3x"), "", "ms/point"))
}

// memory keeps the emulator in another process, so that only the way from wire to results counts.
func memory(l lab) string {
	file := filepath.Join(l.dir, "emulated.toml")
	data := filepath.Join(l.dir, "long")
	cheap := l.file("cheap.toml",
		"simulate = { engine = 'linear', flicker = false }\nscope = { acquire_timeout = 900, timeout = 60 }\nsignals = { v1.channel = 1, v2.channel = 2 }")
	emulator := l.command(l.acqd, "emulate", "--bench", cheap, "--write-bench", file)
	ready, err := emulator.StdoutPipe()
	l.check(err)
	l.check(emulator.Start())
	defer func() {
		l.check(emulator.Process.Signal(os.Interrupt))
		l.check(emulator.Wait())
	}()
	_, err = ready.Read(make([]byte, 1))
	l.check(err)
	peak := func(samples int) float64 {
		defer os.RemoveAll(data)
		return l.acqdDoes("run --bench " + file + " --data " + data + " " + l.plan(samples, 1)).megabytes
	}
	return fmt.Sprintf("%.0f MB for a capture of 2 x 5e7 samples, and %.0f MB for 2 x 5e8", peak(5e7), peak(5e8))
}

func open(l lab) string {
	r := l.goBench("./cmd/acqd", "List1000|Open100000")
	return fmt.Sprintf("%.2f s to list 1000 runs; %.2f s to show 100,000 points, and %.2f s as JSON",
		l.seconds(r, "List"), l.seconds(r, "show"), l.seconds(r, "json"))
}

func sweep(l lab) string {
	r := l.goBench("./cmd/acqd", "PaperSweep", "-benchtime", "3x")
	return fmt.Sprintf("%.1f s for the README's sweep", l.seconds(r, "Sweep"))
}

func fit(l lab) string {
	calibrated := l.goBench("./cmd/acqd", "Fit$", "-benchtime", "3x")
	eight := l.goBench("./fit/network", "EightNodes", "-benchtime", "1x")
	return fmt.Sprintf("%.2f s for the README's sweep with its calibration points; %.1f s for eight nodes",
		l.seconds(calibrated, "Fit"), l.seconds(eight, "EightNodes"))
}

func characterize(l lab) string {
	return fmt.Sprintf("%.0f s from an unknown chip to its twin", l.acqdDoes("characterize --out twin.toml").seconds)
}

func explore(l lab) string {
	r := l.goBench("./cmd/acqd", "Explore")
	return fmt.Sprintf("%.0f s for explore-neat2, and %.0f s for explore-neat3", l.seconds(r, "neat2"),
		l.seconds(r, "neat3"))
}

func program(l lab) string {
	return fmt.Sprintf("%.2f s for the slowest of 100 targets",
		l.metric(l.goBench("./internal/plan/program", "Program"), "", "s-slowest"))
}

func daemon(l lab) string {
	watched := l.goBench("./internal/daemon/api", "Watchers", "-benchtime", "10x")
	long := l.goBench("./internal/daemon/api", "LongRun")
	return fmt.Sprintf("%.1f%% slower with 50 clients. Early and late in 10,000 points: %.1f and %.1f MB, %.0f and %.0f goroutines",
		l.metric(watched, "", "%slower"),
		l.metric(long, "", "MB-early"), l.metric(long, "", "MB-late"), l.metric(long, "", "goroutines-early"),
		l.metric(long, "", "goroutines-late"))
}

func importText(l lab) string {
	var sizes []string
	for _, size := range []string{"100MB", "1GB"} {
		r := l.with("ACQD_IMPORT_SIZE="+size).goBench("./internal/formats/importer", "ImportText")
		sizes = append(sizes, fmt.Sprintf("%s of text at %.0f MB/s in %.0f MB", size, l.metric(r, "", "MB/s"),
			l.metric(r, "", "memory-MB")))
	}
	return strings.Join(sizes, "; ")
}

func importHDF5(l lab) string {
	r := l.with("ACQD_IMPORT_SIZE=1GB").goBench("./internal/formats/importer", "ImportHDF5", "-tags", "interop",
		"-benchtime", "1x")
	figures := func(layout string) string {
		return fmt.Sprintf("%s at %.0f MB/s in %.0f MB", layout, l.metric(r, layout, "MB/s"),
			l.metric(r, layout, "memory-MB"))
	}
	return "1 GB of samples, " + figures("contiguous") + ", and " + figures("deflated")
}

func pythonClient(l lab) string {
	r := l.with("ACQD="+l.acqd, "PYTHONPATH=python").run(python, "python/benchmark.py")
	return fmt.Sprintf("%.1f ms to set and capture; %.0f MB/s into NumPy",
		l.number(r, `set_and_capture_ms (\S+)`), l.number(r, `transfer_MB_per_s (\S+)`))
}
