// Multiscale solves -div(k∇u) = 1 with u = 0 on the boundary, on the fine grid of a
// permeability and in a multiscale space, and compares the two.
//
//	go run ./examples/multiscale -perm layer.csv -size 1200x2200 -coarse 6x22 -basis oversampled -margin 1
//	go run ./examples/multiscale -perm layer.csv -size 1200x2200 -coarse 6x22 -basis spectral -tol 0.01
//
// Without a file k is 1. Run it with -h for the flags; docs/choosing-a-space.md explains the output.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"maps"
	"math"
	"os"
	"slices"
	"strings"

	"github.com/chaoscale/chaoscale/examples/internal/cli"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
	"github.com/chaoscale/chaoscale/msfem/lod"
	"github.com/chaoscale/chaoscale/msfem/spectral"
)

func main() { cli.Main("multiscale", run) }

// bases holds the choices of -basis.
var bases = map[string]func(j *job) msfem.Method{
	"linear":      func(*job) msfem.Method { return msfem.Conforming{} },
	"oscillatory": func(*job) msfem.Method { return msfem.Conforming{Edges: msfem.Oscillatory} },
	"oversampled": func(j *job) msfem.Method { return msfem.Oversampled{Margin: j.margin} },
	"petrov":      func(j *job) msfem.Method { return msfem.PetrovGalerkin(msfem.Oversampled{Margin: j.margin}) },
	"spectral":    func(*job) msfem.Method { return spectral.Method{Conditions: []msfem.Condition{boundary}} },
	"lod":         func(j *job) msfem.Method { return lod.Orthogonal{Layers: j.layers} },
	"cem":         func(j *job) msfem.Method { return lod.CEM{Layers: j.layers} },
	"harmonic":    func(*job) msfem.Method { return harmonic.Method{} },
}

var elements = map[string]msfem.Simplices{"q1": msfem.NoSimplices, "p1": msfem.FineSimplices}

// A job is what the command line asks for.
type job struct {
	grid              msfem.Grid
	medium            *msfem.Medium
	basis, out        string
	margin, tolerance float64
	layers            int
	json              bool
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	j, err := parse(args, stderr)
	if err != nil {
		return err
	}
	r := &report{job: j}
	if err := r.solve(ctx, bases[j.basis](j)); err != nil {
		return err
	}
	if err := r.measure(ctx); err != nil {
		return err
	}
	if err := r.print(stdout); err != nil || j.out == "" {
		return err
	}
	return r.save(ctx)
}

func choices[T any](m map[string]T) string { return strings.Join(slices.Sorted(maps.Keys(m)), ", ") }

func parse(args []string, stderr io.Writer) (*job, error) {
	var j job
	var coarse cli.Pair[int]
	flags := flag.NewFlagSet("multiscale", flag.ContinueOnError)
	rock := cli.RockFlags(flags, 64, 64)
	flags.Var(&coarse, "coarse", "coarse cells `NXxNY`, which must divide the grid (default about the square root of each count)")
	element := flags.String("element", "q1", "fine element: q1, or p1 on cells cut from south-west to north-east")
	flags.StringVar(&j.basis, "basis", "oversampled", "one of "+choices(bases))
	flags.Float64Var(&j.margin, "margin", 1, "`width` of oversampling in coarse cells, rounded to fine ones and cut off at the edge of the data")
	flags.IntVar(&j.layers, "layers", 0, "`number` of layers of coarse cells in a patch of lod or cem (default from the grid and the contrast)")
	flags.Float64Var(&j.tolerance, "tol", 0, "enrich the spectral basis until its relative energy `error` is sure to be below this")
	flags.StringVar(&j.out, "out", "", "write the solutions as VTK, and a picture, to `DIR`")
	flags.BoolVar(&j.json, "json", false, "print the result as one JSON object")
	if err := cli.Parse(flags, args, stderr); err != nil {
		return nil, err
	}
	given := map[string]bool{}
	flags.Visit(func(f *flag.Flag) { given[f.Name] = true })
	if given["tol"] && !given["basis"] {
		j.basis = "spectral"
	}
	simplices, known := elements[*element]
	switch {
	case !known:
		return nil, fmt.Errorf("-element is %q; it must be one of %s", *element, choices(elements))
	case bases[j.basis] == nil:
		return nil, fmt.Errorf("-basis is %q; it must be one of %s", j.basis, choices(bases))
	case !(j.margin >= 0) || math.IsInf(j.margin, 0):
		return nil, fmt.Errorf("-margin is %g; it must be finite and not negative", j.margin)
	case given["tol"] && !(j.tolerance > 0 && j.tolerance < 1):
		return nil, fmt.Errorf("-tol is %g; it must lie between 0 and 1, such as 0.01 for 1%%", j.tolerance)
	case given["tol"] && j.basis != "spectral":
		return nil, fmt.Errorf("-tol needs -basis spectral, not %s", j.basis)
	case given["layers"] && j.layers < 1:
		return nil, fmt.Errorf("-layers is %d; it must be at least 1", j.layers)
	}

	grid, k, err := rock.Load()
	if err != nil {
		return nil, err
	}
	if err := grid.Check(); err != nil {
		return nil, err
	}
	if coarse == nil {
		coarse = []int{middleDivisor(grid.Cells[0]), middleDivisor(grid.Cells[1])}
	}
	j.grid = msfem.Grid{Fine: grid.Cells, Coarse: coarse, Size: grid.Size, Simplices: simplices}
	partition, err := msfem.NewPartition(j.grid)
	if err != nil {
		return nil, err
	}
	if _, err := partition.Fine(); err != nil { // too large, and better said now
		return nil, err
	}
	if k == nil {
		j.medium, err = msfem.FromFunc(partition, fem.Constant(1))
	} else {
		j.medium, err = msfem.FromCells(partition, k, fem.Isotropic)
	}
	if err == nil && j.out != "" {
		err = os.MkdirAll(j.out, 0o777)
	}
	return &j, err
}

// middleDivisor returns the least divisor of n from √n on.
func middleDivisor(n int) int {
	d := int(math.Sqrt(float64(n)))
	for n%d != 0 {
		d--
	}
	return n / d
}
