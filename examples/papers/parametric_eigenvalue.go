package main

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/parametric"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
)

func init() {
	papers["parametric-eigenvalue"] = paper{
		`Andreev and Schwab, "Sparse tensor approximation of parametric eigenvalue problems" (2012)`,
		func(t *table) {
			w := eigenWeights(t)
			eigenSingleMesh(t, w)
			eigenComposite(t, w)
			eigenSquare(t)
		},
	}
}

// eigenSize is sup|ψ|. The paper counts its terms from 1.
func eigenSize(m int) float64 { return math.Pow(float64(m+2), -3) }

var eigenEquation = parametric.Equation{
	Mean: fem.Constant(1),
	Term: func(m int, x []float64) float64 { return eigenSize(m) * math.Cos(math.Pi*float64(m+1)*x[0]) },
}

func eigenSpace(cells, degree int) *fem.Space {
	return must(fem.NewSpace(must(mesh.Grid(mesh.Interval, mesh.Divide(-1, 1, cells))), degree))
}

func eigenWeights(t *table) *parametric.Weights {
	w := must(parametric.NewWeights(parametric.Decay{
		LeastMean: 1, Size: eigenSize, P: 0.6, Gap: 2.8,
		Lipschitz: func(m int) float64 { return eigenSize(m) * (1 + math.Pi*float64(m+1)) },
	}))
	t.within("Section 6: a_min", w.LeastCoefficient(), 0.797943, 1e-6, recomputed)
	t.within("Section 6: β", w.Beta(), 0.882105, 1e-6, recomputed)
	for m, want := range []float64{0.493801, 0.351771, 0.264382, 0.208061} {
		t.within(fmt.Sprintf("Section 6: weight %d", m+1), w.At(m), want, 1e-6, recomputed)
	}
	return w
}

func eigenSingleMesh(t *table, w *parametric.Weights) {
	references := map[int][5]float64{
		2: {4, 3, 7, 2.463568191, 0.007921086},
		4: {27, 13, 61, 2.463519205, 0.007939086},
		6: {160, 43, 547, 2.463519056, 0.007939126},
	}
	space := eigenSpace(64, 1)
	collocate := func(k int) *parametric.Surrogate {
		return must(parametric.Collocate(t.ctx, eigenEquation, space, must(w.Set(math.Ldexp(1, -k))), parametric.Options{}))
	}
	limit := collocate(8).Value().Mean()[0]
	var ks, errs, points []float64
	for k := 2; k <= 7; k++ {
		s := collocate(k)
		basis, mean := s.Value().Basis(), s.Value().Mean()[0]
		ks, errs, points = append(ks, float64(k)), append(errs, -math.Log2(math.Abs(mean-limit))), append(points, math.Log2(float64(s.Solves()[0])))
		want, ok := references[k]
		if !ok {
			continue
		}
		name := fmt.Sprintf("64 elements, ε=2^-%d: ", k)
		t.within(name+"indices", float64(basis.Len()), want[0], 0, recomputed)
		t.within(name+"dimensions", float64(basis.Dim()), want[1], 0, recomputed)
		t.within(name+"points", float64(s.Solves()[0]), want[2], 0, recomputed)
		t.within(name+"E[λ]", mean, want[3], 1e-8, recomputed)
		t.within(name+"Var[λ]", s.Value().Variance()[0], want[4], 1e-8, recomputed)
		if k == 6 {
			t.within(name+"E[u(0)]", s.Vector().Mean()[32], 1.00046105, 1e-8, recomputed)
			t.within(name+"Var[u(0)]", s.Vector().Variance()[32], 1.88023e-4, 1e-8, recomputed)
		}
	}
	_, order := stat.LinearRegression(ks, errs, nil, false)
	_, growth := stat.LinearRegression(ks, points, nil, false)
	t.note("The paper reads ε⁴ and ε^-1.5 from its plots. The fit is over ε = 2^-2 to 2^-7, against 2^-8.")
	t.within("Section 6: order in ε of the error of E[λ]", order, 4.3, 0.5, recomputed)
	t.within("Section 6: order in 1/ε of the number of points", growth, 1.5, 0.2, recomputed)
}

func eigenComposite(t *table, w *parametric.Weights) {
	opts := parametric.Options{ValueOnly: true}
	exact := must(parametric.Collocate(t.ctx, eigenEquation, eigenSpace(32, 6), must(w.Set(0x1p-7)), opts)).Value()
	t.within("Elements of degree 6, ε=2^-7: E[λ]", exact.Mean()[0], 2.4630170979, 1e-8, recomputed)
	t.within("Elements of degree 6, ε=2^-7: Var[λ]", exact.Variance()[0], 0.0079423571, 1e-8, recomputed)
	distance := func(s *parametric.Surrogate) float64 {
		return floats.Distance(must(s.Value().Project(exact.Basis())).Data(), exact.Data(), 2)
	}
	for i, want := range [][5]float64{
		{2.463650856, 4.0e-3, 168, 4.0e-3, 441},
		{2.463176535, 6.5e-4, 689, 6.3e-4, 2413},
		{2.463058731, 1.0e-4, 2504, 8.4e-5, 15555},
		{2.463027718, 2.8e-5, 8457, 1.7e-5, 100667},
	} {
		finest := i + 2
		levels := make([]parametric.Level, finest+1)
		for l := range levels {
			levels[l] = parametric.Level{Space: eigenSpace(16<<l, 1), Set: must(w.Set(math.Ldexp(1, l-finest)))}
		}
		composite := must(parametric.Composite(t.ctx, eigenEquation, levels, opts))
		single := must(parametric.Collocate(t.ctx, eigenEquation, levels[finest].Space, levels[0].Set, opts))
		name := fmt.Sprintf("Fig. 3, L=%d, ", finest)
		t.within(name+"composite: E[λ]", composite.Value().Mean()[0], want[0], 1e-8, recomputed)
		t.relative(name+"composite: L² error", distance(composite), want[1], 0.05, recomputed)
		t.below(name+"composite: work", float64(composite.Work()), want[2], recomputed)
		t.relative(name+"single mesh: L² error", distance(single), want[3], 0.05, recomputed)
		t.below(name+"single mesh: work", float64(single.Work()), want[4], recomputed)
	}
}

// eigenSquare has λ = 2π²(1 + y/2).
func eigenSquare(t *table) {
	e := parametric.Equation{Mean: fem.Constant(1), Term: func(int, []float64) float64 { return 0.5 }}
	var means, variances [2]float64
	for i := range means {
		space := must(fem.NewSpace(must(mesh.Rectangle(16<<i, 16<<i, 1, 1)), 1))
		value := must(parametric.Collocate(t.ctx, e, space, must(chaos.TotalDegree(1, 2)), parametric.Options{})).Value()
		means[i], variances[i] = value.Mean()[0]-2*math.Pi*math.Pi, value.Variance()[0]-math.Pow(math.Pi, 4)/3
	}
	t.within("Unit square, a = 1 + y/2: order in h of E[λ] − 2π²", math.Log2(means[0]/means[1]), 2, 0.05, closedForm)
	t.within("Unit square, a = 1 + y/2: order in h of Var[λ] − π⁴/3", math.Log2(variances[0]/variances[1]), 2, 0.05, closedForm)
}
