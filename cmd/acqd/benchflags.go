package main

import (
	"github.com/spf13/cobra"

	"acqd/internal/bench"
)

// benchFlags are the flags of every command that drives a bench.
type benchFlags struct {
	file          string
	assumePowerOn bool
}

func (f *benchFlags) add(command *cobra.Command) {
	command.Flags().StringVar(&f.file, "bench", "", "the bench `file` (default: the simulated bench)")
	command.Flags().BoolVar(&f.assumePowerOn, "assume-power-on", false, "take the DACs to be at their power-on codes")
}

func (f *benchFlags) options() (bench.Options, error) {
	return bench.Options{AssumePowerOn: f.assumePowerOn}, nil
}
