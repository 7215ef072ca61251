package stochastic_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/msfem/lod"
	"github.com/chaoscale/chaoscale/msfem/stochastic"
)

func allFunctions(p stochastic.Problem, m *stochastic.Minimal) (all []*chaos.Expansion) {
	for _, v := range freeVertices(p) {
		all = append(all, m.Functions(v)...)
	}
	return all
}

func TestGlobalIdentities(t *testing.T) {
	const count = 2
	p := rough(square(4, 8), 2, 3)
	if testing.Short() {
		p = rough(square(3, 3), 2, 3)
	}
	d, hats, k := diffusion(p), hatLoads(p), wholeOperator(p)
	m := must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Polynomials: count, Layers: lod.Global, Moments: lod.Delta}))
	psi, n := allFunctions(p, m), count*len(hats)
	schur := mat.NewDense(n, n, nil)
	for i := range n {
		agree(t, "a column of BΨ", moments(psi[i], hats), unit(n, i), 1e-9)
		loads := make([][]float64, count)
		loads[i%count] = hats[i/count]
		exact := must(d.Fine().SolveLoads(ctx, loads))
		schur.SetRow(i, moments(exact, hats))
		agree(t, "the solution for a measured source", expand(m.SolveLoads(ctx, loads)).Data(), exact.Data(), 1e-9)
	}
	for i := range n {
		agree(t, "a column of ΨᵀKΨ·S", apply(m.Stiffness(), schur.RawRowView(i)), unit(n, i), 1e-9)
	}
	u, exact := must(m.Solve(ctx, wavy)), must(d.Fine().Solve(ctx, wavy))
	agree(t, "the coefficients", u.Coefficients, moments(exact, hats), 1e-9)

	v := exact.Clone() // less its interpolant, so that Bv = 0
	for i, b := range moments(exact, hats) {
		floats.AddScaled(v.Data(), -b, psi[i].Data())
	}
	force := apply(k, v.Data())
	for i := range n {
		if cosine := floats.Dot(force, psi[i].Data()) / math.Sqrt(floats.Dot(force, v.Data())*m.Stiffness().At(i, i)); !(math.Abs(cosine) <= 1e-9) {
			t.Errorf("function %d has the cosine %g with the kernel of B", i, cosine)
		}
	}
}

func TestOnePolynomialSolvesForHatsExactly(t *testing.T) {
	for name, p := range problems() {
		d, rng := diffusion(p), rand.New(rand.NewPCG(3, 4))
		load := make([]float64, must(p.Partition.Fine()).Len())
		for _, hat := range hatLoads(p) {
			floats.AddScaled(load, rng.NormFloat64(), hat)
		}
		m := must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Polynomials: 1, Layers: lod.Global}))
		agree(t, name, expand(m.SolveLoads(ctx, [][]float64{load})).Data(), must(d.Fine().SolveLoads(ctx, [][]float64{load})).Data(), 1e-9)
	}
}

func TestPatchFunctionsHaveTheirMomentsAndTheirMatrix(t *testing.T) {
	for name, p := range problems() {
		m := must(stochastic.NewMinimal(ctx, diffusion(p), stochastic.MinimalOptions{Polynomials: 2, Layers: 1, Moments: lod.Delta, Tolerance: 0.01}))
		psi, hats, k := allFunctions(p, m), hatLoads(p), wholeOperator(p)
		for i, f := range psi {
			agree(t, name+": a column of BΨ", moments(f, hats), unit(len(psi), i), 1e-9)
			force, want := apply(k, f.Data()), make([]float64, len(psi))
			for j, g := range psi {
				want[j] = floats.Dot(force, g.Data())
			}
			agree(t, name+": a column of ΨᵀKΨ", apply(m.Stiffness(), unit(len(psi), i)), want, 1e-12)
		}
	}
}

