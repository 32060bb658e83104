package main

import (
	"context"
	"fmt"
	"io"
	"os"

	"github.com/spf13/cobra"
	"github.com/spf13/cobra/doc"

	"acqd/internal/system/version"
)

type manualWritten struct {
	Folder string `json:"folder"`
}

func manualCommand(a *app) *cobra.Command {
	command := &cobra.Command{
		Use:     "manual FOLDER",
		Short:   "Write the manual pages",
		Example: "  acqd manual ~/.local/share/man/man1",
		Args:    cobra.ExactArgs(1),
	}
	command.RunE = a.action(func(_ context.Context, args []string) error {
		if err := os.MkdirAll(args[0], 0o777); err != nil {
			return err
		}
		command.Root().DisableAutoGenTag = true
		if err := doc.GenManTree(command.Root(), &doc.GenManHeader{Source: "acqd " + version.String(), Manual: "acqd"},
			args[0]); err != nil {
			return err
		}
		return output(a, manualWritten{args[0]}, func(w io.Writer) {
			fmt.Fprintln(w, "The manual pages are in", args[0])
		})
	})
	return command
}
