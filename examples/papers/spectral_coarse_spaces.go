package main

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/spectral"
)

func init() {
	papers["spectral-coarse-spaces"] = paper{
		`Efendiev and Galvis, "Coarse-grid multiscale model reduction techniques for flows in heterogeneous media and applications"`,
		func(t *table) {
			lsmUniform(t)
			t.note("the chapter's coefficient is only pictured; ours has six channels and 64 inclusions of contrast η")
			for i, eta := range []float64{1e4, 1e6, 1e8} {
				if eta == 1e4 && !t.full {
					continue
				}
				field := newLSMField(t, eta)
				field.preconditioners(t, i)
				if eta == 1e6 || t.full {
					field.coarseSolves(t)
				}
			}
		},
	}
}

// An lsmField is the problem f = 1, u = x + y on the boundary, with H = 1/10 and h = 1/100.
type lsmField struct {
	eta      float64
	medium   *msfem.Medium
	boundary msfem.Condition
	ms, emf  *msfem.Space
}

func newLSMField(t *table, eta float64) lsmField {
	p := must(msfem.NewPartition(msfem.Grid{Fine: []int{100, 100}, Coarse: []int{10, 10}, Simplices: msfem.FineSimplices}))
	f := lsmField{eta: eta, boundary: msfem.Dirichlet(mesh.All, func(x []float64) float64 { return x[0] + x[1] })}
	f.medium = must(msfem.FromFunc(p, func(x []float64) float64 {
		i, j := int(100*x[0]), int(100*x[1])
		middle := func(n int) bool { return 10 <= n && n < 90 && (n%10 == 4 || n%10 == 5) }
		if 12 <= i && i < 88 && slices.Contains([]int{22, 27, 52, 57, 72, 77}, j) || middle(i) && middle(j) {
			return eta
		}
		return 1
	}))
	f.ms, f.emf = f.space(t, msfem.Conforming{}), f.space(t, spectral.EnergyMinimizing{})
	return f
}

func (f lsmField) space(t *table, method msfem.Method) *msfem.Space {
	return must(msfem.NewSpace(t.ctx, f.medium, method, msfem.Options{}))
}

func (f lsmField) basis(t *table, method spectral.Method) *spectral.Basis {
	return must(method.Basis(t.ctx, f.medium, 0))
}

// schwarz returns the size of the coarse space and what CG sees while it reduces the residual by 1e10.
func (f lsmField) schwarz(t *table, space *msfem.Space) (int, linalg.Spectrum) {
	system, b, err := spectral.NewSchwarz(t.ctx, space, spectral.SchwarzOptions{}, f.boundary)
	check(err)
	load := must(system.RightSide(must(fem.Load(must(space.Partition().Fine()), func(v *fem.Scalar, _ *fem.Point) float64 { return v.Value }))))
	cg := linalg.CG{Tolerance: 1e-10, Preconditioner: b}
	_, err = cg.Solve(t.ctx, make([]float64, len(load)), system.Matrix(), load)
	if missed, ok := errors.AsType[*linalg.ConvergenceError](err); !ok || !(missed.Residual < 1e-14*f.eta) {
		check(err) // unless rounding alone keeps the true residual up
	}
	return b.CoarseSize(), cg.Spectrum()
}

func lsmUniform(t *table) {
	f := newLSMField(t, 1)
	for _, c := range []struct {
		name  string
		unity msfem.Method
		want  []float64
	}{{"λH² with the weight κ", msfem.Hats{}, []float64{2.472, 2.472, 4.965}}, {"λ with the multiscale weight", f.ms, []float64{0.920, 0.922, 1.846}}} {
		got, _ := f.basis(t, spectral.Method{Unity: c.unity, Count: 4}).Eigenvalues(60)
		for i, want := range c.want {
			t.relative(fmt.Sprintf("κ=1, inner patch, %s, number %d", c.name, i+2), got[i+1], want, 0.01, recomputed)
		}
	}
	size, spectrum := f.schwarz(t, f.space(t, spectral.Method{}))
	t.within("κ=1, coarse dimension", float64(size), 81, 0, recomputed)
	t.relative("κ=1, condition number", spectrum.Condition(), 3.76, 0.01, recomputed)
}

