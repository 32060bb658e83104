package main

import (
	"context"
	"fmt"
	"io"
	"path/filepath"

	"github.com/spf13/cobra"

	"acqd/internal/cli/view"
	"acqd/internal/config/scaffold"
)

func initCommand(a *app) *cobra.Command {
	return &cobra.Command{
		Use:     "init [FOLDER]",
		Short:   "Write commented chips, benches and plans to start from",
		Long:    "Write commented chips, benches and plans to start from. Files that exist are left as they are.",
		Example: "  acqd init my-experiment",
		Args:    cobra.MaximumNArgs(1),
		RunE: a.action(func(_ context.Context, args []string) error {
			dir := append(args, ".")[0]
			result, err := scaffold.Write(dir)
			if err != nil {
				return err
			}
			return output(a, result, func(w io.Writer) {
				for _, path := range result.Written {
					fmt.Fprintln(w, "wrote", path)
				}
				for _, path := range result.Kept {
					fmt.Fprintln(w, "kept ", path)
				}
				in := func(name string) string { return view.Argument(filepath.Join(dir, name)) }
				next := &view.Table{Text: 1}
				next.Add("  acqd run "+in("paper-sweep.toml")+" --bench "+in("sim-bench.toml"),
					"# a sweep of the simulated chip")
				next.Add("  acqd check --bench "+in("bench.toml"), "# once that file describes your instruments")
				fmt.Fprintln(w, "\nNext:")
				next.Write(w)
			})
		}),
	}
}
