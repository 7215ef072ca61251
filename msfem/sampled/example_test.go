package sampled_test

import (
	"context"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/sampled"
)

// A chain is the difference equation uᵢ₋₁ - 2cos(θ)uᵢ + uᵢ₊₁ = 0, a wave along a line
// with given ends. Each patch has the same number of cells.
type chain struct {
	patches, cells int
	theta          float64
}

// Condition 0 is the left end, and the last is the right one. Those between come in
// pairs: the values and the slopes at a common node.
func (c chain) Dims() (patches, conditions int) { return c.patches, 2 * c.patches }

func (c chain) Buffered(patch int) bool { return patch > 0 && patch < c.patches-1 }

func (c chain) Local(_ context.Context, _ int, buffered bool) (sampled.Local, error) {
	if buffered {
		return segment{c, 2}, nil
	}
	return segment{c, 0}, nil
}

func (c chain) Trace(patch int) (t sampled.Trace, err error) {
	var rows, cols []int
	var values []float64
	add := func(condition, node int, weights ...float64) {
		for i, w := range weights {
			rows, cols, values = append(rows, len(t.Conditions)), append(cols, node+i), append(values, w)
		}
		t.Conditions = append(t.Conditions, condition)
	}
	if patch == 0 {
		add(0, 0, 1)
	}
	if patch == c.patches-1 {
		add(2*patch+1, c.cells, 1)
	}
	if t.Boundary = len(t.Conditions); patch > 0 {
		add(2*patch-1, 0, -1)
		add(2*patch, 0, -math.Cos(c.theta), 1)
	}
	if patch < c.patches-1 {
		add(2*patch+1, c.cells, 1)
		add(2*patch+2, c.cells-1, 1, -math.Cos(c.theta))
	}
	t.Matrix, err = linalg.FromTriplets(len(t.Conditions), c.cells+1, rows, cols, values)
	return t, err
}

func (c chain) Target(_ context.Context, dst []float64, data sampled.Data) error {
	if data.Boundary != nil {
		dst[0], dst[len(dst)-1] = data.Boundary([]float64{0}), data.Boundary([]float64{1})
	}
	return nil
}

// A segment is the local solver, which here is a formula.
type segment struct {
	chain
	buffer int
}

func (s segment) Dims() (values, data int) { return s.cells + 1, 2 }

func (s segment) Solve(_ context.Context, dst, data [][]float64) error {
	length := s.theta * float64(s.cells+2*s.buffer)
	for n, ends := range data {
		for i := range dst[n] {
			phase := s.theta * float64(i+s.buffer)
			dst[n][i] = (ends[0]*math.Sin(length-phase) + ends[1]*math.Sin(phase)) / math.Sin(length)
		}
	}
	return nil
}

// A new equation needs only a local solver and its traces. must stops at an error.
func Example() {
	problem := chain{patches: 10, cells: 8, theta: 0.1}
	data := sampled.Data{Boundary: fem.Constant(1)}
	fmt.Println(sampled.Check(ctx, problem, data))

	space := must(sampled.NewSpace(ctx, problem, sampled.Options{Samples: 2}))
	solver := must(space.NewSolver(ctx, sampled.SolverOptions{}))
	u := must(solver.Solve(ctx, data))
	fmt.Printf("middle %.6f, exact %.6f, fitted: %t\n", u.On(5)[0], 1/math.Cos(4), u.Residual < 1e-12)
	// Output:
	// <nil>
	// middle -1.529886, exact -1.529886, fitted: true
}
