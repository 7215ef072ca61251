package rve_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"sync/atomic"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/msfem/homogenize/rve"
	"github.com/chaoscale/chaoscale/msfem/upscale"
)

func unitBox(dim, n int) *mesh.Mesh {
	line := mesh.Divide(0, 1, n)
	return must(mesh.Grid([]mesh.Shape{mesh.Interval, mesh.Quadrilateral, mesh.Hexahedron}[dim-1], [][]float64{line, line, line}[:dim]...))
}

func spacesOf(dim int, cells ...int) (spaces []*fem.Space) {
	for _, n := range cells {
		spaces = append(spaces, must(fem.NewSpace(unitBox(dim, n), 1)))
	}
	return spaces
}

func means(r *mlmc.Result) (u []float64) {
	for _, s := range r.Mean {
		u = append(u, s.Estimate)
	}
	return u
}

// Bilinear elements are a nine-point stencil, and RT0 has one pressure in each cell.
// Both are of order 2 for a full tensor with unequal diagonal entries.
func TestOrderWithAFullTensor(t *testing.T) {
	exact := func(x []float64) float64 { return math.Sin(2*x[0] + x[1]) }
	source := func(x []float64) float64 { return (4*3 + 4*1 + 2) * exact(x) }
	average := []rve.Average{{Tensor: fem.Tensor{{3, 1}, {1, 2}}}}
	errorsAt := func(n int) (nodal, centered float64) {
		spaces := spacesOf(2, n)
		p := must(rve.NewProblem(spaces, rve.ProblemOptions{}, source, fem.Dirichlet(mesh.All, exact)))
		r := must(p.Separable(t.Context(), func(*rand.Rand) fem.Func { return fem.Constant(1) }, average, mlmc.Options{Samples: []int{2}}))
		grid := spaces[0].Mesh()
		volumes := must(mixed.New(grid, mixed.Options{Scheme: mixed.RT0, Anisotropy: fem.Symmetric}, mixed.Pressure(mesh.All, exact)))
		k := must(fem.Layout{Anisotropy: fem.Symmetric}.Sample(spaces[0], fem.Constant(3), fem.Constant(1), fem.Constant(2)))
		pressure := must(volumes.Solve(t.Context(), k, must(volumes.Source(source)))).Pressure
		for c, want := range grid.CellValues(exact) {
			centered = math.Hypot(centered, (pressure[c]-want)/float64(n))
		}
		return must(spaces[0].L2Error(means(r), exact)), centered
	}
	nodal, centered := errorsAt(8)
	finerNodal, finerCentered := errorsAt(16)
	near(t, "the order of bilinear elements", math.Log2(nodal/finerNodal), 2, 0.1)
	near(t, "the order of RT0", math.Log2(centered/finerCentered), 2, 0.1)
}

// With k* = 1 + j on volume j, u(η_j, H) is the solution for k = 1 over 1 + j.
func TestWeightedEstimateAndItsUpscalings(t *testing.T) {
	for dim := 1; dim <= 3; dim++ {
		for _, centered := range []bool{false, true} {
			var calls [3]atomic.Int64
			h := closedForm(dim, []float64{1, 2, 4}, func(*rand.Rand) func(int, []float64) float64 {
				return func(level int, _ []float64) float64 { return float64(1 + level) }
			})
			draw := h.Draw
			h.Draw = func(rng *rand.Rand, top int) (rve.Realization, error) {
				k, err := draw(rng, top)
				return func(ctx context.Context, level int, x []float64) (fem.Tensor, error) {
					calls[level].Add(1)
					return k(ctx, level, x)
				}, err
			}
			spaces := spacesOf(dim, 1, 2, 4)
			p := must(rve.NewProblem(spaces, rve.ProblemOptions{Centered: centered}, fem.Constant(1), fem.Dirichlet("left", nil)))
			r := must(p.Weighted(t.Context(), h, mlmc.Options{Samples: []int{10, 5, 2}, LevelWeights: []float64{0.2, 0.3, 0.5}}))
			// The nodal values are those of x − x²/2, so at ¼ the three meshes give ⅛, 3/16 and 7/32.
			want := (5+3.0/2+2.0/3)/10/8 + 0.8*(3.0/2+2.0/3)/5/16 + 0.5/3/32
			near(t, fmt.Sprintf("u(¼) in %dD", dim), r.Mean[1].Estimate, want, 1e-13)
			points := 0
			for l, group := range []int{5, 3, 2} {
				if !centered {
					points = 0
				}
				points += spaces[l].Mesh().NumCells()
				near(t, fmt.Sprint("upscalings on volume ", l), float64(calls[l].Load()), float64(group*points), 0)
			}
		}
	}
}

// For 1/k* = 1 + x² and a unit flux, u(1) = 4/3.
func TestOrderOfThePoints(t *testing.T) {
	h := closedForm(1, []float64{1, 2}, func(*rand.Rand) func(int, []float64) float64 {
		return func(_ int, x []float64) float64 { return 1 / (1 + x[0]*x[0]) }
	})
	for centered, want := range map[bool]float64{false: 1, true: 2} {
		errorAt := func(n int) float64 {
			p := must(rve.NewProblem(spacesOf(1, n, 2*n), rve.ProblemOptions{Centered: centered}, nil, fem.Dirichlet("left", nil), fem.Neumann("right", fem.Constant(1))))
			return must(p.Estimate(t.Context(), h, mlmc.Options{Samples: []int{2, 2}})).Mean[2*n].Estimate - 4.0/3
		}
		near(t, fmt.Sprint("the order with Centered ", centered), math.Log2(errorAt(16)/errorAt(32)), want, 0.05)
	}
}