// preconditioners compares five coarse spaces, for the contrast with the given place in the table.
func (f lsmField) preconditioners(t *table, place int) {
	var conditions []float64
	for _, c := range []struct {
		name                 string
		unity                msfem.Method
		size, steps, omitted float64
		condition            [3]float64
	}{
		{"MS", f.ms, 81, 68, 0, [3]float64{423, 4.2e4, 4.2e6}},
		{"EMF", f.emf, 81, 65, 0, [3]float64{534, 5.3e4, 5.3e6}},
		{"LSM on hats", msfem.Hats{}, 364, 31, 0.568, [3]float64{7.93, 7.95, 7.95}},
		{"LSM on MS", f.ms, 135, 31, 0.336, [3]float64{8.12, 8.18, 8.18}},
		{"LSM on EMF", f.emf, 123, 26, 0.601, [3]float64{5.44, 5.45, 5.45}},
	} {
		name, method, omitted := fmt.Sprintf("η=%.0e, %s: ", f.eta, c.name), c.unity, math.Inf(1)
		if c.omitted > 0 {
			basis := f.basis(t, spectral.Method{Unity: c.unity})
			for v := range 81 {
				_, next := basis.Eigenvalues(12 + v%9 + 11*(v/9))
				omitted = min(omitted, next)
			}
			method = basis
		}
		size, spectrum := f.schwarz(t, f.space(t, method))
		conditions = append(conditions, spectrum.Condition())
		t.within(name+"coarse dimension", float64(size), c.size, 0, recomputed)
		t.relative(name+"condition number", spectrum.Condition(), c.condition[place], 0.1, recomputed)
		if f.eta == 1e6 {
			t.relative(name+"iterations", float64(spectrum.Steps), c.steps, 0.2, recomputed)
		}
		if f.eta == 1e6 && c.omitted > 0 {
			t.relative(name+"λ*", omitted, c.omitted, 0.03, recomputed)
		}
	}
	if f.eta == 1e8 {
		t.above("Table 1, η=1e+08: least condition number with one function a vertex", slices.Min(conditions[:2]), 1e6, printed)
		t.below("Table 1, η=1e+08: greatest with a spectral space", slices.Max(conditions[2:]), 23.4, printed)
	}
}

func (f lsmField) coarseSolves(t *table) {
	p, source := f.medium.Partition(), fem.Constant(1)
	fine := must(p.NewField(must(f.medium.SolveFine(t.ctx, source, f.boundary))))
	squaredError := func(method msfem.Method) float64 {
		u := must(must(f.space(t, method).Solve(t.ctx, source, f.boundary)).Field(t.ctx))
		norms, _, err := f.medium.Error(t.ctx, u, fine)
		check(err)
		return norms.Energy * norms.Energy
	}
	name, leeway := fmt.Sprintf("η=%.0e, ", f.eta), 0.02 // for the other contrasts
	if f.eta == 1e6 {
		leeway = 0
		t.within(name+"fine u(0.5, 0.5)", must(fine.At([]float64{0.5, 0.5})), 1.056519, 1e-6, recomputed)
		t.within(name+"fine a(u, u)", math.Pow(must(f.medium.Norms(t.ctx, fine)).Energy, 2), 4.32137, 1e-5, recomputed)
		t.relative(name+"total energy of MS", lsmTrace(f.ms), 5.6883e6, 1e-4, recomputed)
		t.relative(name+"total energy of EMF", lsmTrace(f.emf), 3.6003e6, 1e-4, recomputed)
	}
	t.relative(name+"squared energy error, MS", squaredError(f.ms), 0.4615, 0.03+leeway, recomputed)
	for _, c := range []struct {
		name  string
		unity msfem.Method
		want  []float64
	}{{"MS", f.ms, []float64{0.311, 0.0855, 0.0654, 0.0241}}, {"hats", msfem.Hats{}, []float64{0.999, 0.302, 0.195, 0.138}}} {
		for i, extra := range []int{0, 1, 3, 5} {
			got := squaredError(spectral.Method{Unity: c.unity, Extra: extra})
			t.relative(fmt.Sprintf("%ssquared energy error, LSM+%d on %s", name, extra, c.name), got, c.want[i], leeway+[]float64{0.03, 0.15}[min(i, 1)], recomputed)
		}
	}
	ratio := squaredError(spectral.Method{Unity: f.emf, Extra: 5}) / squaredError(spectral.Method{Unity: f.emf})
	t.below("Table 6, "+name+"squared energy error on EMF, LSM+5 over LSM+0", ratio, 1, printed)
}

func lsmTrace(s *msfem.Space) (sum float64) {
	for _, energy := range s.Stiffness().Diagonal() {
		sum += energy
	}
	return sum
}
