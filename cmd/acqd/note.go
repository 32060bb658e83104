package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"acqd/internal/cli/view"
	"acqd/internal/config/meta"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

type addedNote struct {
	Run string `json:"run"`
	record.Note
}

func noteCommand(a *app) *cobra.Command {
	var author string
	command := &cobra.Command{
		Use:     "note RUN TEXT",
		Short:   "Add a remark to a run, finished or live",
		Example: `  acqd note last "the lid was open until point 12"`,
		Args:    cobra.MinimumNArgs(2),
		RunE: a.action(func(_ context.Context, args []string) error {
			dir, err := store.Find(a.data, args[0])
			if err != nil {
				return err
			}
			note, err := store.AddNote(dir, cmp.Or(author, meta.Operator()), strings.Join(args[1:], " "))
			if err != nil {
				return err
			}
			return output(a, addedNote{dir, note}, func(w io.Writer) {
				fmt.Fprintln(w, view.Plain(dir))
				view.Note(w, note)
			})
		}),
	}
	command.Flags().StringVar(&author, "author", "",
		"the author's `name` (default: $ACQD_OPERATOR, or your login name)")
	return command
}
