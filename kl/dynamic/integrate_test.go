package dynamic_test

import (
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem/spectral"
	"github.com/chaoscale/chaoscale/kl/dynamic"
	"github.com/chaoscale/chaoscale/quadrature"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// turning is v' = (1 + ξ/2)·J·v in each of three planes, at different speeds, with
// decay. A start along the first axis of each gives a solution of rank 6.
func turning() (eq dynamic.Equation, exact func(t float64) func(dst, xi []float64)) {
	eq = dynamic.Equation{Weights: []float64{1, 2, 0.5, 1, 3, 1}, Rule: tensor(2, 3), Terms: []dynamic.Term{{
		Factor: func(xi []float64, _ float64) float64 { return 1 + xi[0]/2 },
		Linear: func(dst, v []float64, _ float64) {
			for p := range 3 {
				dst[2*p], dst[2*p+1] = -float64(p+1)*v[2*p+1], float64(p+1)*v[2*p]
			}
		},
	}}}
	return eq, func(t float64) func(dst, xi []float64) {
		return func(dst, xi []float64) {
			for p := range 3 {
				sin, cos := math.Sincos(float64(p+1) * (1 + xi[0]/2) * t)
				dst[2*p], dst[2*p+1] = cos*math.Pow(xi[1], float64(p)), sin*math.Pow(xi[1], float64(p))
			}
		}
	}
}

func TestOrderInTime(t *testing.T) {
	eq, exact := turning()
	model := must(dynamic.NewModel(eq))
	start, want := must(model.Compress(t.Context(), must(model.Samples(0, exact(0.5))), 0.5)), must(model.Samples(0, exact(1)))
	for order, tableau := range map[float64]ode.Tableau{2: ode.Heun(), 4: ode.RK4()} {
		for _, opts := range []dynamic.Options{{Tolerance: 1e-12}, {Method: dynamic.DBO, Rank: 6}, {Method: dynamic.DO, Rank: 6}, {Method: dynamic.DyBO, Rank: 6}} {
			opts.Tableau = tableau
			distance := func(steps int) float64 {
				s, _, err := model.Integrate(t.Context(), start, 1, steps, opts)
				return must(must(s, err).Distance(want))
			}
			below(t, fmt.Sprint(opts.Method, ": departure from order ", order), math.Abs(math.Log2(distance(20)/distance(40))-order), 0.2)
		}
	}
}

// Below the true rank each method must move in the tangent space: for DBO and DO by
// F − (I − P_Y)·F·(I − P_U), and for DyBO likewise with the constant among the Y.
func TestStepIsTheTangentProjection(t *testing.T) {
	const n, s, rank, dt = 7, 9, 3, 1e-7
	rng := rand.New(rand.NewPCG(1, 2))
	draw := func(count int) (x []float64) {
		for range count {
			x = append(x, 0.5+rng.Float64())
		}
		return x
	}
	weights, probabilities, force := draw(n), draw(s), mat.NewDense(s, n, draw(s*n))
	floats.Scale(1/floats.Sum(probabilities), probabilities)
	model := must(dynamic.NewModel(dynamic.Equation{Weights: weights,
		Rule: quadrature.Rule{Dim: 1, Nodes: floats.Span(make([]float64, s), 0, s-1), Weights: probabilities},
		General: func(dst, _, xi []float64, _ float64) error {
			copy(dst, force.RawRowView(int(xi[0])))
			return nil
		}}))
	complement := func(rows *mat.Dense, w []float64) *mat.Dense { // of their span, acting on rows
		var weighted, gram, dual, p mat.Dense
		weighted.Mul(rows, mat.NewDiagDense(len(w), w))
		gram.Mul(&weighted, rows.T())
		check(dual.Solve(&gram, rows))
		p.Mul(weighted.T(), &dual)
		p.Sub(mat.NewDiagDense(len(w), slices.Repeat([]float64{1}, len(w))), &p)
		return &p
	}
	whole := must(model.Compress(t.Context(), mat.NewDense(s, n, draw(s*n)), 0))
	for _, method := range fixedMethods {
		var before *dynamic.Solution
		after, stats, err := model.Integrate(t.Context(), whole, dt, 1, dynamic.Options{Method: method, Rank: rank,
			Observe: func(step int, s *dynamic.Solution) error {
				if step == 0 {
					before = s
				}
				return nil
			}})
		check(err)
		u, y := before.Modes(), before.Coefficients()
		if method == dynamic.DyBO {
			f := must(before.Fluctuation())
			u, y = f.Modes(), new(mat.Dense)
			y.Stack(mat.NewDense(1, s, slices.Repeat([]float64{1}, s)), f.Coefficients())
		}
		var want mat.Dense
		want.Product(complement(y, probabilities).T(), force, complement(u, weights))
		want.Sub(force, &want)
		want.Scale(dt, &want)
		want.Add(&want, field(before))
		below(t, method.String()+": error of the rate", must(after.Distance(&want))/dt+float64(stats.Rescued), 1e-5)
	}
}

func TestAdaptiveKeepsItsTolerance(t *testing.T) {
	for name, rule := range map[string]quadrature.Rule{"tensor": tensor(2, 5), "sparse": sparse(3, 2)} {
		eq, initial := burgers(4, rule)
		trial, previous := newTrial(t, eq, initial, 0.4, 60), 0
		norm := floats.Norm(trial.start.Values(), 2)
		for _, tolerance := range []float64{1e-1, 1e-3, 1e-7} {
			s, distance, stats := trial.run(dynamic.Options{Tolerance: tolerance})
			below(t, fmt.Sprint(name, ": error at ", tolerance), distance, 0.4*tolerance*norm)
			below(t, "its share of the estimate", distance/stats.Error, 1)
			if s.Rank() <= previous {
				t.Errorf("%s: rank %d at %g, after %d", name, s.Rank(), tolerance, previous)
			}
			if previous = s.Rank(); testing.Short() {
				break
			}
		}
		var rank *dynamic.RankError
		if _, _, err := trial.model.Integrate(t.Context(), trial.start, 0.4, 60, dynamic.Options{Rank: 3}); !errors.As(err, &rank) || rank.Needed <= 3 {
			t.Errorf("with too low a limit: error %v", err)
		}
	}
}

// The centre of the grid has the weight −29, and the sizes of the weights sum to 59. A source
// at the centre alone is small in the norm, but not in the mean.
func TestAdaptiveKeepsItsToleranceWithLargeNegativeWeights(t *testing.T) {
	const tolerance = 1e-3
	eq := dynamic.Equation{Weights: []float64{1, 1}, Rule: sparse(30, 1), Terms: []dynamic.Term{{
		Factor: func(xi []float64, _ float64) float64 { return math.Exp(-50 * floats.Dot(xi, xi)) }, Source: constant([]float64{0, 0.3 * tolerance}),
	}}}
	trial := newTrial(t, eq, func(dst, _ []float64) { dst[0] = 1 }, 1, 10)
	s, _, _ := trial.run(dynamic.Options{Tolerance: tolerance})
	below(t, "error of the mean", floats.Distance(s.Mean(), trial.best().Mean(), 2), tolerance)
}

// The source is orthogonal to both bases, so the K- and L-steps cannot see it, and it
// later takes its mode away again.
func TestAdaptiveRankRisesAndFalls(t *testing.T) {
	eq := dynamic.Equation{Weights: []float64{1, 1, 1}, Rule: tensor(1, 4), Terms: []dynamic.Term{{
		Factor: func(xi []float64, t float64) float64 { return xi[0] * (1 - 2*t) }, Source: constant([]float64{0, 1, 0}),
	}}}
	trial := newTrial(t, eq, func(dst, _ []float64) { dst[0] = 1 }, 1, 10)
	var ranks []int
	trial.run(dynamic.Options{Every: 5, Observe: func(_ int, s *dynamic.Solution) error {
		ranks = append(ranks, s.Rank())
		below(t, "error of the variance", math.Abs(s.Variance()[1]-math.Pow(s.Time()*(1-s.Time()), 2)/3), 1e-14)
		return nil
	}})
	if !slices.Equal(ranks, []int{1, 2, 1}) {
		t.Errorf("ranks %v", ranks)
	}
}

// The solution is e₀ + (1 − 2t)·ξ₀·a(t) + t·ξ₁·e₃ with a turning unit vector a. Its
// values start at zero, cross, and pass through zero at a step or between two.
func TestValuesMayCrossAndVanish(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	eq := dynamic.Equation{Weights: slices.Repeat([]float64{1}, 6), Rule: tensor(2, 3), Terms: []dynamic.Term{
		{Factor: func(xi []float64, _ float64) float64 { return xi[0] }, Source: func(dst []float64, t float64) {
			sin, cos := math.Sincos(t)
			copy(dst, []float64{0, -2*cos - (1-2*t)*sin, -2*sin + (1-2*t)*cos, 0, 0, 0})
		}},
		{Factor: func(xi []float64, _ float64) float64 { return xi[1] }, Source: constant([]float64{0, 0, 0, 1, 0, 0})},
	}}
	for _, steps := range []int{40, 41} {
		trial := newTrial(t, eq, func(dst, xi []float64) { dst[0], dst[1] = 1, xi[0] }, 1, steps)
		for _, method := range fixedMethods {
			for _, rank := range []int{3, 5, 100} {
				_, distance, _ := trial.run(dynamic.Options{Method: method, Rank: rank})
				below(t, fmt.Sprint(method, " at rank ", rank, ": error"), distance, 1e-6)
			}
		}
	}
}

// The values fall at different rates to 1e-200, where their squares underflow.
func TestValuesMayDecayWithoutEnd(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	eq := dynamic.Equation{Weights: []float64{1, 1, 1}, Rule: tensor(1, 3), Terms: []dynamic.Term{{
		Linear: func(dst, v []float64, _ float64) { dst[0], dst[1], dst[2] = -v[0], v[0]-1.5*v[1], v[1]-2*v[2] },
	}}}
	trial := newTrial(t, eq, func(dst, xi []float64) { dst[0], dst[1] = 1e-150*(2+xi[0]), 1e-150*xi[0]*xi[0] }, 120, 600)
	for _, opts := range []dynamic.Options{{}, {Method: dynamic.DBO, Rank: 2}, {Method: dynamic.DO, Rank: 2}, {Method: dynamic.DyBO, Rank: 2}} {
		s, distance, _ := trial.run(opts)
		below(t, opts.Method.String()+": relative error", distance/s.Values()[0], 1e-3)
	}
}

// The fixed ranks start from rank 2, and must come close to the best of their own.
func TestFixedRanksAreNearlyBest(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	eq, initial := burgers(4, tensor(2, 6))
	trial := newTrial(t, eq, initial, 0.4, 60)
	values := trial.best().Values()
	for _, method := range fixedMethods {
		for _, rank := range []int{4, 6} {
			_, distance, _ := trial.run(dynamic.Options{Method: method, Rank: rank})
			below(t, fmt.Sprint(method, " at rank ", rank, ": error over the best"), distance/floats.Norm(values[rank:], 2), 30)
		}
	}
}

// Signed weights give no norm, and so no best. They must do about as well as their sizes
// on the same samples, also where the grid is too coarse to be an inner product.
func TestNegativeWeightsDoNoHarm(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	for _, rule := range []quadrature.Rule{sparse(5, 1), sparse(3, 3)} {
		eq, initial := burgers(4, rule)
		signed := newTrial(t, eq, initial, 0.4, 60)
		eq.Rule.Weights = nil
		for _, p := range rule.Weights {
			eq.Rule.Weights = append(eq.Rule.Weights, math.Abs(p)/floats.Norm(rule.Weights, 1))
		}
		positive := newTrial(t, eq, initial, 0.4, 60)
		exact := positive.best()
		for _, method := range fixedMethods {
			for _, rank := range []int{4, 6} {
				s, _, _ := signed.run(dynamic.Options{Method: method, Rank: rank})
				_, distance, _ := positive.run(dynamic.Options{Method: method, Rank: rank})
				below(t, fmt.Sprint(method, " at rank ", rank, ": error over that of positive weights"), must(exact.Distance(field(s)))/(distance+1e-9), 3)
			}
		}
	}
}

func TestFastPathsAgreeWithTheGeneralOne(t *testing.T) {
	eq, initial := burgers(3, tensor(2, 6))
	plain, scratch := eq, func() []float64 { return make([]float64, len(eq.Weights)) }
	plain.Terms, plain.General = nil, func(dst, v, xi []float64, t float64) error {
		diffusion, slope, source := scratch(), scratch(), scratch()
		eq.Terms[0].Linear(diffusion, v, t)
		eq.Terms[1].Inner(slope, v, t)
		eq.Terms[2].Source(source, t)
		for i := range dst {
			dst[i] = (1+0.3*xi[0])*diffusion[i] + v[i]*slope[i] + t*xi[1]*source[i]
		}
		return nil
	}
	plain.Conditions = slices.Clone(eq.Conditions)
	plain.Conditions[0].Data = nil
	plain.Conditions[0].General = func(dst, xi []float64, t float64) { dst[0] = 0.3 * math.Sin(3*t) * xi[1] }
	check(dynamic.Check(eq, plain.General, 0, 1))
	fast, slow := newTrial(t, eq, initial, 0.1, 10), newTrial(t, plain, initial, 0.1, 10)
	below(t, "difference of the samples", must(fast.best().Distance(slow.reference)), 1e-12)
	for _, rank := range []int{3, 7} { // 7² exceeds the samples, so the product is taken for each
		opts := dynamic.Options{Method: dynamic.DBO, Rank: rank, Workers: 1}
		a, _, _ := fast.run(opts)
		b, _, _ := slow.run(opts)
		below(t, "difference of the solutions", must(a.Distance(field(b))), 1e-10)
		opts.Workers = 3
		if c, _, _ := slow.run(opts); !mat.Equal(field(b), field(c)) {
			t.Error("the result depends on the workers")
		}
	}
}

func TestCallsGrowWithTheRankAlone(t *testing.T) {
	var linears, inners, products int
	eq := dynamic.Equation{Weights: slices.Repeat([]float64{1}, 5), Rule: tensor(3, 5), Terms: []dynamic.Term{{
		Linear:   func(dst, v []float64, _ float64) { linears++; copy(dst, v) },
		Inner:    func(dst, v []float64, _ float64) { inners++; copy(dst, v) },
		Bilinear: func(dst, u, v []float64, t float64) { products++; product(dst, u, v, t) },
	}}}
	model := must(dynamic.NewModel(eq))
	start := must(model.Compress(t.Context(), must(model.Samples(0, func(dst, xi []float64) { copy(dst, xi) })), 0))
	_, _, err := model.Integrate(t.Context(), start, 1e-3, 1, dynamic.Options{Method: dynamic.DBO, Rank: 3})
	if err != nil || linears != 4*3 || inners != 4*3 || products != 4*9 {
		t.Errorf("%d, %d and %d calls, error %v", linears, inners, products, err)
	}
}

// u = Σ ξₖ·exp(−2t)·cos(x + k)·cos(y − k) solves the heat equation on the unit square.
// It has each kind of condition, and two derivatives meet at three corners.
func TestRandomConditionsInTwoDimensions(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	axis := spectral.Axis{Max: 1, Elements: 1, Degree: 7}
	grid := must(spectral.NewGrid(axis, axis))
	// term returns a·u + b·∂u along an axis, for the part of u that has ξₖ.
	term := func(k float64, nodes []int, a, b float64, axis int) dynamic.Datum {
		var shape []float64
		for _, node := range nodes {
			x := grid.Node(node)
			sinX, cosX := math.Sincos(x[0] + k)
			sinY, cosY := math.Sincos(x[1] - k)
			shape = append(shape, a*cosX*cosY-b*[]float64{sinX * cosY, cosX * sinY}[axis])
		}
		return dynamic.Datum{Factor: variable(int(k)), Value: func(dst []float64, t float64) { floats.ScaleTo(dst, math.Exp(-2*t), shape) }}
	}
	condition := func(nodes []int, a, b float64, axis int) dynamic.Condition {
		return dynamic.Condition{Nodes: nodes, A: a, B: b, Derivative: grid.Derivative(axis),
			Data: []dynamic.Datum{term(0, nodes, a, b, axis), term(1, nodes, a, b, axis)}}
	}
	model := must(dynamic.NewModel(dynamic.Equation{Weights: grid.Weights(), Rule: tensor(2, 2),
		Terms: []dynamic.Term{{Linear: linear(1, grid.Laplacian())}},
		Conditions: []dynamic.Condition{
			condition(grid.Lower(0), 2, 0, 0), condition(grid.Upper(0), 0, 1, 0),
			condition(grid.Lower(1), 1, -0.5, 1), condition(grid.Upper(1), 3, 2, 1),
		}}))
	var all []int
	for i := range grid.Len() {
		all = append(all, i)
	}
	exact := func(time float64) *dynamic.Solution {
		return must(model.Start(t.Context(), time, term(0, all, 1, 0, 0), term(1, all, 1, 0, 0)))
	}
	for _, opts := range []dynamic.Options{{}, {Method: dynamic.DBO, Rank: 2}, {Method: dynamic.DO, Rank: 2}, {Method: dynamic.DyBO, Rank: 2}} {
		s, _, err := model.Integrate(t.Context(), exact(0), 0.05, 60, opts)
		below(t, opts.Method.String()+": error", must(must(s, err).Distance(field(exact(0.05)))), 1e-7)
		below(t, "boundary error", must(model.BoundaryError(s)), 1e-9)
	}
}
