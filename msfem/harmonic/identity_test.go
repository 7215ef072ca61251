package harmonic_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
)

func TestConstantCoefficientGivesPlainElements(t *testing.T) {
	for name, p := range partitions() {
		m := must(msfem.FromFunc(p, fem.Constant(3)))
		model := newModel(m)
		for d := range p.Coarse().Dim() {
			near(t, name+": F", model.Coordinates().Values(d), must(p.Fine()).Interpolate(func(x []float64) float64 { return x[d] }), 1e-13)
		}
		in := model.Indicators()
		near(t, name+": indicators", append(in.Chi[:], in.Jacobian, in.InverseDeterminant), []float64{0, 0, 0, 1, 1}, 1e-12)
		plain := must(must(msfem.NewSpace(ctx, m, msfem.Hats{}, msfem.Options{})).Solve(ctx, one, ground))
		near(t, name+": u", must(must(solve(model, one, ground).Field(ctx)).Continuous()), must(must(plain.Field(ctx)).Continuous()), 1e-13)
		correction := must(model.NewCorrection(ctx))
		if state := must(correction.Solve(plain.Vertices(), must(correction.Load(one)))); !slices.Equal(state, plain.Vertices()) {
			t.Errorf("%s: %d functions correct a constant coefficient", name, correction.Len())
		}
	}
}

func TestLineHasHarmonicMeans(t *testing.T) {
	p := partitions()["intervals"]
	m := rough(p, fem.Isotropic, 1)
	k, model := must(m.Cells(ctx)), newModel(m)
	for c, a := range must(model.Coordinates().Coefficient(ctx, p)) {
		resistance := 0.0
		for _, v := range k[c/6*6:][:6] {
			resistance += 1 / v
		}
		near(t, "a*", a[0][:1], []float64{6 / resistance}, 1e-12)
	}
	// Without a source u is linear in F, so the corrector restores it.
	ends := []msfem.Condition{msfem.Dirichlet("left", one), msfem.Neumann("right", fem.Constant(2))}
	near(t, "u", must(must(solve(model, nil, ends...).Field(ctx)).Continuous()), must(m.SolveFine(ctx, nil, ends...)), 1e-12)
}

func TestLayersLeaveOneCoordinateAlone(t *testing.T) {
	model := newModel(must(msfem.FromFunc(square(24, 4), func(x []float64) float64 { return 2 + math.Sin(30*x[0]) })))
	if chi := model.Indicators().Chi; !(chi[0] > 1e-3 && chi[1] < 1e-13) {
		t.Errorf("max |χ| = %g", chi)
	}
	if n := must(model.NewCorrection(ctx)).Len(); n != 1 {
		t.Errorf("the correction has %d functions, want 1", n)
	}
}

// The effective equation has g as a solution, and the corrector turns g into F.
func TestCoordinatesAreReproduced(t *testing.T) {
	for name, p := range partitions() {
		for a := range fem.Symmetric + 1 {
			m := rough(p, a, uint64(a))
			model, last := newModel(m), p.Coarse().Dim()-1
			below(t, name+": the defect", must(model.Defect(ctx)), 1e-12)
			data := msfem.Dirichlet(mesh.All, func(x []float64) float64 { return 1 + x[0] - 2*x[last] })
			fine := must(m.SolveFine(ctx, nil, data))
			below(t, name+": the error of the model", relativeErrors(m, must(solve(model, nil, data).Field(ctx)), fine).H1, 1e-10)
			u := must(must(msfem.NewSpace(ctx, m, harmonic.Method{}, msfem.Options{})).Solve(ctx, nil, data))
			below(t, name+": the error of the method", relativeErrors(m, must(u.Field(ctx)), fine).H1, 1e-10)
		}
	}
}

// The curl of a fine function has no divergence on the fine mesh.
func TestConvectionReproducesCoordinates(t *testing.T) {
	for name, p := range partitions() {
		velocity := []fem.Func{fem.Constant(2), fem.Constant(-1), one}[:p.Coarse().Dim()]
		if fine := must(p.Fine()); len(velocity) == 2 {
			psi := fine.Interpolate(func(x []float64) float64 { return math.Sin(9*x[0]) * math.Cos(7*x[1]) })
			velocity[0] = func(x []float64) float64 { return must(fine.At(psi, x)).Grad[1] }
			velocity[1] = func(x []float64) float64 { return -must(fine.At(psi, x)).Grad[0] }
		}
		model := must(harmonic.NewModel(ctx, rough(p, fem.Diagonal, 4), harmonic.Options{Velocity: velocity}))
		below(t, name+": the defect", must(model.Defect(ctx)), 1e-12)
	}
}

func TestStillFluidChangesNothing(t *testing.T) {
	for name, p := range partitions() {
		m := rough(p, fem.Symmetric, 8)
		still := must(harmonic.NewModel(ctx, m, harmonic.Options{Velocity: make([]fem.Func, p.Coarse().Dim())}))
		near(t, name, still.Stiffness().Values(), newModel(m).Stiffness().Values(), 1e-11)
	}
}

