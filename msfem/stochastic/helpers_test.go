package stochastic_test

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/stochastic"
	"github.com/chaoscale/chaoscale/quadrature"
)

var (
	ctx    = context.Background()
	ground = msfem.Dirichlet(mesh.All, nil)
	tight  = galerkin.Options{Tolerance: 1e-12}
)

func must[T any](v T, err error) T {
	check(err)
	return v
}

func errOf[T any](_ T, err error) error { return err }

func below(t *testing.T, what string, got, bound float64) {
	t.Helper()
	if t.Logf("%s = %.4g", what, got); !(got <= bound) {
		t.Errorf("%s = %.4g, want at most %.4g", what, got, bound)
	}
}

// agree compares a vector with another, to a share of the other's length.
func agree(t *testing.T, what string, got, want []float64, share float64) {
	t.Helper()
	if e := gap(got, want); !(e <= share) {
		t.Errorf("%s differs by %.3g, want at most %.3g", what, e, share)
	}
}

func gap(got, want []float64) float64 { return floats.Distance(got, want, 2) / floats.Norm(want, 2) }

func fails(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.HasPrefix(err.Error(), "stochastic: ") || !strings.Contains(err.Error(), words) {
		t.Errorf("error %v, want one of the package with %q", err, words)
	}
}

func failsAs[E error](t *testing.T, err error, words string) {
	t.Helper()
	fails(t, err, words)
	if target, ok := errors.AsType[E](err); !ok {
		t.Errorf("error %v, want a %T", err, target)
	}
}

func wavy(x []float64) float64 { return 1 + math.Sin(5*x[0]+3*x[len(x)-1]) }

// square cuts the unit square into n × n elements of m × m cells.
func square(n, m int) *msfem.Partition {
	return must(msfem.NewPartition(msfem.Grid{Fine: []int{n * m, n * m}, Coarse: []int{n, n}}))
}

func legendre(dim, degree int) *chaos.Basis {
	return must(chaos.NewBasis(must(chaos.TotalDegree(dim, degree)), quadrature.Uniform{Max: 1}))
}

// rough returns a problem whose terms have independent values between 1 and 10 in each cell.
func rough(p *msfem.Partition, dim, degree int) stochastic.Problem {
	rng := rand.New(rand.NewPCG(1, 2))
	terms := make([][]float64, dim+1)
	for m := range terms {
		for range p.Len() * p.Element(0).NumCells() {
			terms[m] = append(terms[m], math.Pow(10, rng.Float64()))
		}
	}
	return stochastic.Problem{Partition: p, Basis: legendre(dim, degree), Mean: terms[0], Modes: terms[1:], Options: tight}
}

// problems returns small problems of every kind.
func problems() map[string]stochastic.Problem {
	grid := func(g msfem.Grid) *msfem.Partition { return must(msfem.NewPartition(g)) }
	bent := must(must(mesh.Grid(mesh.Triangle, mesh.Divide(0, 1, 3), mesh.Divide(0, 1, 3))).Map(func(x []float64) {
		x[0] += 0.4 * x[0] * (1 - x[0]) * math.Sin(5*x[1])
	}))
	driven, tensor := rough(square(3, 3), 2, 1), rough(square(3, 3), 1, 2)
	driven.Conditions = []msfem.Condition{msfem.Dirichlet("left", wavy), msfem.Neumann("top", wavy)}
	tensor.Anisotropy, tensor.Basis = fem.Symmetric, must(chaos.NewBasis(tensor.Basis.Set(), quadrature.Uniform{Min: 1, Max: 3}))
	for _, term := range []*[]float64{&tensor.Mean, &tensor.Modes[0]} {
		var entries []float64
		for _, k := range *term {
			entries = append(entries, k, 0.5, 11-k)
		}
		*term = entries
	}
	return map[string]stochastic.Problem{
		"line":       rough(grid(msfem.Grid{Fine: []int{30}, Coarse: []int{6}}), 5, 2),
		"triangles":  rough(must(msfem.Subdivide(bent, 4)), 2, 1),
		"cut boxes":  rough(grid(msfem.Grid{Fine: []int{12, 6}, Coarse: []int{4, 2}, Size: []float64{3, 1}, Simplices: msfem.FineSimplices}), 1, 2),
		"cube":       rough(grid(msfem.Grid{Fine: []int{9, 4, 4}, Coarse: []int{3, 2, 2}}), 1, 1),
		"tetrahedra": rough(grid(msfem.Grid{Fine: []int{4, 4, 4}, Coarse: []int{2, 2, 2}, Simplices: msfem.AllSimplices}), 1, 1),
		"driven":     driven,
		"tensor":     tensor,
	}
}

