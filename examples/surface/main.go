// Surface lets heat spread over a randomly dented sphere, torus or Gmsh surface, and
// reports how much the dents matter.
//
//	go run ./examples/surface [-torus | -mesh FILE] [-figure surface.png] [-out u.pvd]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"slices"

	"github.com/chaoscale/chaoscale/examples/internal/cli"
	"github.com/chaoscale/chaoscale/fem/iga"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/kl/surface"
)

func main() { cli.Main("surface", run) }

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	flags := flag.NewFlagSet("surface", flag.ContinueOnError)
	torus := flags.Bool("torus", false, "take a torus (default: the unit sphere)")
	file := flags.String("mesh", "", "take the quadrilaterals of a Gmsh `file`")
	open := flags.Bool("open", false, "allow the mesh an insulated boundary")
	level := flags.Int("level", -1, "halve the elements so many times (default: to about 400 unknowns)")
	size := flags.Float64("size", 0.1, "the size of the dents")
	length := flags.Float64("length", 0.5, "their correlation length")
	samples := flags.Int("samples", 256, "the number of shapes")
	rank := flags.Int("rank", 40, "the rank of the correlation")
	picture := flags.String("figure", "", "draw to a .png or .svg `file`")
	out := flags.String("out", "", "write the moments for ParaView to a .pvd `file`")
	if err := cli.Parse(flags, args, stderr); err != nil {
		return err
	}
	if *rank < 1 || !(*size > 0) || *torus && *file != "" {
		return errors.New("-rank and -size must be positive, and -torus excludes -mesh")
	}
	space, err := newSpace(*torus, *file, *open, *level)
	if err != nil {
		return err
	}

	kernel, err := kl.Gaussian(*size**size, *length)
	if err != nil {
		return err
	}
	dents, err := surface.Decompose(ctx, space, kernel, surface.Options{Tolerance: 1e-3})
	if err != nil {
		return err
	}
	problem := surface.Problem{Space: space, Deformation: dents, Heat: iga.Heat{
		Initial: func(x [3]float64) float64 { return x[2] },
		Step:    0.02,
		Times:   []float64{0.1, 0.4, 1},
	}}
	show, remove := cli.Progress(stderr)
	m, err := surface.Estimate(ctx, problem, surface.Sampling{
		Samples: *samples, Method: surface.Halton,
		Progress: func(done, total int) { show(float64(done)/float64(total), "solving") },
	}, *rank)
	if remove(); err != nil {
		return err
	}

	fmt.Fprintf(stdout, "%d patches, %d unknowns, %d random variables, %d samples\n\n", space.Surface().NumPatches(), space.Len(), dents.Len(), m.Samples)
	fmt.Fprintf(stdout, "%4s %10s %14s %12s\n", "time", "max mean", "max deviation", "rank error")
	for i, t := range m.Times {
		fmt.Fprintf(stdout, "%4g %10.4f %14.4f %12.1e\n", t, slices.Max(space.AtNodes(m.Mean[i])), slices.Max(m.Deviation[i]), m.Correlation.SVD(i).Error())
	}
	if *picture != "" {
		err = draw(ctx, *picture, problem, m)
	}
	if err != nil || *out == "" {
		return err
	}
	return write(*out, space, m)
}

// newSpace returns quadratic splines on the chosen surface.
func newSpace(torus bool, file string, open bool, level int) (*iga.Space, error) {
	shape, err := iga.Sphere(1)
	if torus {
		shape, err = iga.Torus(1, 0.5)
	} else if file != "" {
		var m *meshio.Surface
		if m, err = meshio.ReadGmshSurfaceFile(file); err == nil {
			shape, err = iga.FromMesh(m, iga.MeshOptions{Open: open})
		}
	}
	if err != nil {
		return nil, err
	}
	for j := max(level, 0); ; j++ {
		if space, err := iga.NewSpace(shape, 2, j); err != nil || level >= 0 || space.Len() >= 400 {
			return space, err
		}
	}
}

// write writes a step for each time.
func write(path string, space *iga.Space, m *surface.Moments) error {
	series, err := meshio.NewSeries(path)
	if err != nil {
		return err
	}
	for i, t := range m.Times {
		deviation, err := space.Interpolate(m.Deviation[i])
		if err != nil {
			return err
		}
		facets, values, err := space.Mesh(3, m.Mean[i], deviation)
		if err != nil {
			return err
		}
		if err := series.AddSurface(t, facets, meshio.PointField("mean", values[0]), meshio.PointField("deviation", values[1])); err != nil {
			return err
		}
	}
	return nil
}
