// Package cores shares the processors between arithmetic and the instruments.
package cores

import (
	"cmp"
	"runtime"
	"sync"
	"sync/atomic"
)

var (
	own     atomic.Int32 // the processors that there were before any spare threads; 0 until then
	benches atomic.Int32 // that have reserved one
)

// Count returns how many goroutines should compute at once.
func Count() int {
	all := runtime.GOMAXPROCS(0)
	return max(1, min(all, cmp.Or(int(own.Load()), all))-int(benches.Load()))
}

// Reserve keeps a processor for talking to instruments, until release is called. It also adds spare threads, for good:
// Go lets a goroutine that computes keep its turn for 10 ms, and with every turn taken, each answer would wait that
// long.
func Reserve() (release func()) {
	const spare = 3
	own.CompareAndSwap(0, int32(runtime.GOMAXPROCS(0)))
	runtime.GOMAXPROCS(int(own.Load()) + spare)
	benches.Add(1)
	return sync.OnceFunc(func() { benches.Add(-1) })
}

// Split calls do for every index below n, with an equal stretch of them on each core.
func Split(n int, do func(index int)) {
	var group sync.WaitGroup
	parts := Count()
	for part := range parts {
		group.Go(func() {
			for i := part * n / parts; i < (part+1)*n/parts; i++ {
				do(i)
			}
		})
	}
	group.Wait()
}
