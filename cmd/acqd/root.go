package main

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"acqd/internal/cli/view"
	"acqd/internal/invalid"
	"acqd/internal/system/version"
)

// Exit statuses.
const (
	exitDone = iota
	exitFailed
	exitUsage
)

func newRoot(a *app) *cobra.Command {
	root := &cobra.Command{
		Use:   "acqd",
		Short: "Sweep a test chip's gates, capture its noise, and fit a physical model to it",
		Example: `  acqd run paper-sweep
  acqd show last`,
		Version: version.String(), SilenceUsage: true, SilenceErrors: true,
	}
	root.PersistentFlags().BoolVar(&a.json, "json", false, "print one JSON document, in SI units and radians")
	root.PersistentFlags().StringVar(&a.data, "data", "runs", "the `folder` that holds the runs")
	group := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, command := range commands {
			command.GroupID = title
			root.AddCommand(command)
		}
	}
	group("On a bench", runCommand(a), characterizeCommand(a), resumeCommand(a), checkCommand(a), sampleCommand(a))
	group("By hand", statusCommand(a), setCommand(a), captureCommand(a), parkCommand(a))
	group("With runs", runsCommand(a), showCommand(a), replayCommand(a), verifyCommand(a), fitCommand(a),
		reportCommand(a), noteCommand(a), thinCommand(a), repairCommand(a))
	group("With other programs' files", inspectCommand(a), importCommand(a), exportCommand(a))
	group("With a chip's model", modelCommand(a), simulateCommand(a), programCommand(a), emulateCommand(a))
	group("The daemon", serveCommand(a), jobsCommand(a), pauseCommand(a), abortCommand(a))
	root.AddCommand(initCommand(a), manualCommand(a))
	a.addCompletions(root)
	return root
}

// execute runs one command line and returns its exit status.
func execute(ctx context.Context, args []string, stdout, stderr io.Writer) int {
	a := &app{stdout: stdout, stderr: stderr}
	root := newRoot(a)
	root.SetArgs(args)
	root.SetOut(stdout)
	root.SetErr(stderr)
	command, err := root.ExecuteContextC(ctx)
	if err == nil {
		return exitDone
	}
	for line := range strings.Lines(strings.TrimSpace(err.Error())) {
		fmt.Fprintln(stderr, strings.TrimSpace("acqd: "+view.Plain(line)))
	}
	if !a.started {
		fmt.Fprintf(stderr, "usage: %s\nsee `%s --help`\n", command.UseLine(), command.CommandPath())
	}
	if !a.started || invalid.Is(err) {
		return exitUsage
	}
	return exitFailed
}
