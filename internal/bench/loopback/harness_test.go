package loopback_test

import (
	"context"
	"errors"
	"path/filepath"
	"runtime"
	"testing"

	"acqd/internal/acquire/runner"
	"acqd/internal/bench"
	"acqd/internal/bench/connect"
	"acqd/internal/bench/loopback"
	"acqd/internal/config/configfile"
	"acqd/internal/plan"
	"acqd/internal/store/record"
	. "acqd/internal/testkit"
)

func load(t testing.TB, text string, overrides bench.Overrides) *bench.Config {
	t.Helper()
	config, err := bench.LoadWith(WriteFile(t, t.TempDir(), "bench.toml", text), overrides)
	Check(t, err)
	return config
}

// serve returns the bench that a client of the emulators would read.
func serve(t testing.TB, config *bench.Config, options loopback.Options) (*loopback.Server, *bench.Config) {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no ptys")
	}
	server, err := options.Start(t.Context(), config)
	Check(t, err)
	t.Cleanup(func() { Check(t, server.Close()) })
	path := filepath.Join(t.TempDir(), "emulated.toml")
	Check(t, server.WriteBench(path))
	outside, err := bench.Load(path)
	Check(t, err)
	return server, outside
}

// sweep returns the run however it ended. It has no ID if it never began.
func sweep(
	ctx context.Context, t testing.TB, planText string, config *bench.Config, options connect.Options,
) (record.Document, error) {
	t.Helper()
	p, err := plan.Parse(configfile.File{Name: "plan.toml", Text: planText})
	Check(t, err)
	job, err := runner.Start(ctx, p, config, runner.Options{DataDir: t.TempDir(), Bench: options})
	if err != nil {
		return record.Document{}, err
	}
	failure := job.Execute(ctx)
	run, err := job.Run.Document()
	Check(t, err)
	return run, errors.Join(failure, job.Close())
}
