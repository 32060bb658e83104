package main

import (
	"context"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"acqd/chip"
	"acqd/internal/cli/backend"
	"acqd/internal/cli/view"
	"acqd/internal/store"
	"acqd/internal/store/record"
)

// completeTimeout is how long a press of Tab may wait for the daemon.
const completeTimeout = 2 * time.Second

// addCompletions lets the shell complete runs, jobs and controls, wherever a command's usage names one.
// What cannot be found is simply not offered.
func (a *app) addCompletions(command *cobra.Command) {
	for _, sub := range command.Commands() {
		a.addCompletions(sub)
	}
	_, usage, _ := strings.Cut(command.Use, " ")
	command.ValidArgsFunction = func(command *cobra.Command, args []string, typed string) ([]string,
		cobra.ShellCompDirective) {
		if strings.Contains(usage, "CONTROL=") {
			return a.completeControls(command, args, typed)
		}
		return a.completeArgument(command.Context(), usage, len(args))
	}
	for _, flag := range []string{"set", "assume", "at"} {
		if command.Flags().Lookup(flag) != nil {
			cobra.CheckErr(command.RegisterFlagCompletionFunc(flag, a.completeControls))
		}
	}
	if command.Flags().Lookup("compare") != nil {
		cobra.CheckErr(command.RegisterFlagCompletionFunc("compare",
			func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
				return a.runNames(), cobra.ShellCompDirectiveDefault
			}))
	}
}

func (a *app) completeArgument(
	ctx context.Context, usage string, given int,
) (names []string, _ cobra.ShellCompDirective) {
	if given > 0 {
		return nil, cobra.ShellCompDirectiveDefault
	}
	if strings.Contains(usage, "JOB") {
		names = a.jobNumbers(ctx)
	}
	if strings.Contains(usage, "RUN") {
		names = append(names, a.runNames()...)
	}
	return names, cobra.ShellCompDirectiveDefault
}

func (a *app) runNames() []string {
	ids, _ := store.IDs(a.data)
	if len(ids) == 0 {
		return nil
	}
	return append(ids, "last")
}

func (a *app) jobNumbers(ctx context.Context) (numbers []string) {
	ctx, cancel := context.WithTimeout(ctx, completeTimeout)
	defer cancel()
	remote, err := a.place().Daemon(ctx)
	if err != nil {
		return nil
	}
	listed, _ := remote.Client.Jobs(ctx)
	for _, job := range listed.Jobs {
		if job.State != record.Done {
			numbers = append(numbers,
				cobra.CompletionWithDesc(strconv.Itoa(job.ID), view.Plain(job.Name)+", "+string(job.State)))
		}
	}
	return numbers
}

// completeControls completes the last of several settings with commas between.
func (a *app) completeControls(
	command *cobra.Command, _ []string, typed string,
) (settings []string, _ cobra.ShellCompDirective) {
	earlier := typed[:strings.LastIndex(typed, ",")+1]
	for _, name := range a.controlNames(command) {
		settings = append(settings, earlier+name+"=")
	}
	return settings, cobra.ShellCompDirectiveNoSpace | cobra.ShellCompDirectiveNoFileComp
}

// controlNames returns the controls of the command's chip, or else of its bench.
func (a *app) controlNames(command *cobra.Command) (names []string) {
	if file, _ := command.Flags().GetString("chip"); file != "" {
		if model, err := chip.Load(file); err == nil {
			return model.ControlNames()
		}
	}
	ctx, cancel := context.WithTimeout(command.Context(), completeTimeout)
	defer cancel()
	file, _ := command.Flags().GetString("bench")
	bench, err := backend.Place{DataDir: a.data, Log: io.Discard}.Bench(ctx, file)
	if err != nil {
		return nil
	}
	status, _ := bench.Status(ctx)
	for _, control := range status.Controls {
		names = append(names, control.Name)
	}
	return names
}
