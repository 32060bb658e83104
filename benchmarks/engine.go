//go:build linux

package main

import (
	"fmt"
	"path/filepath"
	"strings"
)

// plainGo switches off the vector kernels, which leaves the engine that arm64 runs.
const plainGo = "GODEBUG=cpu.avx2=off,cpu.avx512f=off"

func (l lab) compile(baseline string) string {
	program := filepath.Join(l.dir, baseline)
	l.run("cc", "-O3", "-march=native", "benchmarks/baselines/"+baseline+".c", "-lm", "-o", program)
	return program
}

// jump simulates a chip with flicker, to a file.
func (l lab) jump(chip, controls string, samples float64) result {
	return l.acqdDoes(fmt.Sprintf("simulate --engine mjp --rate 1e9 --out x.npy --samples %.0f --chip %s --set %s",
		samples, chip, controls))
}

// onOneCore returns the samples that the jump engine makes in a second of processor time.
func (l lab) onOneCore(chip, controls string, samples float64) float64 {
	return samples / l.with("GOMAXPROCS=1").jump(chip, controls, samples).processor
}

func simulate(l lab) string {
	const balance = "vdd1=0.137,vdd2=0.142,vn1=0.076,vn2=0.076,vp1=0.1,vp2=0.1"
	tuned := l.compile("tuned_ssa")
	direct := l.compile("direct_method")
	m := medians(func() []float64 {
		return []float64{
			l.number(l.run(tuned, "500000"), rate),
			l.onOneCore("neat2", balance, 4e6),
			l.with("GODEBUG=cpu.avx512f=off").onOneCore("neat2", balance, 3e6),
			l.with(plainGo).onOneCore("neat2", balance, 2e6),
			l.number(l.run(direct, "10000"), rate),
			1e7 / l.jump("neat2", balance, 1e7).seconds,
		}
	})
	return fmt.Sprintf("on one core %.1f times the tuned baseline's %.3g samples/s, with AVX2 alone %.1f times, and in plain Go %.2f times; %.0f times the direct method; %.3g samples/s on all cores",
		m[1]/m[0], m[0], m[2]/m[0], m[3]/m[0], m[1]/m[4], m[5])
}

// nodes times rings of equal inverters.
func nodes(l lab) string {
	sizes := []int{2, 4, 8, 16}
	var parts []string
	for _, engine := range []lab{l, l.with(plainGo)} {
		m := medians(func() (microseconds []float64) {
			for _, n := range sizes {
				chip, controls := l.ring(n)
				microseconds = append(microseconds, 1e6/engine.onOneCore(chip, controls, float64(1<<21/n)))
			}
			return microseconds
		})
		parts = append(parts, fmt.Sprintf("%.2f µs a sample, so that 8 cost %.1f times what 4 do", m, m[2]/m[1]))
	}
	return fmt.Sprintf("rings of %d nodes: %s; in plain Go %s", sizes, parts[0], parts[1])
}

// ring writes a chip of n of neat2's first inverter, each coupled to the next, and returns controls near balance.
func (l lab) ring(n int) (path, controls string) {
	const node = `[[node]]
name = "%d"
capacitance = "650 aF"
nmos = { i0 = "1.7 uA", vth = "260 mV", slope = 1.15, dibl = 0.04, flicker = "0.20 mV" }
pmos = { i0 = "1.6 uA", vth = "220 mV", slope = 1.15, dibl = 0.05, flicker = "0.22 mV" }
`
	var chip strings.Builder
	var settings []string
	chip.WriteString("name = 'ring'\ntemperature = '300 K'\n")
	for i := 1; i <= n; i++ {
		fmt.Fprintf(&chip, node, i)
		if i < n || n > 2 {
			fmt.Fprintf(&chip, "[[coupling]]\nbetween = ['%d', '%d']\ncapacitance = '300 aF'\n", i, i%n+1)
		}
		settings = append(settings, fmt.Sprintf("vdd%d=0.137,vn%[1]d=0.076,vp%[1]d=0.1", i))
	}
	return l.file("ring.toml", chip.String()), strings.Join(settings, ",")
}
