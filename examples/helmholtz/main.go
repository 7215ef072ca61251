// Helmholtz sends waves from a point source through a medium of variable speed,
// solves for them with the moving-PML sweep, and draws them.
//
//	go run ./examples/helmholtz -out waves.png
//	go run ./examples/helmholtz -speed speed.npy -size 9000x3000 -frequency 10 -out waves.png
//	go run ./examples/helmholtz -mlmc
//
// The speed is c₀·exp(g), where c₀ is 1 or comes from a file and g is a Gaussian Matérn
// field. The intensity is the mean of |u|² along the line at 7/8 of the height; with
// -mlmc its expectation over g is estimated. Run it with -h for the flags.
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/examples/internal/cli"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/mlmc"
)

func main() { cli.Main("helmholtz", run) }

// A job is what the command line asks for.
type job struct {
	model
	estimator  mlmc.Options
	multilevel bool
	out        string
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	j, err := parse(ctx, args, stderr)
	if err != nil {
		return err
	}
	if j.multilevel {
		err = j.estimate(ctx, stdout, stderr)
	}
	if err == nil && (!j.multilevel || j.out != "") {
		err = j.solveOne(ctx, stdout)
	}
	if coarse, ok := errors.AsType[*helmholtz.ResolutionError](err); ok {
		return fmt.Errorf("%.3g points per wavelength are too few where the medium is slowest: raise -points by a factor of %.2f or more",
			coarse.Points, math.Ceil(100*coarse.Needed/coarse.Points)/100)
	}
	return err
}

func (j *job) solveOne(ctx context.Context, stdout io.Writer) error {
	speed := j.draw(mlmc.Stream(j.estimator.Seed, 0, 0))
	w, err := j.solve(ctx, speed, 0, 0)
	if err != nil {
		return err
	}
	fmt.Fprintf(stdout, "speed %.4g to %.4g, frequency %.4g\n", slices.Min(speed), slices.Max(speed), j.frequency)
	fmt.Fprintf(stdout, "%d unknowns, %d iterations, residual %.1e\n", len(w.u), w.Iterations, w.Residual)
	fmt.Fprintf(stdout, "intensity = %.5g\n", w.intensity)
	if j.out == "" {
		return nil
	}
	return j.picture(speed, w)
}

func (j *job) estimate(ctx context.Context, stdout, stderr io.Writer) error {
	show, remove := cli.Progress(stderr)
	j.estimator.Progress = func(p mlmc.Progress) {
		show(p.Done, fmt.Sprintf("intensity ≈ %.4g ± %.2g, %d levels", p.Result.Estimate, p.Result.StdErr, len(p.Result.Levels)))
	}
	result, err := mlmc.Estimate(ctx, &j.model, j.estimator)
	remove()
	if err != nil {
		return err
	}
	fmt.Fprintf(stdout, "%5s %11s %8s %12s %12s\n", "level", "cells", "samples", "mean", "variance")
	for l, level := range result.Levels {
		cells := j.cells(l)
		fmt.Fprintf(stdout, "%5d %11s %8d %12.4e %12.4e\n", l, fmt.Sprintf("%dx%d", cells[0], cells[1]), level.Samples, level.Mean, level.Variance)
	}
	fmt.Fprintf(stdout, "E[intensity] = %.5g ± %.2g\n", result.Estimate, result.RMSE())
	for _, warning := range result.Warnings() {
		fmt.Fprintln(stderr, "helmholtz: warning:", warning)
	}
	return nil
}

