package stochastic_test

import (
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/stochastic"
	"github.com/chaoscale/chaoscale/quadrature"
)

func gauss(points int) quadrature.Rule {
	return must(quadrature.Gauss(quadrature.Uniform{Max: 1}, points))
}

func TestModesAreOrthonormalAndLeaveTheTail(t *testing.T) {
	const vertex, kept = 5, 2
	p, rule := rough(square(3, 5), 1, 1), gauss(5)
	d, fine := diffusion(p), must(p.Partition.Fine())
	h1 := must(fem.Matrix(fine, fine, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Grad.Dot(v.Grad) + u.Value*v.Value }))
	s := must(stochastic.NewPOD(ctx, d, stochastic.PODOptions{Method: msfem.Conforming{}, Samples: rule, Energy: 1}))
	zeta, values := s.Functions(vertex), s.Eigenvalues(vertex)
	for i, z := range zeta[1:] {
		var products []float64
		for _, other := range zeta[1:] {
			products = append(products, floats.Dot(apply(h1, z), other))
		}
		agree(t, "a row of ZᵀXZ", products, unit(len(values), i), 1e-10)
	}
	residual := 0.0
	for q, w := range rule.Weights {
		phi := columns(mediumAt(p, rule.Node(q)), msfem.Conforming{})(vertex)
		agree(t, "the function of a training sample", must(s.Sample(ctx, rule.Node(q))).Function(vertex), phi, 1e-5)
		floats.Sub(phi, zeta[0])
		for _, z := range zeta[1 : 1+kept] {
			floats.AddScaled(phi, -floats.Dot(apply(h1, phi), z), z)
		}
		residual += w * floats.Dot(apply(h1, phi), phi)
	}
	below(t, "the residual less the tail", math.Abs(residual-floats.Sum(values[kept:])), 1e-10*values[0])
	for v := range p.Partition.Coarse().NumVertices() {
		for i, z := range zeta {
			value := must(fine.At(z, p.Partition.Coarse().Vertex(v))).Value
			if v == vertex && i == 0 {
				value--
			}
			if !(math.Abs(value) <= 1e-10) {
				t.Errorf("function %d is off by %g at vertex %d", i, value, v)
			}
		}
	}
	share := (values[0] + values[1]/2) / floats.Sum(values)
	if got := must(stochastic.NewPOD(ctx, d, stochastic.PODOptions{Method: msfem.Conforming{}, Samples: rule, Energy: share})).Eigenvalues(vertex); len(got) != 2 {
		t.Errorf("the share %g takes %d modes, want 2", share, len(got))
	}
}

// With a = a₀·(1 + ξ) the solution is u₀/(1 + ξ).
func TestARandomFactorLeavesNoMode(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	p := rough(square(4, 8), 1, 1)
	p.Modes[0] = p.Mean
	space := must(msfem.NewSpace(ctx, mediumAt(p, []float64{0}), msfem.Conforming{}, msfem.Options{}))
	coarse := must(must(space.NewSolver(ctx, ground)).SolveLoad(must(space.FineLoad(ctx, wavy))))
	u0 := must(must(coarse.Field(ctx)).Continuous())
	times := func(c float64) []float64 { return floats.ScaleTo(make([]float64, len(u0)), c, u0) }
	for degree, mean := range map[int]float64{1: 9.0 / 13, 2: 131.0 / 189, 10: math.Ln2} {
		p.Basis = legendre(1, degree)
		s := must(stochastic.NewPOD(ctx, diffusion(p), stochastic.PODOptions{Method: msfem.Conforming{}, Solver: tight}))
		if s.Unknowns() != 9*(degree+1) || s.Dropped() != 0 {
			t.Errorf("%d unknowns and %d dropped, want no mode", s.Unknowns(), s.Dropped())
		}
		u := expand(s.Solve(ctx, wavy))
		agree(t, "the mean", u.Mean(), times(mean), 1e-10)
		if degree == 10 {
			agree(t, "the deviation", u.StdDev(), times(math.Sqrt(0.5-math.Ln2*math.Ln2)), 1e-6)
			agree(t, "a sample", must(must(s.Sample(ctx, []float64{0.25})).Solve(ctx, wavy)), times(0.8), 1e-10)
		}
	}
}

