// Command acqd sweeps a test chip's gates, captures its noise, stores it, and fits a physical model to it.
package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"syscall"

	"acqd/internal/acquire/runner"
	"acqd/internal/cli/backend"
	"acqd/internal/store/record"
	"acqd/internal/system/rescue"
)

// ballast is never touched, so it takes no memory itself. It makes the collector wait for that much garbage:
// the live heap is so small that it would otherwise run, and give pages back, several times in each point.
var ballast = make([]byte, 24<<20)

func main() { os.Exit(runMain()) }

func runMain() int {
	defer rescue.OnPanic()
	runtime.KeepAlive(ballast)
	return execute(untilSignal(os.Stderr), os.Args[1:], os.Stdout, os.Stderr)
}

// untilSignal returns a context that ends at the first signal. Later ones do not kill the process,
// which may be ramping the gates; every wait on the way out has a deadline.
func untilSignal(log io.Writer) context.Context {
	ctx, cancel := context.WithCancelCause(context.Background())
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signal.Notify(signals, syscall.SIGHUP)
	}
	// Nor may a closed pipe, as in `acqd run | head`.
	signal.Ignore(syscall.SIGPIPE)
	go func() {
		if <-signals == syscall.SIGHUP {
			cancel(backend.ErrHangup)
		}
		cancel(runner.Stop(record.Interrupted))
		for range signals {
			fmt.Fprintln(log, "acqd: stopping; any gates that were raised are being parked first")
		}
	}()
	return ctx
}
