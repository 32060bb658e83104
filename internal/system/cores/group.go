package cores

import (
	"context"
	"fmt"
	"runtime/debug"
	"sync/atomic"

	"golang.org/x/sync/errgroup"
)

// Group runs functions on up to Count goroutines at once. It differs from an errgroup in one way: a panic in one of
// them is raised again by Wait. Left in its own goroutine, it would end the process before the caller could park the
// chip.
type Group struct {
	group    *errgroup.Group
	panicked atomic.Pointer[panicError]
}

// panicError keeps the stack of the goroutine in which a panic began.
type panicError struct {
	value any
	stack []byte
}

func (p *panicError) Error() string { return fmt.Sprintf("%v\n\n%s", p.value, p.stack) }

// NewGroup also returns a context that ends at the first error or panic, or when Wait returns.
func NewGroup(ctx context.Context) (*Group, context.Context) {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(Count())
	return &Group{group: group}, ctx
}

// Go starts do, and first waits for a free core.
func (g *Group) Go(do func() error) {
	g.group.Go(func() (err error) {
		defer func() {
			if value := recover(); value != nil {
				caught := &panicError{value, debug.Stack()}
				g.panicked.CompareAndSwap(nil, caught)
				err = caught
			}
		}()
		return do()
	})
}

// Wait waits for all the functions, and returns the first error.
func (g *Group) Wait() error {
	err := g.group.Wait()
	if caught := g.panicked.Load(); caught != nil {
		panic(caught)
	}
	return err
}

// Split calls do for every index below n, with an equal stretch of them on each core. A panic reaches the caller.
func Split(n int, do func(index int)) {
	group, _ := NewGroup(context.Background())
	parts := min(Count(), n)
	for part := range parts {
		group.Go(func() error {
			for i := part * n / parts; i < (part+1)*n/parts; i++ {
				do(i)
			}
			return nil
		})
	}
	_ = group.Wait() // no part returns an error
}
