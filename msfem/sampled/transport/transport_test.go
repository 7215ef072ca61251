package transport_test

import (
	"context"
	"fmt"
	"math"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/msfem/sampled"
	"github.com/chaoscale/chaoscale/msfem/sampled/transport"
)

var (
	ctx    = context.Background()
	inflow = sampled.Data{Boundary: func(at []float64) float64 { return 3 - at[0] + math.Sin(2*math.Pi*at[1]) }}
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func below(t *testing.T, what string, got, bound float64) {
	t.Helper()
	if !(got <= bound) {
		t.Errorf("%s is %g, want at most %g", what, got, bound)
	}
}

func distance(a, b *mat.Dense) float64 {
	return floats.Distance(a.RawMatrix().Data, b.RawMatrix().Data, 2) / mat.Norm(b, 2)
}

func solve(p *transport.Problem, opts sampled.Options, data sampled.Data) *sampled.Solution {
	return must(must(must(sampled.NewSpace(ctx, p, opts)).NewSolver(ctx, sampled.SolverOptions{})).Solve(ctx, data))
}

// tabulate returns a function of (x, v) on the grid.
func tabulate(p *transport.Problem, f fem.Func) *mat.Dense {
	x, v := p.Nodes(), p.Velocities()
	u := mat.NewDense(len(x), len(v), nil)
	u.Apply(func(i, j int, _ float64) float64 { return f([]float64{x[i], v[j]}) }, u)
	return u
}

func TestFullBasesGiveTheFineSolution(t *testing.T) {
	data := sampled.Data{Boundary: inflow.Boundary, Source: func(at []float64) float64 { return 5 * math.Cos(4*at[0]+at[1]) }}
	for _, patches := range []int{1, 2, 5, 23} {
		if testing.Short() && patches != 5 {
			continue
		}
		slab := transport.Slab{
			Length: 2, Cells: 23, Velocities: 8, Patches: patches, Kernel: transport.HenyeyGreenstein(0.5),
			Knudsen: func(x []float64) float64 { return math.Exp(-3 * x[0]) },
		}
		p, constant := must(transport.New(slab)), fem.Constant(2)
		below(t, "the distance from a constant", distance(must(p.Field(solve(p, sampled.Options{Full: true}, sampled.Data{Boundary: constant}))), tabulate(p, constant)), 1e-12)

		slab.Absorption, slab.Kernel = func(x []float64) float64 { return x[0] }, func(v, w float64) float64 { return 2 + v - w*w }
		p = must(transport.New(slab))
		if err := sampled.Check(ctx, p, data); err != nil {
			t.Error(err)
		}
		fine := must(p.SolveFine(ctx, data))
		below(t, "the error", distance(must(p.Field(solve(p, sampled.Options{Full: true}, data))), fine), 1e-12)
		below(t, "the error with all samples", distance(must(p.Field(solve(p, sampled.Options{Samples: 8}, data))), fine), 1e-9)
	}
}

// With isotropic scattering u = x - εv solves the equation and the scheme, and a smooth
// solution is met to first order.
func TestClosedForms(t *testing.T) {
	const eps, sigma = 0.25, 2.0
	linear := func(at []float64) float64 { return at[0] - eps*at[1] }
	p := must(transport.New(transport.Slab{Knudsen: fem.Constant(eps), Cells: 7, Velocities: 6, Patches: 1}))
	below(t, "the error", distance(must(p.SolveFine(ctx, sampled.Data{Boundary: linear})), tabulate(p, linear)), 1e-13)

	exact := func(at []float64) float64 { return (1 + at[1]) * math.Exp(at[0]) }
	source := func(at []float64) float64 { return (at[1]+sigma)*exact(at) + at[1]*math.Exp(at[0])/eps }
	var errors [2]float64
	for i := range errors {
		p := must(transport.New(transport.Slab{Knudsen: fem.Constant(eps), Absorption: fem.Constant(sigma), Cells: 40 << i, Velocities: 6, Patches: 1}))
		errors[i] = distance(must(p.SolveFine(ctx, sampled.Data{Boundary: exact, Source: source})), tabulate(p, exact))
	}
	below(t, "the distance of the order from 1", math.Abs(math.Log2(errors[0]/errors[1])-1), 0.05)
}

// For any kernel, what flows out of a slab without absorption is what flows in.
func TestParticlesAreConserved(t *testing.T) {
	p := must(transport.New(transport.Slab{Knudsen: fem.Constant(0.1), Kernel: func(v, w float64) float64 { return 2 + v - w*w }, Cells: 10, Velocities: 8, Patches: 1}))
	u, fluxes := must(p.SolveFine(ctx, inflow)), make([]float64, 10)
	for i := range fluxes {
		for j, v := range p.Velocities() {
			fluxes[i] += max(v, 0)*u.At(i, j) + min(v, 0)*u.At(i+1, j)
		}
	}
	below(t, "the spread of the flux", floats.Max(fluxes)-floats.Min(fluxes), 1e-12)
}

func TestResidualTellsThinFromThick(t *testing.T) {
	for _, c := range []struct {
		eps  float64
		good bool
	}{{1, false}, {1e-5, true}} {
		p := must(transport.New(transport.Slab{Knudsen: fem.Constant(c.eps), Cells: 60, Velocities: 16, Patches: 6}))
		u := solve(p, sampled.Options{Samples: 3}, inflow)
		if e := distance(must(p.Field(u)), must(p.SolveFine(ctx, inflow))); c.good && !(e < 1e-8 && u.Residual < 1e-8) || !c.good && !(e > 0.1 && u.Residual > 0.1) {
			t.Errorf("ε = %g: the error is %g and the residual is %g", c.eps, e, u.Residual)
		}
	}
}

func TestBadInput(t *testing.T) {
	for want, edit := range map[string]func(s *transport.Slab){
		"length is NaN":       func(s *transport.Slab) { s.Length = math.NaN() },
		"is nil":              func(s *transport.Slab) { s.Knudsen = nil },
		"Knudsen number is 0": func(s *transport.Slab) { s.Knudsen = fem.Constant(0) },
		"absorption is -1":    func(s *transport.Slab) { s.Absorption = fem.Constant(-1) },
		"kernel is -":         func(s *transport.Slab) { s.Kernel = transport.HenyeyGreenstein(2) },
		"3 velocities":        func(s *transport.Slab) { s.Velocities = 3 },
		"no 5 patches":        func(s *transport.Slab) { s.Patches = 5 },
		"buffers of -1":       func(s *transport.Slab) { s.Buffer = -1 },
		"limit":               func(s *transport.Slab) { s.Cells = math.MaxInt },
	} {
		slab := transport.Slab{Knudsen: fem.Constant(1), Cells: 4, Velocities: 4, Patches: 2}
		edit(&slab)
		if _, err := transport.New(slab); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	p := must(transport.New(transport.Slab{Knudsen: fem.Constant(math.Inf(1)), Cells: 4, Velocities: 4, Patches: 2}))
	for _, data := range []sampled.Data{{Boundary: fem.Constant(math.NaN())}, {Source: fem.Constant(math.NaN())}} {
		if _, err := p.SolveFine(ctx, data); err == nil || !strings.Contains(err.Error(), "is NaN at x") {
			t.Errorf("got %v for data that are NaN", err)
		}
	}
}

// In a thick slab only two solutions cross the buffer. must stops at an error.
func Example() {
	problem := must(transport.New(transport.Slab{Knudsen: fem.Constant(1e-4), Cells: 100, Velocities: 16, Patches: 10}))
	green := must(sampled.NewGreen(ctx, must(problem.Local(ctx, 4, true))))
	fmt.Println("numerical rank:", green.Rank(1e-8))

	space := must(sampled.NewSpace(ctx, problem, sampled.Options{Samples: 4}))
	u := must(must(space.NewSolver(ctx, sampled.SolverOptions{})).Solve(ctx, inflow))
	fmt.Printf("u = %.6f, fine %.6f\n", must(problem.Field(u)).At(25, 0), must(problem.SolveFine(ctx, inflow)).At(25, 0))
	// Output:
	// numerical rank: 2
	// u = 2.586094, fine 2.586094
}