// For k = exp(ω·x·b(y)), with b = ±1 in turn, 1/k* = cosh(ωx) on a line. With a unit flux
// and ω uniform on [0, 2], E u(1) = E[sinh(ω)/ω] = Shi(2)/2.
func TestMediumThatDoesNotSeparate(t *testing.T) {
	medium := rve.FromFunc(func(rng *rand.Rand) func(x, y []float64) float64 {
		omega := 2 * rng.Float64()
		return func(x, y []float64) float64 { return math.Exp(omega * x[0] * float64(1-2*(int(y[0])%2))) }
	})
	h := must(rve.Upscale(medium, upscale.Linear, cube(1, 2, 2), cube(1, 4, 4)))
	p := must(rve.NewProblem(spacesOf(1, 2, 16), rve.ProblemOptions{Centered: true}, nil, fem.Dirichlet("left", nil), fem.Neumann("right", fem.Constant(1))))
	for _, estimate := range []func(context.Context, rve.Hierarchy, mlmc.Options) (*mlmc.Result, error){p.Estimate, p.Weighted} {
		opts := mlmc.Options{Samples: []int{400, 20}, Workers: 1}
		r := must(estimate(t.Context(), h, opts))
		near(t, "E u(1)", r.Mean[16].Estimate, 2.5015674334/2, min(3*r.Mean[16].StdErr, 0.05))
		if opts.Workers = 3; !reflect.DeepEqual(r, must(estimate(t.Context(), h, opts))) {
			t.Error("the result depends on the workers")
		}
	}
}

// With A uniform on [1, 3] and B* = 4 on the last level, E u = (ln 3)/8·x(1 − x)/2.
func TestSeparableToATolerance(t *testing.T) {
	spaces := []*fem.Space{spacesOf(1, 2)[0], must(fem.NewSpace(unitBox(1, 4), 2))}
	p := must(rve.NewProblem(spaces, rve.ProblemOptions{}, fem.Constant(1), fem.Dirichlet(mesh.All, nil)))
	factor := func(rng *rand.Rand) fem.Func { return fem.Constant(1 + 2*rng.Float64()) }
	r := must(p.Separable(t.Context(), factor, []rve.Average{{Tensor: fem.Tensor{{5}}}, {Tensor: fem.Tensor{{4}}}}, mlmc.Options{Levels: 2, Tolerance: 1e-4}))
	exact := func(x []float64) float64 { return math.Log(3) / 16 * x[0] * (1 - x[0]) }
	near(t, "the error", must(spaces[1].L2Error(means(r), exact)), 0, 3e-4)
	near(t, "the norm", r.Estimate, math.Log(3)/16/math.Sqrt(30), 3e-4)
}

func TestBadProblems(t *testing.T) {
	ctx, opts := t.Context(), mlmc.Options{Samples: []int{4, 2}}
	constant := func(dim int, k float64) rve.Hierarchy {
		return closedForm(dim, []float64{1, 2}, func(*rand.Rand) func(int, []float64) float64 {
			return func(int, []float64) float64 { return k }
		})
	}
	problem := func(spaces ...*fem.Space) (*rve.Problem, error) {
		return rve.NewProblem(spaces, rve.ProblemOptions{}, nil, fem.Dirichlet("left", nil))
	}
	p, one := must(problem(spacesOf(2, 2, 4)...)), func(*rand.Rand) fem.Func { return fem.Constant(1) }
	for name, err := range map[string]error{
		"no space":         second(problem()),
		"nil space":        second(problem(nil)),
		"vector space":     second(problem(must(fem.NewVectorSpace(unitBox(2, 2), 1)))),
		"mixed dimensions": second(problem(spacesOf(1, 2)[0], spacesOf(2, 2)[0])),
		"another domain":   second(problem(spacesOf(1, 2)[0], must(fem.NewSpace(must(mesh.Line(4, 2)), 1)))),
		"wrong dimension":  second(p.Estimate(ctx, constant(1, 1), opts)),
		"negative tensor":  second(p.Estimate(ctx, constant(2, -1), opts)),
		"NaN tensor":       second(p.Weighted(ctx, constant(2, math.NaN()), opts)),
		"no counts":        second(p.Weighted(ctx, constant(2, 1), mlmc.Options{Tolerance: 1})),
		"no averages":      second(p.Separable(ctx, one, nil, opts)),
		"zero averages":    second(p.Separable(ctx, one, make([]rve.Average, 2), opts)),
	} {
		if err == nil {
			t.Errorf("%s: no error", name)
		}
	}
	ended, cancel := context.WithCancel(ctx)
	cancel()
	if err := second(p.Weighted(ended, constant(2, 1), opts)); !errors.Is(err, context.Canceled) {
		t.Errorf("after cancellation: %v", err)
	}
}

func BenchmarkSeparable(b *testing.B) {
	p := must(rve.NewProblem(spacesOf(2, 16, 32, 64), rve.ProblemOptions{}, fem.Constant(1), fem.Dirichlet(mesh.All, nil)))
	average := rve.Average{Tensor: fem.Tensor{{3, 1}, {1, 2}}}
	factor := func(rng *rand.Rand) fem.Func {
		slope := rng.Float64()
		return func(x []float64) float64 { return 1 + slope*x[0] }
	}
	for b.Loop() {
		must(p.Separable(b.Context(), factor, []rve.Average{average, average, average}, mlmc.Options{Method: mlmc.Reuse, Samples: []int{256, 64, 16}}))
	}
}
