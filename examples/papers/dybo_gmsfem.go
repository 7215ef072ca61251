package main

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/kl/dynamic"
	"github.com/chaoscale/chaoscale/kl/dynamic/multiscale"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/spectral"
	"github.com/chaoscale/chaoscale/quadrature"
)

func init() {
	addCases("dybo-gmsfem",
		`Chung, Pun and Zhang, "An adaptive dynamically low-dimensional approximation method for multiscale stochastic diffusion equations"`,
		func(t *table) {
			dyboClosedForm(t)
			dyboAgainstGalerkin(t)
			dyboTables(t)
		})
}

// A dyboExample is u' = ∇·(a∇u) + f on the unit square, with u = 0 on its boundary and
// a = mean + Σ modes[i]·ξᵢ for ξᵢ uniform on [−1, 1].
type dyboExample struct {
	mean, source fem.Func
	modes        []fem.Func
	degree       int
	initial      []fem.Func // the mean, then the factors of the first polynomials
}

func (e dyboExample) basis() *chaos.Basis {
	return must(chaos.NewBasis(must(chaos.TotalDegree(len(e.modes), e.degree)), quadrature.Uniform{Min: -1, Max: 1}))
}

func (e dyboExample) start(values func(fem.Func) []float64) *dynamic.Series {
	s := &dynamic.Series{Mean: values(e.initial[0])}
	for _, f := range e.initial[1:] {
		s.Modes = append(s.Modes, values(f))
	}
	return s
}

// dyboBump is size·(1 − cos 2kπx)(1 − cos 2kπy).
func dyboBump(size, k float64) fem.Func {
	return func(x []float64) float64 {
		return size * (1 - math.Cos(2*k*math.Pi*x[0])) * (1 - math.Cos(2*k*math.Pi*x[1]))
	}
}

// dyboRatio is size·(2 + p·sin ωs)/(2 − p·sin ωt) for the two arguments s and t.
func dyboRatio(size, p, omega float64, arguments func(x, y float64) (s, t float64)) fem.Func {
	return func(x []float64) float64 {
		s, t := arguments(x[0], x[1])
		return size * (2 + p*math.Sin(omega*math.Pi*s)) / (2 - p*math.Sin(omega*math.Pi*t))
	}
}

func dyboDiagonal(x, y float64) (s, t float64) { return x - y, x - y }
func dyboAxes(x, y float64) (s, t float64)     { return x, y }

func dyboSecondExample() dyboExample {
	return dyboExample{
		mean: func(x []float64) float64 {
			sin, cos := math.Sincos(16 * math.Pi * (x[0] - x[1]))
			return 10 * (2 + 1.7*sin) / (2 - 1.7*cos)
		},
		modes:   []fem.Func{dyboRatio(0.02, 1.6, 16, dyboDiagonal), dyboRatio(0.04, 1.5, 14, dyboAxes)},
		degree:  9,
		initial: []fem.Func{dyboBump(16, 1), dyboBump(12, 1), dyboBump(8, 2), dyboBump(4, 3)},
	}
}

// A dyboSquare is an example on bilinear elements, in terms of the interior nodes.
type dyboSquare struct {
	dynamic.Parabolic
	basis     *chaos.Basis
	stiffness []*linalg.CSR // of the mean, then of each mode
	values    func(fem.Func) []float64
}

func (e dyboExample) onSquare(cells int) dyboSquare {
	space := must(fem.NewSpace(must(mesh.Rectangle(cells, cells, 1, 1)), 1))
	boundary := must(space.BoundaryNodes(mesh.All))
	var interior []int
	for node := range space.Len() {
		if _, fixed := slices.BinarySearch(boundary, node); !fixed {
			interior = append(interior, node)
		}
	}
	matrix := func(plan *fem.Plan, f fem.Func) *linalg.CSR {
		return must(plan.Matrix(must(fem.Layout{}.Sample(space, f)))).Submatrix(interior, interior)
	}
	s := dyboSquare{basis: e.basis(), values: func(f fem.Func) (v []float64) {
		for _, node := range interior {
			v = append(v, f(space.Node(node)))
		}
		return v
	}}
	for _, f := range append([]fem.Func{e.mean}, e.modes...) {
		s.stiffness = append(s.stiffness, matrix(must(fem.PlanDiffusion(space, fem.Layout{})), f))
	}
	s.Mass = matrix(must(fem.PlanMass(space, fem.Layout{})), fem.Constant(1))
	s.Terms = must(dynamic.AffineTerms(s.basis, s.stiffness[0], s.stiffness[1:]))
	return s
}

// dot returns the L² product of two functions, or its sum over two lists of them.
func (s dyboSquare) dot(u, v []float64) (sum float64) {
	n, _ := s.Mass.Dims()
	massed := make([]float64, n)
	for k := 0; k < len(u); k += n {
		s.Mass.Apply(massed, u[k:k+n])
		sum += floats.Dot(massed, v[k:k+n])
	}
	return sum
}

