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

// Reserve keeps a processor for talking to instruments, until release is called.
//
// It also raises GOMAXPROCS by a few threads, permanently. Go lets a goroutine compute for 10 ms before it gives
// another a turn, so without a spare thread each answer from an instrument would wait that long.
func Reserve() (release func()) {
	const spare = 3
	own.CompareAndSwap(0, int32(runtime.GOMAXPROCS(0)))
	runtime.GOMAXPROCS(int(own.Load()) + spare)
	benches.Add(1)
	return sync.OnceFunc(func() { benches.Add(-1) })
}
