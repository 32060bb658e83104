package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"

	"github.com/spf13/cobra"

	"acqd/internal/bench"
	"acqd/internal/cli/backend"
	"acqd/internal/cli/view"
	"acqd/internal/daemon"
	"acqd/internal/daemon/api"
)

func serveCommand(a *app) *cobra.Command {
	var flags benchFlags
	var listen api.Options
	var verbose bool
	command := &cobra.Command{
		Use:   "serve",
		Short: "Own a bench: run a queue of plans, with an API and a live page",
		Example: `  acqd serve
  acqd serve --bench bench.toml --data /data/bench-a
  acqd serve --listen :8470 --tls-cert cert.pem --tls-key key.pem --host bench-a.lab.example`,
		Args: cobra.NoArgs,
		RunE: a.action(func(ctx context.Context, _ []string) error {
			config, err := bench.Load(flags.file)
			if err != nil {
				return err
			}
			options, err := flags.options()
			if err != nil {
				return err
			}
			assumption, err := backend.Assumption(options)
			if err != nil {
				return err
			}
			d, err := daemon.Open(ctx, daemon.Options{
				DataDir: a.data, Bench: config, Log: a.logger(verbose), Assumption: assumption,
			})
			if err != nil {
				return err
			}
			return errors.Join(a.serve(ctx, d, listen), d.Close())
		}),
	}
	flags.add(command)
	set := command.Flags()
	cobra.CheckErr(set.MarkHidden("record"))
	set.StringVar(&listen.Address, "listen", api.DefaultAddress,
		"the `address` of the page and the API; port 0 takes any that is free")
	set.StringSliceVar(&listen.Hosts, "host", nil, "further `names` by which this computer may be reached")
	set.StringVar(&listen.CertFile, "tls-cert", "", "serve HTTPS with this certificate `file`")
	set.StringVar(&listen.KeyFile, "tls-key", "", "the certificate's key `file`")
	set.BoolVar(&verbose, "verbose", false, "log every request")
	command.MarkFlagsRequiredTogether("tls-cert", "tls-key")
	return command
}

func (a *app) logger(verbose bool) *slog.Logger {
	options := &slog.HandlerOptions{}
	if verbose {
		options.Level = slog.LevelDebug
	}
	if a.json {
		return slog.New(slog.NewJSONHandler(a.stderr, options))
	}
	return slog.New(slog.NewTextHandler(a.stderr, options))
}

func (a *app) serve(ctx context.Context, d *daemon.Daemon, options api.Options) error {
	server, err := api.Listen(ctx, d, options)
	if err != nil {
		return err
	}
	links := server.Links
	d.Log.Info("serving", "data", d.DataDir(), "url", links.URL)
	err = output(a, links, func(w io.Writer) {
		fmt.Fprintf(w, "acqd serves %s with the bench %s. Ctrl-C parks the gates and stops it.\n  page:       %s\n  read-only:  %s\n",
			view.Plain(a.data), view.BenchName(d.Status()), links.Link, links.ReadLink)
	})
	if err != nil {
		d.Log.Warn("the links could not be printed", "token_file", links.TokenFile, "error", err)
	}
	return server.Serve(ctx)
}