func parse(ctx context.Context, args []string, stderr io.Writer) (*job, error) {
	j := &job{estimator: mlmc.Options{MinSamples: 16, Alpha: 2}}
	var cells cli.Pair[int]
	var source, lengths cli.Pair[float64]
	size := cli.Pair[float64]{1, 1}
	flags := flag.NewFlagSet("helmholtz", flag.ContinueOnError)
	file := flags.String("speed", "", "c₀ in each cell, from an Eclipse, .npy, CSV or plain `FILE`")
	keyword := flags.String("keyword", "", "the `NAME` of the array in an Eclipse file")
	flags.Var(&cells, "grid", "cells `NXxNY` of the medium (default 64x64, or the file's own shape)")
	flags.Var(&size, "size", "size `LXxLY` of the rectangle")
	flags.Var(&source, "source", "place `XxY` of the source (default the middle, at 1/8 of the height)")
	flags.Float64Var(&j.frequency, "frequency", 0, "cycles in unit time (default 16 wavelengths along the longer side, or 4 with -mlmc)")
	points := flags.Float64("points", 8, "grid points in the shortest wavelength expected; with -mlmc, on level 0")
	deviation := flags.Float64("deviation", 0, "standard deviation of g (default 0.1, but 0 for one solve in a file's medium)")
	flags.Var(&lengths, "corr", "correlation `length` of g, or one for each axis as in 300x10 (default a tenth of the longer side)")
	flags.BoolVar(&j.multilevel, "mlmc", false, "estimate the mean intensity by multilevel Monte Carlo")
	flags.Float64Var(&j.estimator.RelativeTolerance, "tol", 0.03, "relative root-mean-square error of that estimate")
	flags.IntVar(&j.estimator.Levels, "levels", 0, "use exactly `L` levels, with no control of the bias")
	flags.Uint64Var(&j.estimator.Seed, "seed", 0, "seed of the random media")
	flags.StringVar(&j.out, "out", "", "draw one medium and its waves in a PNG or SVG `FILE`")
	if err := cli.Parse(flags, args, stderr); err != nil {
		return nil, err
	}
	given := map[string]bool{}
	flags.Visit(func(f *flag.Flag) { given[f.Name] = true })
	if !given["deviation"] && (*file == "" || j.multilevel) {
		*deviation = 0.1
	}
	if !(*deviation >= 0 && *deviation <= 1) {
		return nil, fmt.Errorf("-deviation is %g; it must lie between 0 and 1", *deviation)
	}
	if !(*points > 0) || given["frequency"] && !(j.frequency > 0) {
		return nil, errors.New("-points and -frequency must be positive")
	}
	if j.source = source; source == nil {
		j.source = []float64{size[0] / 2, size[1] / 8}
	}
	if j.source[0] > size[0] || j.source[1] > size[1] {
		return nil, fmt.Errorf("-source %v lies outside the rectangle of size %v", &source, &size)
	}

	var err error
	if j.grid, j.background, err = readMedium(*file, *keyword, cells, size); err != nil {
		return nil, err
	}
	wavelengths := 16.0
	if j.multilevel {
		wavelengths = 4
	}
	j.frequency = cmp.Or(j.frequency, wavelengths*stat.Mean(j.background, nil)/slices.Max(size))
	j.spacing = slices.Min(j.background) * math.Exp(-3**deviation) / (j.frequency * *points)
	if unknowns := max(1, size[0]/j.spacing) * max(1, size[1]/j.spacing); !(unknowns <= maxUnknowns) {
		return nil, fmt.Errorf("the grid would have %.3g points, more than %.3g: lower -frequency or -points", unknowns, maxUnknowns)
	}
	if *deviation == 0 {
		return j, nil
	}
	if lengths == nil {
		lengths = []float64{slices.Max(size) / 10}
	}
	covariance, err := kl.Matern(*deviation**deviation, 2.5, lengths...)
	if err != nil {
		return nil, err
	}
	j.field, err = kl.NewEmbedding(ctx, covariance, j.grid, kl.EmbeddingOptions{})
	return j, err
}

// readMedium returns the cells of the medium and c₀ in each.
func readMedium(file, keyword string, cells []int, size []float64) (kl.Grid, []float64, error) {
	if file == "" {
		if cells == nil {
			cells = []int{64, 64}
		}
		grid := kl.Grid{Cells: cells, Size: size}
		if err := grid.Check(); err != nil {
			return grid, nil, err
		}
		return grid, slices.Repeat([]float64{1}, cells[0]*cells[1]), nil
	}
	data, err := meshio.ReadCellsFile(file, meshio.CellOptions{Grid: cells, Keyword: keyword, Positive: true})
	if err == nil && len(data.Grid) != 2 {
		err = fmt.Errorf("%s holds values of shape %v, not a plane; give the cells as -grid NXxNY", file, data.Grid)
	}
	return kl.Grid{Cells: data.Grid, Size: size}, data.Values, err
}
