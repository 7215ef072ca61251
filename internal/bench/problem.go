package main

import (
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/matio"
)

// coefficient returns sample s of the benchmark's rough coefficient.
func coefficient(s int) fem.Func {
	return func(x []float64) float64 {
		g := 0.0
		for k := 1; k <= 16; k++ {
			wave := [3]int{k, 7*k%17 - 8, 5*k%17 - 8}
			phase := 0.0
			for d, v := range x {
				phase += float64(wave[d]) * v
			}
			g += 0.5 * math.Cos(2*math.Pi*phase+float64(k*(k+s)))
		}
		return math.Exp(g)
	}
}

// poisson returns the problem -div(k∇u) = 1 with u = 0 around the unit square
// or cube, which has n cells a side.
func poisson(dim, n int) (*mesh.Mesh, *fem.Diffusion, error) {
	m, err := mesh.Rectangle(n, n, 1, 1)
	if dim == 3 {
		m, err = mesh.Box(n, n, n, 1, 1, 1)
	}
	if err != nil {
		return nil, nil, err
	}
	space, err := fem.NewSpace(m, 1)
	if err != nil {
		return nil, nil, err
	}
	var walls []fem.Condition
	for _, name := range m.BoundaryNames() {
		walls = append(walls, fem.Dirichlet(name, nil))
	}
	problem, err := fem.NewDiffusion(space, fem.Constant(1), walls...)
	return m, problem, err
}

// onGrid returns the matrix and load of sample 0 on the interior nodes.
func onGrid(dim, n int) (*linalg.CSR, []float64, error) {
	m, problem, err := poisson(dim, n)
	if err != nil {
		return nil, nil, err
	}
	return problem.System(m.CellValues(coefficient(0)))
}

// fromFile returns the source of the matrix in a file, with the load of the grid.
func fromFile(path string) source {
	return func(dim, n int) (*linalg.CSR, []float64, error) {
		a, err := matio.ReadSparseFile[float64](path)
		if err != nil {
			return nil, nil, err
		}
		rows, cols := a.Dims()
		if rows != cols {
			return nil, nil, fmt.Errorf("%s: the matrix is %d × %d, not square", path, rows, cols)
		}
		return a, slices.Repeat([]float64{math.Pow(float64(n), -float64(dim))}, rows), nil
	}
}
