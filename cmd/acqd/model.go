package main

import (
	"context"
	"io"

	"github.com/spf13/cobra"

	"acqd/chip"
	"acqd/internal/cli/view"
)

// chipFlags name a chip and an operating point.
type chipFlags struct {
	file     string
	settings []string
}

func (f *chipFlags) add(command *cobra.Command) {
	command.Flags().StringVar(&f.file, "chip", "", "the chip `file`, or a shipped chip such as neat2")
	command.Flags().StringArrayVar(&f.settings, "set", nil, "`controls`, as in vp1=100mV,vp2=100mV")
	require(command, "chip")
}

func (f *chipFlags) load() (*chip.Chip, chip.Controls, error) {
	c, err := chip.Load(f.file)
	if err != nil {
		return nil, nil, err
	}
	controls, err := parseSettings(f.settings)
	return c, controls, err
}

func modelCommand(a *app) *cobra.Command {
	var flags chipFlags
	command := &cobra.Command{
		Use:     "model --chip FILE --set CONTROLS",
		Short:   "Predict one operating point from the linear model",
		Example: "  acqd model --chip neat2 --set vdd1=137mV,vdd2=142mV,vn1=76mV,vn2=76mV,vp1=100mV,vp2=100mV",
		Args:    cobra.NoArgs,
		RunE: a.action(func(context.Context, []string) error {
			c, controls, err := flags.load()
			if err != nil {
				return err
			}
			prediction, err := c.Predict(controls, chip.DefaultLowestFrequency)
			if err != nil {
				return err
			}
			return output(a, prediction, func(w io.Writer) { view.Prediction(w, prediction) })
		}),
	}
	flags.add(command)
	return command
}
