// Command generate writes the jump engine's vector kernels, for AVX2 and AVX-512, from the description in kernel.go.
// It is a module of its own so that building acqd does not need avo. Run it with `go generate ./sim/internal/jump`.
package main

import (
	"log"
	"os"
	"regexp"

	"github.com/mmcloughlin/avo/build"
	"github.com/mmcloughlin/avo/pass"
	"github.com/mmcloughlin/avo/printer"
)

func main() {
	context := build.NewContext()
	for _, nodes := range []int{2, 4} {
		writeKernel(vectors{context, false}, "avx2", nodes)
	}
	for _, nodes := range []int{2, 3, 4, 6, 8} {
		writeKernel(vectors{context, true}, "avx512", nodes)
	}
	file, err := context.Result()
	check(err)
	file.Includes = append(file.Includes, "go_asm.h") // the offsets of the fields of tables and lanes
	check(pass.Compile.Execute(file))
	text, err := printer.NewGoAsm(printer.Config{Name: "./generate"}).Print(file)
	check(err)
	if regexp.MustCompile(`\bY(1[6-9]|[23]\d)\b`).Match(text) {
		log.Fatal("an AVX2 kernel needs more than its 16 registers")
	}
	check(os.WriteFile("../kernel_amd64.s", text, 0o666))
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
