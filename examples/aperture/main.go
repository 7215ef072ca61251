// Aperture estimates the mean peak temperature beside a random insulated hole in a
// heated plate, by multilevel Monte Carlo on the hole's boundary alone. It is Example 2
// of Reshniak and Melnikov, and docs/potentials.md explains its numbers.
//
//	go run ./examples/aperture [-tol 1e-3] [-roughness 0.01] [-redraws 10] [-out aperture.png]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"

	"github.com/chaoscale/chaoscale/examples/internal/cli"
	"github.com/chaoscale/chaoscale/fem/bem"
	"github.com/chaoscale/chaoscale/fem/bem/aperture"
	"github.com/chaoscale/chaoscale/fem/figure"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/mlmc"
)

func main() { cli.Main("aperture", run) }

// plate is the temperature of the unit square without a hole, and its gradient.
func plate(x complex128) (float64, complex128) {
	const peak = 50 / (math.Pi * math.Pi * math.Pi * math.Pi)
	sx, cx := math.Sincos(math.Pi * real(x))
	sy, cy := math.Sincos(math.Pi * imag(x))
	return peak * sx * sy, peak * math.Pi * complex(cx*sy, sx*cy)
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	flags := flag.NewFlagSet("aperture", flag.ContinueOnError)
	tolerance := flags.Float64("tol", 1e-3, "the root-mean-square error of the mean")
	roughness := flags.Float64("roughness", 0.01, "the standard deviation of each mode of the radius")
	redraws := flags.Int("redraws", 10, "how often a hole that is out of place may be drawn again")
	seed := flags.Uint64("seed", 1, "the seed of the samples")
	out := flags.String("out", "", "draw a sample and the levels in a .png or .svg `file`")
	if err := cli.Parse(flags, args, stderr); err != nil {
		return err
	}

	shape := aperture.Shape{Center: 0.3 + 0.4i, Shift: 0.05 + 0.05i, Radius: 0.15, Roughness: *roughness, Modes: 10}
	h, err := aperture.New(aperture.Problem{
		Kernel:     bem.Rectangle{Width: 1, Height: 1},
		Background: plate,
		Holes:      aperture.Independent(shape),
		Output:     aperture.Maximum(0, 0.01, 128),
		Redraws:    *redraws,
	})
	if err != nil {
		return err
	}
	show, remove := cli.Progress(stderr)
	r, err := mlmc.EstimateModel(ctx, h.Model(), mlmc.Options{
		Tolerance: *tolerance, Seed: *seed,
		Progress: func(p mlmc.Progress) { show(p.Done, "sampling") },
	})
	remove()
	if err != nil {
		return err
	}

	fmt.Fprintf(stdout, "%5s %8s %10s %9s\n", "level", "samples", "mean", "variance")
	for l, level := range r.Levels {
		fmt.Fprintf(stdout, "%5d %8d %10.3g %9.1e\n", l, level.Samples, level.Mean, level.Variance)
	}
	all, rejected := h.Draws()
	fmt.Fprintf(stdout, "mean peak = %.4f ± %.4f\n%d of %d holes were out of place\n", r.Estimate, r.RMSE(), rejected, all)
	for _, warning := range r.Warnings() {
		fmt.Fprintln(stdout, "warning:", warning)
	}
	if *out == "" {
		return nil
	}
	field, err := firstSample(ctx, h, *seed)
	if err != nil {
		return err
	}
	return figure.Figure{Width: 440, Rows: [][]figure.Panel{{field, variances(r)}}}.Save(*out)
}

// firstSample shows the temperature for the first hole that the estimate drew. The mesh
// only holds the pixels.
func firstSample(ctx context.Context, h *aperture.Hierarchy, seed uint64) (figure.Panel, error) {
	holes, err := h.Draw(mlmc.Stream(seed, 0, 0))
	if err != nil {
		return nil, err
	}
	const n = 160
	u, errSolve := h.Solve(ctx, holes, 1)
	m, errMesh := mesh.Rectangle(n, n, 1, 1)
	if err := errors.Join(errSolve, errMesh); err != nil {
		return nil, err
	}
	values := make([]float64, n*n)
	for c := range values {
		values[c], err = u.At(complex(float64(c%n)+0.5, float64(c/n)+0.5) / n)
		if _, inHole := errors.AsType[*bem.OutsideError](err); inHole {
			values[c] = math.NaN()
		} else if err != nil {
			return nil, err
		}
	}
	return figure.HeatMap{Title: "Temperature for one hole", Mesh: m, Cells: values}, nil
}

func variances(r *mlmc.Result) figure.Panel {
	output, change := figure.Curve{Label: "of the peak", Markers: true}, figure.Curve{Label: "of its change", Markers: true}
	for l, level := range r.Levels {
		output.Y = append(output.Y, level.FineVariance)
		if l > 0 {
			change.X, change.Y = append(change.X, float64(l)), append(change.Y, level.Variance)
		}
	}
	return figure.Plot{Title: "Variance", X: figure.Axis{Label: "level"}, Y: figure.Axis{Log: true}, Curves: []figure.Curve{output, change}}
}
