package lod_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/lod"
)

// A model is a medium with zero boundary values as dense matrices on the inner fine
// nodes, made without the condensation that the package uses.
type model struct {
	medium           *msfem.Medium
	nodes, vertices  []int // the inner ones
	k, hats, moments *mat.Dense
}

func inner(s *fem.Space) (nodes []int) {
	outer := must(s.BoundaryNodes(mesh.All))
	for i := range s.Len() {
		if !slices.Contains(outer, i) {
			nodes = append(nodes, i)
		}
	}
	return nodes
}

func product(factors ...mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Product(factors...)
	return &p
}

func inverse(a mat.Matrix) *mat.Dense {
	var b mat.Dense
	return must(&b, b.Inverse(a))
}

func matrixGap(got, want mat.Matrix) float64 {
	return gap(mat.DenseCopyOf(got).RawMatrix().Data, mat.DenseCopyOf(want).RawMatrix().Data)
}

func newModel(m *msfem.Medium) *model {
	fine, coarse := must(m.Partition().Fine()), must(fem.NewSpace(m.Partition().Coarse(), 1))
	d := &model{medium: m, nodes: inner(fine), vertices: inner(coarse)}
	k := must(must(fem.PlanDiffusion(fine, fem.Layout{})).Matrix(must(m.Cells(ctx))))
	mass := must(must(fem.PlanMass(fine, fem.Layout{})).Matrix(fine.Mesh().CellValues(one)))
	d.k = mat.DenseCopyOf(k.Submatrix(d.nodes, d.nodes))
	d.hats = mat.DenseCopyOf(must(fem.Transfer(fine, coarse)).Submatrix(d.nodes, d.vertices))
	d.moments = product(d.hats.T(), mat.DenseCopyOf(mass.Submatrix(d.nodes, d.nodes)))
	return d
}

func (d *model) basis(method msfem.Method) *mat.Dense {
	return mat.DenseCopyOf(must(build(d.medium, method).Prolongation(ctx)).Submatrix(d.nodes, d.vertices))
}

func TestMinimalIdentities(t *testing.T) {
	skipIfShort(t)
	d := newModel(rough(square(4, 3)))
	identity := mat.NewDiagDense(9, slices.Repeat([]float64{1}, 9))
	for _, layers := range []int{1, 2, lod.Global} {
		below(t, "BΨ - I", matrixGap(product(d.moments, d.basis(lod.Minimal{Layers: layers, Moments: lod.Delta})), identity), 1e-9)
		below(t, "BΨ - BΦ", matrixGap(product(d.moments, d.basis(lod.Minimal{Layers: layers})), product(d.moments, d.hats)), 1e-9)
	}
	global := lod.Minimal{Layers: lod.Global, Moments: lod.Delta}
	psi, y := d.basis(global), product(inverse(d.k), d.moments.T())
	inverseS := inverse(product(d.moments, y))
	below(t, "Ψ - K⁻¹BᵀS⁻¹", matrixGap(psi, product(y, inverseS)), 1e-9)
	below(t, "ΨᵀKΨ - S⁻¹", matrixGap(build(d.medium, global).Stiffness().Submatrix(d.vertices, d.vertices), inverseS), 1e-9)
	below(t, "ΨᵀK - S⁻¹B, which is 0 on the kernel of B", matrixGap(product(psi.T(), d.k), product(inverseS, d.moments)), 1e-9)
	below(t, "covering patches", matrixGap(d.basis(lod.Minimal{Layers: 3, Moments: lod.Delta}), psi), 1e-9)

	column := func(v []float64, at []int) mat.Matrix {
		c := mat.NewVecDense(len(at), nil)
		for n, i := range at {
			c.SetVec(n, v[i])
		}
		return c
	}
	fine := column(must(d.medium.SolveFine(ctx, wavy, ground)), d.nodes)
	below(t, "coefficients - Bu", matrixGap(column(solve(d.medium, global, wavy, ground).Coefficients, d.vertices), product(d.moments, fine)), 1e-9)

	tent := func(x []float64) float64 { return min(x[0], 3*(1-x[0])) * min(x[1], 1-x[1]) }
	below(t, "error for a source of hats", fineError(d.medium, lod.Minimal{Layers: lod.Global}, tent, ground), 1e-9)
}

// On its patch a function must be the minimiser, which one dense solve finds.
func TestMinimalOnAPatch(t *testing.T) {
	d := newModel(rough(square(4, 3)))
	var nodes []int // within two elements of the vertex (1, 1); all nine hats overlap them
	for at, i := range d.nodes {
		if i%13 < 9 && i/13 < 9 {
			nodes = append(nodes, at)
		}
	}
	r := mat.NewDense(len(d.nodes), len(nodes), nil)
	for n, at := range nodes {
		r.Set(at, n, 1)
	}
	y := product(r, inverse(product(r.T(), d.k, r)), r.T(), d.moments.T())
	want := product(y, inverse(product(d.moments, y))).ColView(0)
	below(t, "gap", matrixGap(d.basis(lod.Minimal{Layers: 2, Moments: lod.Delta}).ColView(0), want), 1e-9)
}