// The two are found by different algorithms.
func TestAPatchThatCoversTheDomainGivesTheGlobalFunction(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	p := rough(square(4, 3), 2, 3)
	d := diffusion(p)
	for _, kind := range []lod.Moments{lod.Mass, lod.Delta} {
		at := func(layers int) []*chaos.Expansion {
			return must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Polynomials: 2, Layers: layers, Moments: kind, Tolerance: 1e-11})).Functions(12)
		}
		global := at(lod.Global)
		for _, layers := range []int{2, 3} {
			for k, f := range at(layers) {
				agree(t, "the function at the centre", f.Data(), global[k].Data(), 1e-9)
			}
		}
	}
}

func TestErrorNeverGrowsWithThePolynomials(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	d, last := diffusion(rough(square(3, 4), 2, 2)), 0.5
	for count := 1; count <= 6; count++ {
		e := energyError(d, must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Polynomials: count, Layers: lod.Global})).Space, wavy)
		below(t, fmt.Sprint("the error with ", count), e, last)
		last = e
	}
}

func TestWithoutRandomnessTheFunctionsAreDeterministicOnes(t *testing.T) {
	p := rough(square(5, 3), 2, 1)
	clear(p.Modes[0])
	clear(p.Modes[1])
	for _, kind := range []lod.Moments{lod.Mass, lod.Delta} {
		m := must(stochastic.NewMinimal(ctx, diffusion(p), stochastic.MinimalOptions{Polynomials: 3, Layers: 2, Moments: kind}))
		deterministic := columns(mediumAt(p, []float64{0, 0}), lod.Minimal{Layers: 2, Moments: kind})
		for _, v := range freeVertices(p) {
			for k, f := range m.Functions(v) {
				want := chaos.NewExpansion(p.Basis, f.Width(), nil)
				copy(want.Coefficient(k), deterministic(v))
				agree(t, "a function", f.Data(), want.Data(), 1e-9)
			}
		}
		if m.Unknowns() != 16*3 {
			t.Errorf("%d unknowns, want 48", m.Unknowns())
		}
	}
}

func TestVerticesHaveTheirOwnSets(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	p := rough(square(5, 3), 2, 3)
	for c, x := range slices.Collect(slices.Chunk(must(fem.Layout{}.Sites(must(p.Partition.Fine()))), 2)) {
		if max(x[0], x[1]) > 0.4 {
			p.Modes[0][c] = 0
		}
		if min(x[0], x[1]) < 0.6 {
			p.Modes[1][c] = 0
		}
	}
	d := diffusion(p)
	caps := d.LocalCaps(1, 2)
	for v, want := range map[int][]int{7: {3, 0}, 14: {3, 1}, 21: {1, 3}, 10: {0, 0}, 9: {1, 0}} {
		if !slices.Equal(caps(v), want) {
			t.Errorf("vertex %d has the caps %v, want %v", v, caps(v), want)
		}
	}
	m := must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Polynomials: 3, Layers: lod.Global, Caps: caps}))
	corner := m.Functions(7)
	if energy := corner[0].EnergyByVariable(nil); len(corner) != 2 || !(energy[0] > 0) || energy[1] != 0 {
		t.Errorf("the corner has %d functions, and the energies %v by variable", len(corner), energy)
	}
	// The error is orthogonal to every function only if the matrix couples the sets rightly.
	u, exact := expand(m.Solve(ctx, wavy)), must(d.Fine().Solve(ctx, wavy))
	var got, want []float64
	k := wholeOperator(p)
	for _, f := range allFunctions(p, m) {
		force := apply(k, f.Data())
		got, want = append(got, floats.Dot(force, u.Data())), append(want, floats.Dot(force, exact.Data()))
	}
	agree(t, "ΨᵀKu", got, want, 1e-9)
	whole := must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Layers: lod.Global}))
	below(t, "the error with caps", energyError(d, m.Space, wavy), 1.5*energyError(d, whole.Space, wavy))
}

func sources(n int) (family []fem.Func) {
	for i := range n {
		family = append(family, func(x []float64) float64 { return math.Sin(float64(i+1)*x[0] + float64(i%3)*x[1]) })
	}
	return family
}

