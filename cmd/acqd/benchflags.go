package main

import (
	"fmt"

	"acqd/internal/bench/connect"

	"github.com/spf13/cobra"
)

// benchFlags are the flags of every command that drives a bench.
type benchFlags struct {
	file          string
	assumePowerOn bool
	assume        []string
	record        string
}

func (f *benchFlags) add(command *cobra.Command) {
	command.Flags().StringVar(&f.file, "bench", "", "the bench `file` (default: the simulated bench)")
	command.Flags().BoolVar(&f.assumePowerOn, "assume-power-on", false, "take the DACs to be at their power-on codes")
	command.Flags().StringArrayVar(&f.assume, "assume", nil,
		"take controls to be at these measured `voltages`, as in vp1=100mV,vp2=0")
	command.Flags().StringVar(&f.record, "record", "", "write the wire traffic to this new `file`")
}

func (f *benchFlags) options() (connect.Options, error) {
	assumed, err := parseSettings(f.assume)
	if err != nil {
		return connect.Options{}, fmt.Errorf("--assume: %w", err)
	}
	return connect.Options{AssumePowerOn: f.assumePowerOn, Assume: assumed, Record: f.record}, nil
}