func (s dyboSquare) relativeError(u, reference []float64) float64 {
	e := floats.SubTo(make([]float64, len(u)), u, reference)
	return math.Sqrt(s.dot(e, e) / s.dot(reference, reference))
}

// dyboClosedForm has a = 1 + 0.3ξ, under which each eigenfunction of the Laplacian
// decays on its own, so that two modes are exact.
func dyboClosedForm(t *table) {
	wave := func(size, k float64) fem.Func {
		return func(x []float64) float64 { return size * math.Sin(k*math.Pi*x[0]) * math.Sin(math.Pi*x[1]) }
	}
	e := dyboExample{mean: fem.Constant(1), modes: []fem.Func{fem.Constant(0.3)}, degree: 9, initial: []fem.Func{wave(1, 1), wave(0.5, 1), wave(0.2, 2)}}
	s := e.onSquare(64)
	run := func(steps int) *dynamic.Series {
		return must(s.Integrate(t.ctx, e.start(s.values), 0.02, steps, dynamic.ParabolicOptions{}))
	}
	u := run(2000)
	for k, want := range [][2]float64{{0.65233188, 0.02151002}, {0.00098028, 0.00144612}} {
		mode := s.values(wave(1, float64(k+1)))
		t.relative(fmt.Sprintf("a = 1 + 0.3ξ, t=0.02: mean along eigenfunction %d", k+1), s.dot(u.Mean, mode)/s.dot(mode, mode), want[0], 5e-3, closedForm)
		t.relative(fmt.Sprintf("a = 1 + 0.3ξ, t=0.02: eigenvalue %d", k+1), u.Norms[k]*u.Norms[k], want[1], 5e-3, closedForm)
	}
	a, b, c := run(25).Norms[0], run(50).Norms[0], run(100).Norms[0]
	t.within("a = 1 + 0.3ξ: order in time", math.Log2((a-b)/(b-c)), 1, 0.05, closedForm)
}

// galerkin returns all chaos coefficients after some steps that, like those of DyBO,
// take the mean operator implicitly and the rest explicitly.
func (s dyboSquare) galerkin(t *table, start *dynamic.Series, dt float64, steps int) []float64 {
	explicit := must(must(galerkin.FromAffine(s.basis, linalg.NewCSR(s.Mass.Pattern(), nil), s.stiffness[1:])).Shift(s.Mass, -dt))
	implicit := must(linalg.FactorCholesky(t.ctx, must(linalg.Combine([]float64{1, dt}, s.Mass, s.stiffness[0]))))
	u := must(start.Expansion(s.basis)).Data()
	rhs := make([]float64, len(u))
	for range steps {
		explicit.Apply(rhs, u)
		check(implicit.SolveMany(slices.Collect(slices.Chunk(u, len(start.Mean))), slices.Collect(slices.Chunk(rhs, len(start.Mean)))))
	}
	return u
}

func dyboAgainstGalerkin(t *table) {
	const name = "Example 2, h=1/40, "
	e := dyboSecondExample()
	s := e.onSquare(40)
	start := e.start(s.values)
	run := func(steps int, rotations bool) *dynamic.Series {
		return must(s.Integrate(t.ctx, start, 1e-3*float64(steps), steps, dynamic.ParabolicOptions{Rotations: rotations}))
	}
	u, n := run(10, false), len(start.Mean)
	t.relative(name+"t=0.01: norm of the mean", math.Sqrt(s.dot(u.Mean, u.Mean)), 2.24942, 5e-3, recomputed)
	t.relative(name+"t=0.01: first eigenvalue over its square", u.Norms[0]*u.Norms[0]/s.dot(u.Mean, u.Mean), 0.67245, 5e-3, recomputed)
	reference, got := s.galerkin(t, start, 1e-3, 100), must(run(100, false).Expansion(s.basis)).Data()
	t.below(name+"t=0.1: error of the mean against all 55 terms", s.relativeError(got[:n], reference[:n]), 1e-3, recomputed)
	t.note("the printed rotations are too fast for this step; taking them wherever they are slow gives %.2g",
		s.relativeError(must(run(100, true).Expansion(s.basis)).Data()[n:], reference[n:]))
	t.below(name+"t=0.1: error of the fluctuation", s.relativeError(got[n:], reference[n:]), 2e-2, recomputed)
	reference, got = s.galerkin(t, start, 1e-3, 1000), must(run(1000, false).Expansion(s.basis)).Data()
	t.below(name+fmt.Sprintf("t=1: error of the whole solution, of norm %.0e", math.Sqrt(s.dot(got, got))), s.relativeError(got, reference), 2e-2, recomputed)
}

