// Manyqueries solves -div(a∇u) = f for one lognormal coefficient and many sources. It
// trains a data-driven basis and saves it. A second process loads the basis, answers the
// queries from several goroutines, and measures from how many the training has paid,
// against a full stochastic Galerkin solve for each.
//
//	go run ./examples/manyqueries [-cells 256] [-queries 1000]   both stages
//	go run ./examples/manyqueries -save basis.npz                the offline stage alone
//	go run ./examples/manyqueries -load basis.npz                the online stage alone
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"time"

	"github.com/chaoscale/chaoscale/examples/internal/cli"
)

func main() { cli.Main("manyqueries", run) }

type settings struct {
	cells, inputs, modes, queries, goroutines int
	training                                  time.Duration
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	var s settings
	flags := flag.NewFlagSet("manyqueries", flag.ContinueOnError)
	flags.IntVar(&s.cells, "cells", 256, "the number of cells of the unit interval")
	flags.IntVar(&s.inputs, "inputs", 8, "the number of random inputs")
	flags.IntVar(&s.modes, "modes", 30, "the most modes of the basis")
	flags.IntVar(&s.queries, "queries", 1000, "the number of sources")
	flags.IntVar(&s.goroutines, "goroutines", 8, "the number of goroutines that share the basis")
	flags.DurationVar(&s.training, "training", 0, "with -load, the `time` that the training took, for the break-even count")
	save := flags.String("save", "", "only train, and save the basis to a `file`")
	load := flags.String("load", "", "only query the basis in a `file`")
	if err := cli.Parse(flags, args, stderr); err != nil {
		return err
	}
	switch {
	case min(s.cells-1, s.inputs, s.modes, s.queries, s.goroutines) < 1 || s.goroutines > 1<<16 || s.training < 0:
		return errors.New("there must be two cells, at most 65536 goroutines, and a positive number of everything else")
	case *save != "" && *load != "":
		return errors.New("give at most one of -save and -load")
	case *load != "":
		return online(ctx, s, *load, stdout)
	case *save != "":
		_, err := offline(ctx, s, *save, stdout)
		return err
	}

	self, err := os.Executable()
	if err != nil {
		return err
	}
	folder, err := os.MkdirTemp("", "manyqueries")
	if err != nil {
		return err
	}
	path := filepath.Join(folder, "basis.npz")
	training, err := offline(ctx, s, path, stdout)
	if err == nil {
		second := exec.CommandContext(ctx, self, slices.Concat(args, []string{"-load", path, "-training", training.String()})...)
		second.Stdout, second.Stderr = stdout, stderr
		if err = second.Run(); err != nil {
			err = errors.Join(ctx.Err(), fmt.Errorf("the online process: %w", err))
		}
	}
	return errors.Join(err, os.RemoveAll(folder))
}
