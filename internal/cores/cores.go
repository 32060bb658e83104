// Package cores shares the processors between arithmetic and the instruments.
package cores

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"
)

// own is how many processors there were before any spare threads, or 0 if there are none of those.
var own atomic.Int32

// Count returns how many goroutines should compute at once.
func Count() int {
	all := runtime.GOMAXPROCS(0)
	return min(all, cmp.Or(int(own.Load()), all))
}

// KeepSpare lets more goroutines run than Count says, from now on. Go lets one that computes keep its turn for 10 ms,
// and with every turn taken, each answer of an instrument would wait that long. The kernel wakes a spare thread at once.
func KeepSpare() {
	const spare = 3
	own.CompareAndSwap(0, int32(runtime.GOMAXPROCS(0)))
	runtime.GOMAXPROCS(int(own.Load()) + spare)
}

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
