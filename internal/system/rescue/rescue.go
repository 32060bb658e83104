// Package rescue parks the chip before a panic ends the process.
//
// A panic that leaves any goroutine ends the whole process, and runs the deferred calls of that goroutine alone.
// So whoever raises gates registers a function that parks them, and every goroutine that can run meanwhile begins with
//
//	defer rescue.OnPanic()
package rescue

import (
	"slices"
	"sync"
)

var (
	mu         sync.Mutex
	registered []*func()
	// rescuing makes a second goroutine that panics wait, or it would end the process in the middle of a ramp.
	rescuing sync.Mutex
)

// Register has park called after a panic, from the goroutine that panicked, until remove is called.
// The latest to register is called first.
func Register(park func()) (remove func()) {
	mu.Lock()
	defer mu.Unlock()
	entry := &park
	registered = append(registered, entry)
	return func() {
		mu.Lock()
		defer mu.Unlock()
		registered = slices.DeleteFunc(registered, func(other *func()) bool { return other == entry })
	}
}

// OnPanic must be deferred directly. If the goroutine is panicking, it parks all that is registered, and panics on.
func OnPanic() {
	cause := recover()
	if cause == nil {
		return
	}
	parkAll()
	panic(cause)
}

func parkAll() {
	rescuing.Lock()
	defer rescuing.Unlock()
	mu.Lock()
	due := slices.Clone(registered)
	mu.Unlock()
	for _, park := range slices.Backward(due) {
		attempt(*park)
	}
}

// attempt keeps a panic in one parking from preventing the next, and from hiding the first panic.
func attempt(park func()) {
	defer func() { _ = recover() }()
	park()
}