func TestPODSolutionIsAProjectionThatModesImprove(t *testing.T) {
	for name, p := range problems() {
		if testing.Short() && name != "driven" {
			continue
		}
		d, k, last := diffusion(p), wholeOperator(p), 1.0
		exact := must(d.Fine().Solve(ctx, wavy))
		for _, modes := range []int{stochastic.NoModes, 2} {
			s := must(stochastic.NewPOD(ctx, d, stochastic.PODOptions{Modes: modes, Samples: fewSamples(p.Basis), Solver: galerkin.Options{Direct: modes > 0, Tolerance: 1e-12}}))
			u, force := expand(s.Solve(ctx, wavy)), apply(k, exact.Data())
			reduced := apply(k, u.Data())
			var got, want []float64
			for _, v := range freeVertices(p) {
				for _, z := range s.Functions(v) {
					for at := 0; at < len(force); at += len(z) {
						got, want = append(got, floats.Dot(z, reduced[at:][:len(z)])), append(want, floats.Dot(z, force[at:][:len(z)]))
					}
				}
			}
			agree(t, name+": ZᵀKu", got, want, 1e-9)
			e := energyError(d, s.Space, wavy)
			below(t, fmt.Sprint(name, ": the error with modes ", modes), e, last)
			last = e
		}
	}
}

func TestANewSampleIsAsGoodAsItsOwnBasis(t *testing.T) {
	if testing.Short() {
		t.Skip("slow")
	}
	part := square(8, 8)
	cells := must(part.Fine()).Mesh()
	p := stochastic.Problem{Partition: part, Basis: legendre(2, 1), Mean: cells.CellValues(fem.Constant(0.1)), Modes: [][]float64{
		cells.CellValues(func(x []float64) float64 {
			return (2 + 1.6*math.Sin(70*(x[0]-x[1]))) / (2 - 1.6*math.Cos(70*(x[0]-x[1])))
		}),
		cells.CellValues(func(x []float64) float64 { return (2 + 1.4*math.Cos(88*x[1])) / (2 - 1.4*math.Sin(88*x[0])) }),
	}}
	d := diffusion(p)
	for _, method := range []msfem.Method{msfem.Conforming{}, msfem.Oversampled{Margin: 0.5}} {
		s := must(stochastic.NewPOD(ctx, d, stochastic.PODOptions{Method: method, Samples: must(quadrature.Tensor(gauss(4), gauss(4)))}))
		for _, x := range [][]float64{{0.9, 0.15}, {0.2, 0.6}} {
			medium := mediumAt(p, x)
			exact := must(medium.SolveFine(ctx, wavy, ground))
			own := must(must(must(must(msfem.NewSpace(ctx, medium, method, msfem.Options{})).Solve(ctx, wavy, ground)).Field(ctx)).Continuous())
			below(t, fmt.Sprintf("%T at %v: the error", method, x), gap(must(must(s.Sample(ctx, x)).Solve(ctx, wavy)), exact), 1.5*gap(own, exact))
		}
	}
}

// With two cells along each side of an element, dozens of functions stand on 25 nodes.
func TestDependentFunctionsAreDroppedAndCounted(t *testing.T) {
	p := rough(square(3, 2), 5, 1)
	d := diffusion(p)
	s := must(stochastic.NewPOD(ctx, d, stochastic.PODOptions{Modes: 12}))
	total := 0
	for _, v := range freeVertices(p) {
		total += len(s.Functions(v))
	}
	if kept := s.Unknowns() / 6; s.Dropped() == 0 || kept > 25 || kept+s.Dropped() != total {
		t.Errorf("of %d functions %d are kept and %d dropped", total, kept, s.Dropped())
	}
	below(t, "the error, as the functions span the fine space", energyError(d, s.Space, wavy), 1e-7)
}

// The one vertex has more modes than there are nodes.
func TestASampleDropsDependentModes(t *testing.T) {
	p := rough(square(2, 2), 3, 1)
	s := must(stochastic.NewPOD(ctx, diffusion(p), stochastic.PODOptions{Modes: 12}))
	if count := len(s.Functions(4)); count <= 10 {
		t.Fatalf("%d functions on 9 nodes prove nothing", count)
	}
	x := []float64{0.3, 0.5, 0.6}
	agree(t, "the function", must(s.Sample(ctx, x)).Function(4), columns(mediumAt(p, x), msfem.Oversampled{Margin: 0.5})(4), 0.05)
}
