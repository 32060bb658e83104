package main

import (
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"acqd/internal/bench"
	"acqd/internal/emulate"
	"acqd/internal/view"
)

var _ = register(emulateCommand)

func emulateCommand(a *app) *cobra.Command {
	var benchFile, out string
	command := &cobra.Command{
		Use:   "emulate --write-bench FILE",
		Short: "Serve the simulated bench on loopback and a pty, until interrupted",
		Example: `  acqd emulate --write-bench emulated.toml &
  acqd run paper-sweep --bench emulated.toml`,
		Args: cobra.NoArgs,
		RunE: a.action(func(ctx context.Context, _ []string) error {
			config, err := bench.Load(benchFile)
			if err != nil {
				return err
			}
			server, err := emulate.Start(ctx, config)
			if err != nil {
				return err
			}
			if err = server.WriteBench(out); err == nil {
				err = output(a, server, func(w io.Writer) {
					fmt.Fprintf(w, "Emulating until interrupted. In another terminal:\n  acqd run paper-sweep --bench %s\n", view.Argument(out))
				})
			}
			if err == nil {
				<-ctx.Done()
			}
			return errors.Join(err, server.Close())
		}),
	}
	command.Flags().StringVar(&benchFile, "bench", "", "the simulated bench `file` to serve (default: "+bench.Default+")")
	command.Flags().StringVar(&out, "write-bench", "", "the bench `file` to write once the emulators are ready")
	require(command, "write-bench")
	return command
}