func dyboTables(t *table) {
	if !t.full {
		dyboTable(t, "Table 2", dyboSecondExample(), 10, 3, 0.01, 10, "")
		return
	}
	// Channels of width 0.02 along both axes, which stop short of the boundary.
	channel := func(along, across float64) bool {
		return along > 0.1 && along < 0.9 && across > 0.1 && math.Mod(across+0.06, 0.2) < 0.02
	}
	dyboTable(t, "Table 1", dyboExample{
		mean: func(x []float64) float64 {
			if channel(x[0], x[1]) || x[1] > 0.4 && channel(x[1], x[0]) {
				return 80
			}
			return 1
		},
		modes: []fem.Func{fem.Constant(0.4)}, degree: 9,
		initial: []fem.Func{dyboBump(2, 1), dyboBump(16, 1), dyboBump(12, 2), dyboBump(8, 3)},
	}, 10, 5, 0.1, 100, "the paper's coefficient is only pictured, and ours has channels of the same contrast. It prints 0.89, 0.82 and 1.25% for "+
		"one step from the fine solution; our errors add up over all steps, to 2.2, 2.1 and 4.3% with 3 enrichments")
	dyboTable(t, "Table 2", dyboSecondExample(), 10, 3, 0.1, 100, "the paper prints 0.46, 0.48 and 0.41%, at a tolerance that cannot be reproduced")
	dyboTable(t, "Table 4", dyboExample{
		mean: fem.Constant(5), source: func(x []float64) float64 { return 1 + dyboBump(0.3, 1)(x) }, degree: 3,
		modes: []fem.Func{dyboRatio(0.02, 1.6, 32, dyboDiagonal), dyboRatio(0.04, 1.5, 30, dyboAxes),
			dyboRatio(0.08, 1.4, 28, func(x, y float64) (s, t float64) { return x - 0.5, y - 0.5 })},
		initial: []fem.Func{dyboBump(12, 1), dyboBump(12, 1),
			func(x []float64) float64 { return 8 * math.Sin(4*math.Pi*x[0]) * (1 - math.Cos(4*math.Pi*x[1])) },
			func(x []float64) float64 { return 4 * (1 - math.Cos(6*math.Pi*x[0])) * math.Sin(6*math.Pi*x[1]) }},
	}, 20, 3, 0.1, 300, "the paper prints 1.11, 1.11 and 1.58%, at a tolerance that cannot be reproduced")
}

// dyboTable compares GMsFEM with the fine mesh, before and after the last enrichment.
// The errors are those of the whole integration.
func dyboTable(t *table, name string, e dyboExample, coarse, levels int, end float64, steps int, note string) {
	partition := must(msfem.NewPartition(msfem.Grid{Fine: []int{10 * coarse, 10 * coarse}, Coarse: []int{coarse, coarse}}))
	fine := must(partition.Fine())
	problem := multiscale.Problem{Basis: e.basis(), Fixed: []string{mesh.All},
		Space: must(msfem.NewSpace(t.ctx, must(msfem.FromFunc(partition, e.mean)), spectral.Method{Count: 5, Snapshots: true}, msfem.Options{}))}
	for _, mode := range e.modes {
		problem.Modes = append(problem.Modes, must(fem.Layout{}.Sample(fine, mode)))
	}
	if e.source != nil {
		load := must(fem.Load(fine, func(v *fem.Scalar, p *fem.Point) float64 { return e.source(p.X) * v.Value }))
		problem.Loads = []dynamic.Forcing{{Values: func(dst []float64, _ float64) { copy(dst, load) }}}
	}
	diffusion, start := must(multiscale.New(t.ctx, problem)), e.start(func(f fem.Func) []float64 { return fine.Interpolate(f) })
	reference := must(diffusion.Integrate(t.ctx, start, end, steps, multiscale.Options{Fine: true}))
	var previous *dynamic.Series
	after := must(diffusion.Integrate(t.ctx, start, end, steps, multiscale.Options{Goal: spectral.Goal{Levels: levels},
		Observe: func(step int, s *dynamic.Series) error {
			if step < steps {
				previous = s
			}
			return nil
		}}))
	before := must(diffusion.Integrate(t.ctx, previous, end, 1, multiscale.Options{}))
	if note != "" {
		t.note("%s", note)
	}
	for k, quantity := range []string{"mean", "first mode", "variance"} {
		percent := func(s *dynamic.Series) float64 {
			pick := func(s *dynamic.Series) []float64 { return [][]float64{s.Mean, s.Modes[0], s.Variance()}[k] }
			got, want := pick(s), pick(reference)
			difference := floats.AddScaledTo(make([]float64, len(got)), want, -math.Copysign(1, floats.Dot(got, want)), got)
			return 100 * must(fine.L2Error(difference)) / must(fine.L2Error(want))
		}
		row := fmt.Sprintf("%s, t=%g: error of the %s in %% after %d enrichments", name, end, quantity, levels)
		t.below(row, percent(after), 2, printed)
		t.below(row+", against that before them", percent(after), percent(before), printed)
	}
}
