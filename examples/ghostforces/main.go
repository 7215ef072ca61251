// Ghostforces shears a perfect crystal uniformly, which should leave every atom in
// equilibrium, and shows the forces that each quasicontinuum coupling invents at the edge
// of its atomistic region. docs/quasicontinuum.md explains the numbers and the picture.
//
//	go run ./examples/ghostforces [-shear 0.02] [-half 5] [-out ghostforces.png]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/examples/internal/cli"
	"github.com/chaoscale/chaoscale/fem/figure"
	"github.com/chaoscale/chaoscale/fem/mesh"
	qc "github.com/chaoscale/chaoscale/msfem/quasicontinuum"
)

func main() { cli.Main("ghostforces", run) }

// The crystal has the sites with both coordinates from 0 to 2·center + ½.
const center = 12

// square selects the sites within half of the centre in both coordinates.
func square(half float64) func(qc.Site) bool {
	return func(s qc.Site) bool { return max(math.Abs(s.V1-center), math.Abs(s.V2-center)) <= half }
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	flags := flag.NewFlagSet("ghostforces", flag.ContinueOnError)
	shear := flags.Float64("shear", 0.02, "the uniform shear strain")
	half := flags.Uint("half", 5, "half the side of the atomistic region, in lattice units")
	out := flags.String("out", "", "draw the forces and their effect in a .png or .svg `file`")
	if err := cli.Parse(flags, args, stderr); err != nil {
		return err
	}

	crystal, err := qc.GroundState(qc.Morse(4.4), 1, 2)
	if err != nil {
		return err
	}
	lattice, err := qc.NewLattice(crystal, qc.Shape{
		Columns: 2*center + 1, Rows: 2*center + 1,
		Clamped: func(s qc.Site) bool { return !square(center - 2)(s) },
	})
	if err != nil {
		return err
	}
	uniform, err := lattice.Deform(qc.Shear(*shear))
	if err != nil {
		return err
	}

	var ghosts []float64
	var shifts []figure.Curve
	fmt.Fprintf(stdout, "%-9s %12s %16s %7s\n", "coupling", "ghost force", "error in strain", "stable")
	for _, coupling := range []qc.Coupling{qc.Atomistic, qc.QCE, qc.QNL, qc.QCF} {
		model, err := qc.NewModel(lattice, qc.Options{Coupling: coupling, Region: square(float64(*half))})
		if err != nil {
			return err
		}
		forces, y := make([]float64, len(uniform)), slices.Clone(uniform)
		errForces := model.Forces(forces, uniform)
		relaxed, errRelax := model.Relax(ctx, y, qc.RelaxOptions{})
		model.Close()
		if err := errors.Join(errForces, errRelax); err != nil {
			return err
		}
		sizes, shift := make([]float64, lattice.NumAtoms()), figure.Curve{Label: coupling.String()}
		for i := range sizes {
			if !lattice.Clamped(i) {
				sizes[i] = math.Hypot(forces[2*i], forces[2*i+1])
			}
			if s := lattice.Site(i); s.V2 == center {
				x1, _ := crystal.Position(s)
				shift.X, shift.Y = append(shift.X, x1), append(shift.Y, y[2*i]-uniform[2*i])
			}
		}
		fmt.Fprintf(stdout, "%-9v %12.4f %16.4f %7v\n", coupling, slices.Max(sizes), lattice.Distance(y, uniform), relaxed.Stable)
		switch coupling {
		case qc.QCE:
			ghosts, shifts = sizes, append(shifts, shift)
		case qc.QNL:
			shifts = append(shifts, shift)
		}
	}
	if *out == "" {
		return nil
	}
	tiles, err := tile(crystal, lattice)
	if err != nil {
		return err
	}
	return figure.Figure{Width: 440, Rows: [][]figure.Panel{{
		figure.HeatMap{Title: "Ghost forces of QCE", Mesh: tiles, Cells: ghosts, XLabel: "x₁", YLabel: "x₂"},
		figure.Plot{Title: "False shift along the middle row", X: figure.Axis{Label: "x₁"}, Curves: shifts},
	}}}.Save(*out)
}

// tile returns a mesh with a rhombus around each atom.
func tile(crystal qc.Crystal, lattice *qc.Lattice) (*mesh.Mesh, error) {
	var coordinates []float64
	var cells []int
	for i := range lattice.NumAtoms() {
		s := lattice.Site(i)
		for _, corner := range [][2]float64{{0.5, 0}, {0, 0.5}, {-0.5, 0}, {0, -0.5}} {
			x1, x2 := crystal.Position(qc.Site{V1: s.V1 + corner[0], V2: s.V2 + corner[1]})
			coordinates, cells = append(coordinates, x1, x2), append(cells, len(cells))
		}
	}
	return mesh.New(mesh.Quadrilateral, coordinates, cells)
}
