// Package cores shares the processors between arithmetic and the instruments.
package cores

import (
	"runtime"
	"sync"
	"sync/atomic"
)

var spare atomic.Int32

// Count returns how many goroutines should compute at once.
func Count() int { return max(1, runtime.GOMAXPROCS(0)-int(spare.Load())) }

// KeepSpare lets more goroutines run than Count says, from now on. Go lets one that computes keep its turn for 10 ms,
// and with every turn taken, each answer of an instrument would wait that long. The kernel wakes a spare thread at once.
func KeepSpare() { keep() }

var keep = sync.OnceFunc(func() {
	const threads = 3
	spare.Store(threads)
	runtime.GOMAXPROCS(runtime.GOMAXPROCS(0) + threads)
})

// Split calls do for every index below n, with an equal stretch of them on each core.
func Split(n int, do func(index int)) {
	var group sync.WaitGroup
	for part, parts := 0, Count(); part < parts; part++ {
		group.Go(func() {
			for i := part * n / parts; i < (part+1)*n/parts; i++ {
				do(i)
			}
		})
	}
	group.Wait()
}