// On a uniform line the projection on an element takes v to 2⟨v(2 - 3t)⟩ at its end t = 0.
func TestCoefficientsAreTheQuasiInterpolant(t *testing.T) {
	m := media()["line"]
	u := solve(m, lod.Orthogonal{Layers: 1}, wavy, ground)
	values, want := onFine(u), make([]float64, 6)
	for v := 1; v < 5; v++ {
		for _, side := range []int{-1, 1} {
			for c := range 8 { // Simpson's rule
				a, b, s := values[8*v+side*c], values[8*v+side*(c+1)], float64(c)
				want[v] += (a*(2-3*s/8) + 2*(a+b)*(2-3*(s+0.5)/8) + b*(2-3*(s+1)/8)) / 48
			}
		}
	}
	below(t, "gap", gap(u.Vertices(), want), 1e-10)
}

// With global patches the boundary correctors leave no error where there is no source.
func TestBoundaryDataAreExact(t *testing.T) {
	skipIfShort(t)
	conditions := []msfem.Condition{msfem.Dirichlet("left", func(x []float64) float64 { return 3 + math.Sin(20*x[len(x)-1]) }), msfem.Neumann("right", wavy)}
	for kind, m := range media() {
		fine := must(m.SolveFine(ctx, nil, conditions...))
		for name, method := range methods(lod.Global, conditions...) {
			u := solve(m, method, nil, conditions...)
			below(t, kind+", "+name, max(energyError(m, u, fine), gap(onFine(u), fine)), 1e-7)
		}
	}
}

// Local functions are continuous, hold the constants and conserve what flows.
func TestLocalSpacesConform(t *testing.T) {
	skipIfShort(t)
	for kind, m := range media() {
		conditions := []msfem.Condition{msfem.Dirichlet("left", fem.Constant(1000)), msfem.Neumann("right", wavy)}
		for name, method := range methods(1, conditions...) {
			name, space := kind+", "+name, build(m, method)
			level := onFine(must(space.Solve(ctx, nil, conditions[0])))
			below(t, name+": constant", gap(level, slices.Repeat([]float64{1000}, len(level))), 1e-9)
			u := must(space.Solve(ctx, one, conditions...))
			below(t, name+": jumps", energyError(m, u, onFine(u)), 1e-9)
			volume := must(must(m.Partition().NewField(level)).Integral()) / 1000
			below(t, name+": imbalance", math.Abs(must(u.Outflow(mesh.All))-volume), 1e-6)
		}
	}
}

func TestWithoutDirichletConditions(t *testing.T) {
	skipIfShort(t)
	m := rough(square(4, 3))
	conditions := []msfem.Condition{msfem.Neumann("left", wavy), msfem.Neumann("right", func(x []float64) float64 { return -wavy([]float64{0, x[1]}) })}
	for _, layers := range []int{2, lod.Global} {
		for name, method := range methods(layers, conditions...) {
			if _, ok := method.(lod.Minimal); ok {
				fails(t, errOf(msfem.NewSpace(ctx, m, method, msfem.Options{})), "needs a Dirichlet condition")
				continue
			}
			u := solve(m, method, nil, conditions...)
			below(t, name, gap(onFine(u), must(m.SolveFine(ctx, nil, conditions...))), map[int]float64{2: 0.02, lod.Global: 1e-7}[layers])
		}
	}
}

func TestBothFormsOfCEMSpanOneGlobalSpace(t *testing.T) {
	skipIfShort(t)
	m := rough(square(3, 4))
	relaxed := solve(m, lod.CEM{Layers: lod.Global}, wavy, ground)
	constrained := solve(m, lod.CEM{Layers: lod.Global, Constrained: true}, wavy, ground)
	below(t, "gap", gap(onFine(relaxed), onFine(constrained)), 1e-9)
}

// On a line with k = 1 and one mode, an inner element measures s(φ, v) = (2/H)^½⟨v⟩.
func TestCEMClosedForms(t *testing.T) {
	m := must(msfem.FromFunc(must(msfem.NewPartition(msfem.Grid{Fine: []int{56}, Coarse: []int{7}})), one))
	const function = 8 + 3
	measures := func(s *msfem.Space) (all []float64) {
		coefficients := make([]float64, s.Len())
		coefficients[function] = 1
		psi := must(s.Reconstruct(ctx, coefficients))
		for e := 1; e < 6; e++ {
			v := psi.On(e)
			all = append(all, math.Sqrt(14)*(floats.Sum(v)-(v[0]+v[8])/2)/8)
		}
		return all
	}
	below(t, "πψ - φ", gap(measures(build(m, lod.CEM{Modes: 1, Layers: 2, Constrained: true})), []float64{0, 0, 1, 0, 0}), 1e-10)
	s := build(m, lod.CEM{Modes: 1, Layers: 2})
	pi := measures(s)
	below(t, "a(ψ, ψ) + s(πψ - φ, πψ)", math.Abs(s.Stiffness().At(function, function)+floats.Dot(pi, pi)-pi[2]), 1e-10)
}

func TestResultsDependOnNeitherWorkersNorJobs(t *testing.T) {
	m, conditions := rough(square(4, 3)), []msfem.Condition{msfem.Dirichlet("left", wavy), msfem.Neumann("top", wavy)}
	for name, method := range methods(1, conditions...) {
		if testing.Short() && name != "relaxed" {
			continue
		}
		var values [2]float64
		for i, opts := range []msfem.Options{{Workers: 1}, {Workers: 3, Streaming: true}} {
			u := must(must(lod.NewSolver(ctx, must(msfem.NewSpace(ctx, m, method, opts)), conditions...)).Solve(wavy))
			values[i] = must(u.At(ctx, []float64{0.1, 0.9}))
		}
		below(t, name, math.Abs(values[0]-values[1]), 0)
	}
}