// fewSamples returns six inputs within the ranges of the variables.
func fewSamples(b *chaos.Basis) quadrature.Rule {
	rule, rng := quadrature.Rule{Dim: b.Dim()}, rand.New(rand.NewPCG(5, 6))
	for range 6 {
		rule.Weights = append(rule.Weights, 1)
		for _, law := range b.Laws() {
			rule.Nodes = append(rule.Nodes, law.(quadrature.Distribution).Quantile(rng.Float64()))
		}
	}
	return rule
}

func diffusion(p stochastic.Problem) *stochastic.Diffusion { return must(stochastic.New(ctx, p)) }

func expand(u *stochastic.Solution, err error) *chaos.Expansion {
	return must(must(u, err).Expansion(ctx))
}

func apply(a linalg.Operator, x []float64) []float64 {
	m, _ := a.Dims()
	y := make([]float64, m)
	a.Apply(y, x)
	return y
}

// energyError returns the relative error of a space against the fine Galerkin solution.
func energyError(d *stochastic.Diffusion, s *stochastic.Space, f fem.Func) float64 {
	u, exact := expand(s.Solve(ctx, f)), must(d.Fine().Solve(ctx, f))
	floats.Sub(u.Data(), exact.Data())
	return must(d.Norms(u)).Energy / must(d.Norms(exact)).Energy
}

// freeVertices returns the coarse vertices without a Dirichlet value.
func freeVertices(p stochastic.Problem) (free []int) {
	if p.Conditions == nil {
		p.Conditions = []msfem.Condition{ground}
	}
	for v, held := range must(p.Partition.FineData(p.Conditions...)).Held {
		if !held {
			free = append(free, v)
		}
	}
	return free
}

// hatLoads returns the fine load of the hat of each free vertex.
func hatLoads(p stochastic.Problem) (loads [][]float64) {
	fine, coarse := must(p.Partition.Fine()), must(fem.NewSpace(p.Partition.Coarse(), 1))
	mass := must(fem.Matrix(fine, fine, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Value * v.Value }))
	transfer := must(fem.Transfer(fine, coarse))
	for _, v := range freeVertices(p) {
		loads = append(loads, apply(mass, apply(transfer, unit(coarse.Len(), v))))
	}
	return loads
}

func unit(n, i int) []float64 {
	x := make([]float64, n)
	x[i] = 1
	return x
}

// moments returns E∫u·φⱼ·Hₗ for each j and l = 0, 1.
func moments(u *chaos.Expansion, hats [][]float64) (b []float64) {
	for _, hat := range hats {
		for l := range 2 {
			b = append(b, floats.Dot(hat, u.Coefficient(l)))
		}
	}
	return b
}

// wholeOperator returns the Galerkin operator on all fine nodes.
func wholeOperator(p stochastic.Problem) linalg.Operator {
	plan := must(fem.PlanDiffusion(must(p.Partition.Fine()), fem.Layout{Anisotropy: p.Anisotropy}))
	var modes []*linalg.CSR
	for _, mode := range p.Modes {
		modes = append(modes, must(plan.Matrix(mode)))
	}
	return must(galerkin.FromAffine(p.Basis, must(plan.Matrix(p.Mean)), modes))
}

func mediumAt(p stochastic.Problem, x []float64) *msfem.Medium {
	k := append([]float64(nil), p.Mean...)
	for i, mode := range p.Modes {
		floats.AddScaled(k, x[i], mode)
	}
	return must(msfem.FromCells(p.Partition, k, p.Anisotropy))
}

// columns returns the functions of a method at the fine nodes, by vertex.
func columns(m *msfem.Medium, method msfem.Method) func(vertex int) []float64 {
	s := must(msfem.NewSpace(ctx, m, method, msfem.Options{}))
	prolongation := must(s.Prolongation(ctx))
	return func(vertex int) []float64 { return apply(prolongation, unit(s.Len(), vertex)) }
}
