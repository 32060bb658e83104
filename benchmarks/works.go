//go:build linux

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
)

type work struct {
	name    string
	measure func(lab) string
}

func works() []work {
	return []work{
		{"simulate", simulate}, {"replay", replay}, {"save", save}, {"paced", paced}, {"small", small},
		{"memory", memory}, {"open", open},
		{"sweep", sweep}, {"explore", explore}, {"program", program}, {"daemon", daemon}, {"import", importText},
	}
}

const rate = `samples_per_second (\S+)`

func simulate(l lab) string {
	direct := filepath.Join(l.dir, "direct")
	l.run("cc", "-O3", "-march=native", "benchmarks/baselines/direct_method.c", "-lm", "-o", direct)
	speed := func(chip, gates string) float64 {
		out := filepath.Join(l.dir, "x.npy")
		defer os.Remove(out)
		return 2e7 / l.acqdDoes(fmt.Sprintf("simulate --engine mjp --samples 2e7 --rate 1e9 --out %s --chip %s --set vdd1=0.137,vdd2=0.142,vn1=0.076,vn2=0.076,%s", out, chip, gates)).seconds
	}
	ours, baseline := median(func() (_, _ float64) {
		return speed("neat2", "vp1=0.1,vp2=0.1"), l.number(l.run(direct, "50000"), rate)
	})
	return fmt.Sprintf("%.0f times the direct method: %.3g against %.3g samples/s. At the sweep's ends %.2g and %.2g; with three nodes %.2g",
		ours/baseline, ours, baseline,
		speed("neat2", "vp1=0.06,vp2=0.14"), speed("neat2", "vp1=0.14,vp2=0.06"),
		speed("neat3", "vp1=0.1,vp2=0.1,vdd0=0.181,vn0=0.09,vp0=0.12"))
}

func (l lab) plan(samples, repeats int) string {
	return l.file("plan.toml",
		fmt.Sprintf(`hold = { vdd1 = 0.137, vdd2 = 0.142, vn1 = 0.076, vn2 = 0.076, vp1 = 0.1, vp2 = 0.1 }
capture = { rate = 1e9, samples = %d, repeats = %d }`, samples, repeats))
}

func replay(l lab) string {
	const captures, samples = 41, 1 << 20
	data := filepath.Join(l.dir, "replay")
	defer os.RemoveAll(data)
	l.acqdDoes("run --bench sim-neat2 --data " + data + " " + l.plan(samples, captures))
	files, err := filepath.Glob(data + "/*/captures/*.npy")
	l.check(err)
	ours, baseline := median(func() (_, _ float64) {
		scipy := l.run("/usr/bin/python3", append([]string{"benchmarks/baselines/scipy_analysis.py"}, files[:8]...)...)
		return 2 * captures * samples / l.acqdDoes("replay last --data "+data).seconds, l.number(scipy, rate)
	})
	return fmt.Sprintf("%.0f times SciPy: %.3g against %.3g samples/s", ours/baseline, ours, baseline)
}

func save(l lab) string {
	ours, baseline := median(func() (_, _ float64) {
		r := l.goBench("./internal/store", "SaveCaptures", "-benchtime", "10x")
		return l.metric(r, "store", "MB/s"), l.metric(r, "plain", "MB/s")
	})
	return fmt.Sprintf("%.0f%% of a plain write and fsync: %.0f against %.0f MB/s", 100*ours/baseline, ours, baseline)
}

func paced(l lab) string {
	busy, ideal := median(func() (_, _ float64) {
		r := l.goBench("./internal/bench/loopback", "PacedSweep")
		return l.metric(r, "", "wall/busy"), l.metric(r, "", "wall/ideal")
	})
	return fmt.Sprintf("%.1f%% over the instruments' busy time, and %.1f%% over that of the records that are kept",
		100*(busy-1), 100*(ideal-1))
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
	emulator := exec.CommandContext(l.ctx, l.acqd, "emulate", "--bench", cheap, "--write-bench", file)
	ready, err := emulator.StdoutPipe()
	l.check(err)
	l.check(emulator.Start())
	_, err = ready.Read(make([]byte, 1))
	l.check(err)
	peak := func(samples int) float64 {
		defer os.RemoveAll(data)
		return l.acqdDoes("run --bench " + file + " --data " + data + " " + l.plan(samples, 1)).megabytes
	}
	text := fmt.Sprintf("%.0f MB for a capture of 2 x 1e8 samples, and %.0f MB for 2 x 1e9", peak(1e8), peak(1e9))
	l.check(emulator.Process.Signal(os.Interrupt))
	l.check(emulator.Wait())
	return text
}

func (l lab) seconds(r result, name string) float64 { return l.metric(r, name, "ns/op") / 1e9 }

func open(l lab) string {
	r := l.goBench("./cmd/acqd", "List1000|Open100000")
	return fmt.Sprintf("%.2f s to list 1000 runs; %.2f s to show 100,000 points, and %.2f s as JSON",
		l.seconds(r, "List"), l.seconds(r, "show"), l.seconds(r, "json"))
}

func sweep(l lab) string {
	r := l.goBench("./cmd/acqd", "PaperSweep|Fit$", "-benchtime", "3x")
	return fmt.Sprintf("%.1f s for the paper's sweep, and %.2f s to fit it", l.seconds(r, "Sweep"), l.seconds(r, "Fit"))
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

func importText(l lab) (text string) {
	for _, size := range []string{"100MB", "1GB"} {
		l.check(os.Setenv("ACQD_IMPORT_SIZE", size))
		r := l.goBench("./internal/formats/importer", "ImportText")
		text += fmt.Sprintf("%s of text at %.0f MB/s in %.0f MB. ", size, l.metric(r, "", "MB/s"),
			l.metric(r, "", "memory-MB"))
	}
	return text
}