// Package fem assembles a·DF·Dg⁻¹ here, from the definition.
func TestStiffnessIsThatOfTheDefinition(t *testing.T) {
	for name, p := range partitions() {
		m := rough(p, fem.Isotropic, 2)
		model, fine, k, dim := newModel(m), must(p.Fine()), must(m.Cells(ctx)), p.Coarse().Dim()
		hats, samples := must(fem.Transfer(fine, model.Coarse())), must(fem.Transfer(model.Coarse(), fine))
		var f, g [3][]float64
		for d := range dim {
			f[d], g[d] = model.Coordinates().Values(d), make([]float64, fine.Len())
			must(linalg.Product(hats, samples)).Apply(g[d], f[d])
		}
		a := must(fem.Matrix(fine, fine, func(u, v *fem.Scalar, at *fem.Point) (sum float64) {
			dg := fem.Tensor{{1}, {1: 1}, {2: 1}} // transposed
			for d := range dim {
				dg[d] = at.Scalar(fine, g[d]).Grad
			}
			for d := range dim { // by Cramer's rule
				replaced := dg
				replaced[d] = u.Grad
				sum += determinant(replaced) / determinant(dg) * at.Scalar(fine, f[d]).Grad.Dot(v.Grad)
			}
			return k[at.Cell] * sum
		}))
		difference := must(linalg.Combine([]float64{1, -1}, must(linalg.Galerkin(nil, a, hats)), model.Stiffness()))
		below(t, name+": the difference", floats.Norm(difference.Values(), math.Inf(1)), 1e-10)
		if dim > 1 && model.Stiffness().CheckSymmetric() == nil {
			t.Errorf("%s: the effective matrix is symmetric", name)
		}
	}
}

func determinant(a fem.Tensor) (det float64) {
	for i := range 3 {
		det += a[0][i] * (a[1][(i+1)%3]*a[2][(i+2)%3] - a[1][(i+2)%3]*a[2][(i+1)%3])
	}
	return det
}

func TestMethodIsTheModelOnSimplices(t *testing.T) {
	for name, p := range partitions() {
		if p.Coarse().Shape().NumCorners() > p.Coarse().Dim()+1 {
			continue
		}
		m := rough(p, fem.Symmetric, 3)
		space := must(msfem.NewSpace(ctx, m, harmonic.Method{}, msfem.Options{}))
		near(t, name, space.Stiffness().Values(), newModel(m).Stiffness().Values(), 1e-11)
	}
}

func TestOneSolverServesManyMediaAndMeshes(t *testing.T) {
	p := square(12, 2)
	solver := must(harmonic.NewSolver(p, harmonic.Options{Workers: 1}))
	var all []*harmonic.Coordinates
	kinds := []fem.Anisotropy{fem.Isotropic, fem.Isotropic, fem.Symmetric}
	for i, a := range kinds {
		all = append(all, must(solver.Solve(ctx, rough(p, a, uint64(i)))))
	}
	for i, c := range all {
		other := square(12, 2+2*i)
		eq := must(c.Equation(ctx, other))
		model := must(harmonic.NewModel(ctx, rough(other, kinds[i], uint64(i)), harmonic.Options{Workers: 3}))
		near(t, "the matrix", must(eq.Stiffness()).Values(), model.Stiffness().Values(), 0)
		u := solve(model, one, ground)
		near(t, "u", must(must(eq.Reconstruct(ctx, u.Vertices())).Continuous()), must(must(u.Field(ctx)).Continuous()), 1e-15)
		if eq.Indicators != model.Indicators() {
			t.Errorf("the indicators are %v and %v", eq.Indicators, model.Indicators())
		}
	}
}

func TestUnitsDoNotMatter(t *testing.T) {
	k := must(rough(square(12, 3), fem.Isotropic, 5).Cells(ctx))
	corrected := func(length, origin, scale float64) []float64 {
		p := must(msfem.NewPartition(msfem.Grid{Fine: []int{12, 12}, Coarse: []int{3, 3}, Size: []float64{length, length}, Origin: []float64{origin, origin}}))
		model := newModel(must(msfem.FromCells(p, floats.ScaleTo(make([]float64, len(k)), scale, k), fem.Isotropic)))
		c, f := must(model.NewCorrection(ctx)), fem.Constant(scale/(length*length))
		return must(must(c.Reconstruct(ctx, must(c.Solve(solve(model, f, ground).Vertices(), must(c.Load(f)))))).Continuous())
	}
	near(t, "in SI units", corrected(1200, 6e6, 1e-15), corrected(1, 0, 1), 1e-12)
	near(t, "on a small domain", corrected(1e-9, 0, 1e9), corrected(1, 0, 1), 1e-12)
}
