package main

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"acqd/chip"
	"acqd/internal/cli/backend"
	"acqd/internal/config/units"
	"acqd/internal/invalid"
)

// app is what all commands share.
type app struct {
	stdout, stderr io.Writer
	json           bool
	data           string
	started        bool // the command line was accepted
}

// action makes a command's RunE.
func (a *app) action(do func(ctx context.Context, args []string) error) func(*cobra.Command, []string) error {
	return func(command *cobra.Command, args []string) error {
		a.started = true
		return do(command.Context(), args)
	}
}

// output prints a result: as JSON if that was asked for, and otherwise through text.
func output[T any](a *app, result T, text func(io.Writer)) error {
	out := bufio.NewWriter(a.stdout)
	if !a.json {
		text(out)
	} else if err := json.NewEncoder(out).Encode(result); err != nil {
		return err
	}
	return out.Flush()
}

// place returns where the command works, in this process or in a daemon.
func (a *app) place() backend.Place { return backend.Place{DataDir: a.data, Log: a.stderr} }

// require marks flags that must be given.
func require(command *cobra.Command, flags ...string) {
	for _, flag := range flags {
		cobra.CheckErr(command.MarkFlagRequired(flag))
	}
}

// parseSettings reads assignments such as vp1=100mV, each of which may hold several with commas between.
func parseSettings(assignments []string) (chip.Controls, error) {
	controls := chip.Controls{}
	for assignment := range strings.SplitSeq(strings.Join(assignments, ","), ",") {
		if strings.TrimSpace(assignment) == "" {
			continue
		}
		name, text, ok := strings.Cut(strings.Trim(assignment, "‘’“”"), "=")
		name = strings.ToLower(strings.TrimSpace(name))
		if _, twice := controls[name]; !ok || twice {
			return nil, invalid.Errorf("%q: set each control once, as in vp1=100mV", assignment)
		}
		volts, err := units.Parse(text, units.Volt)
		if err != nil {
			return nil, invalid.Errorf("%s: %w", name, err)
		}
		controls[name] = volts
	}
	return controls, nil
}

// quantity is a flag's value that may carry a unit, as in 1GS/s.
type quantity struct {
	value float64
	unit  units.Unit
}

func (q *quantity) Type() string   { return "quantity" }
func (q *quantity) String() string { return units.FormatDigits(q.value, q.unit, 9) }

func (q *quantity) Set(text string) (err error) {
	q.value, err = units.Parse(text, q.unit)
	return err
}

// count is a flag's value that is a whole number above zero, and may be written as in 2e7, 20M or 10kpts.
type count int64

func (c *count) Type() string   { return "count" }
func (c *count) String() string { return strconv.FormatInt(int64(*c), 10) }

func (c *count) Set(text string) error {
	value, err := units.ParseCount(text)
	if err != nil {
		return err
	}
	if value < 1 || value > 1e15 {
		return errors.New("give a whole number above zero")
	}
	*c = count(value)
	return nil
}