// The worst error over unit weights is the root of the largest eigenvalue of the errors' Gram matrix.
func TestEstimateBoundsTheWorstCombination(t *testing.T) {
	p, family := rough(square(3, 3), 2, 1), sources(6)
	d, k := diffusion(p), wholeOperator(p)
	m := must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{}))
	gram := mat.NewSymDense(len(family), nil)
	var errors [][]float64
	for i, f := range family {
		errors = append(errors, expand(m.Solve(ctx, f)).Data())
		floats.Sub(errors[i], must(d.Fine().Solve(ctx, f)).Data())
		for j, e := range errors {
			gram.SetSym(i, j, floats.Dot(apply(k, errors[i]), e))
		}
	}
	var eigen mat.EigenSym
	eigen.Factorize(gram, false)
	worst := math.Sqrt(slices.Max(eigen.Values(nil)))
	for seed := range uint64(5) {
		e := must(m.Estimate(ctx, family, stochastic.EstimateOptions{Seed: seed}))
		if !(e.Bound.Energy >= worst && e.Bound.Energy <= 8*worst) || e.Risk != 1.0/1024 {
			t.Errorf("the estimate is %+v for the worst error %g", e, worst)
		}
	}
}

func TestAdaptTakesTheFewestPolynomials(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	d, family := diffusion(rough(square(4, 3), 2, 2)), sources(4)
	bound := func(count int) float64 {
		m := must(stochastic.NewMinimal(ctx, d, stochastic.MinimalOptions{Polynomials: count}))
		return must(m.Estimate(ctx, family, stochastic.EstimateOptions{})).Bound.Energy
	}
	one, three := bound(1), bound(3)
	for tolerance, count := range map[float64]int{2 * one: 1, (one + three) / 2: 3} {
		m, e, err := stochastic.Adapt(ctx, d, family, tolerance, stochastic.AdaptOptions{})
		if check(err); m.Unknowns() != 9*count || !(e.Bound.Energy <= tolerance) {
			t.Errorf("%d unknowns and the bound %g for the tolerance %g, want %d", m.Unknowns(), e.Bound.Energy, tolerance, 9*count)
		}
	}
	m, e, err := stochastic.Adapt(ctx, d, family, 1e-12, stochastic.AdaptOptions{})
	failsAs[*stochastic.ToleranceError](t, err, "6 measured polynomials")
	if m.Unknowns() != 9*6 || e.Risk != 3.0/1024 {
		t.Errorf("the last basis has %d unknowns and the risk %g", m.Unknowns(), e.Risk)
	}
}

// For u = x·(1 + 2ψ₁) + 3y·ψ₂ and a = 1 + ξ₀ everything is known.
func TestNormsAndSpectrum(t *testing.T) {
	p := rough(square(3, 2), 2, 1)
	p.Mean, p.Modes[1] = slices.Repeat([]float64{1}, 36), make([]float64, 36)
	p.Modes[0] = p.Mean
	d, fine := diffusion(p), must(p.Partition.Fine())
	line := func(slope float64, axis int) []float64 {
		return fine.Interpolate(func(x []float64) float64 { return slope * x[axis] })
	}
	u := chaos.NewExpansion(legendre(2, 1), fine.Len(), slices.Concat(line(1, 0), line(2, 0), line(3, 1)))
	n := must(d.Norms(u))
	agree(t, "the squared norms", []float64{n.L2 * n.L2, n.H1 * n.H1, n.Energy * n.Energy}, []float64{14.0 / 3, 14, 21 + 4/math.Sqrt(12)}, 1e-13)
	trace, det := 14*10.0/9, 45*(100.0/81-1) // Σx² = Σy² = 10/9 and Σxy = 1 at the four vertices
	root := math.Sqrt(trace*trace - 4*det)
	agree(t, "the spectrum", must(d.Spectrum(u)), []float64{(trace + root) / 2, (trace - root) / 2, 0}, 1e-13)
}
