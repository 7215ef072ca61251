package bem_test

import (
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/chaoscale/chaoscale/fem/bem"
	"github.com/chaoscale/chaoscale/fem/bem/curve"
)

func TestEveryConditionWithEveryKernelUpToTheBoundary(t *testing.T) {
	rng := rand.New(rand.NewPCG(3, 3))
	for _, kernel := range []bem.Kernel{bem.FreeSpace{}, bem.HalfPlane{}, bem.Disk{Center: 0.5 + 0.5i, Radius: 0.7}, unitSquare} {
		centers := []complex128{0.25 + 0.25i, 0.75 + 0.25i, 0.75 + 0.75i, 0.25 + 0.75i}
		exact := green(kernel, centers...)
		p, points := bem.Problem{Kernel: kernel}, []complex128{0.5 + 0.5i}
		for i, center := range centers {
			c := blob(center+cmplx.Rect(0.02, 7*rng.Float64()), 0.1+0.03*rng.Float64())
			p.Holes, points = append(p.Holes, bem.Hole{Curve: c, Condition: conditions(exact)[i%3]}), append(points, beside(c)...)
		}
		u := must(bem.Solve(t.Context(), p, bem.Options{}))
		compare(t, u, exact, 1e-9, 1e-6, points...)
		within(t, "charge of hole 1", u.Charge(1), -1, 1e-10)
		if testing.Short() {
			return
		}
	}
}

func TestOrdersOfTheSchemes(t *testing.T) {
	const center, x = 0.1 + 0.2i, 0.8 - 0.3i
	exact := green(bem.Disk{Radius: 2}, center)
	want, _ := exact(x)
	p := bem.Problem{Kernel: bem.Disk{Radius: 2}, Holes: []bem.Hole{{Curve: blob(center, 0.3), Condition: conditions(exact)[0]}}}
	miss := func(scheme bem.Scheme, nodes int) float64 {
		return math.Abs(must(must(bem.Solve(t.Context(), p, bem.Options{Nodes: nodes, Scheme: scheme})).At(x)) - want)
	}
	within(t, "order of SecondOrder", math.Log2(miss(bem.SecondOrder, 45)/miss(bem.SecondOrder, 90)), 2, 0.15)
	within(t, "order of ThirdOrder", math.Log2(miss(bem.ThirdOrder, 45)/miss(bem.ThirdOrder, 90)), 3, 0.15)
	within(t, "error of Spectral", miss(bem.Spectral, 45), 0, 1e-12)
}

func TestUnitCircleInFreeSpace(t *testing.T) {
	// A cylinder at u = 3 in a uniform field, and one that is insulated.
	uniform := func(x complex128) (float64, complex128) { return real(x), 1 }
	for sign, condition := range map[float64]bem.Condition{-1: bem.Dirichlet(bem.Constant(3)), 1: {}} {
		hole := bem.Hole{Curve: circle(0, 1), Condition: condition}
		u := must(bem.Solve(t.Context(), bem.Problem{Kernel: bem.FreeSpace{}, Background: uniform, Holes: []bem.Hole{hole}}, bem.Options{}))
		compare(t, u, func(x complex128) (float64, complex128) {
			return real(x) + sign*real(1/x) + 1.5*(1-sign), 1 - complex(sign, 0)*cmplx.Conj(1/(x*x))
		}, 1e-12, 1e-11, append(beside(hole.Curve), 30+4i)...)
	}
}

func TestAwkwardHoles(t *testing.T) {
	if testing.Short() {
		t.Skip("they need many nodes")
	}
	for name, c := range map[string]struct {
		path   func(t float64) complex128
		source complex128
	}{
		"thin": {func(t float64) complex128 { return complex(math.Cos(2*math.Pi*t), 0.05*math.Sin(2*math.Pi*t)) }, 0.2},
		"a crescent about its centroid": {func(t float64) complex128 {
			return cmplx.Rect(1+0.2*math.Cos(2*math.Pi*t), 2.5*math.Sin(2*math.Pi*t))
		}, 1},
	} {
		t.Run(name, func(t *testing.T) {
			kernel, shape := bem.Disk{Radius: 3}, must(curve.FromFunc(c.path))
			exact := green(kernel, c.source)
			u := must(bem.Solve(t.Context(), bem.Problem{Kernel: kernel, Holes: []bem.Hole{{Curve: shape, Condition: conditions(exact)[2]}}}, bem.Options{}))
			compare(t, u, exact, 1e-8, 1e-6, beside(shape)...)
		})
	}
}

func TestNodesFollowANarrowGap(t *testing.T) {
	// The capacitance of a wire above a plane is 2π/arcosh(height/radius).
	for _, gap := range []float64{1, 0.04} {
		wire := bem.Hole{Curve: circle(complex(0, 1+gap), 1), Condition: bem.Dirichlet(bem.Constant(1))}
		u := must(bem.Solve(t.Context(), bem.Problem{Kernel: bem.HalfPlane{}, Holes: []bem.Hole{wire}}, bem.Options{}))
		within(t, "capacitance", u.Charge(0), 2*math.Pi/math.Acosh(1+gap), 1e-9)
		within(t, "u on the wire, in the gap", must(u.At(complex(0, gap))), 1, 1e-9)
	}
}

func TestUnitsOfLengthDoNotMatter(t *testing.T) {
	at := func(unit float64) float64 {
		z := complex(unit, 0)
		d := domain(t, 80, bem.Polygon([]complex128{0, z, z * (1 + 1i), z * 1i}, grounded, bem.Condition{}, grounded, grounded))
		hole := bem.Hole{Curve: blob(z*(0.5+0.5i), 0.1*unit), Condition: bem.Robin(bem.Constant(1/unit), bem.Constant(1/unit))}
		return must(must(bem.Solve(t.Context(), bem.Problem{Kernel: d, Holes: []bem.Hole{hole}}, bem.Options{Nodes: 32})).At(z * (0.8 + 0.3i)))
	}
	within(t, "u in nanometres", at(1e-9), at(1e3), 1e-8)
}

func TestAHoleThatChangesNothing(t *testing.T) {
	field := green(bem.FreeSpace{}, 3)
	for _, condition := range conditions(field) {
		p := bem.Problem{Kernel: bem.FreeSpace{}, Background: field, Holes: []bem.Hole{{Curve: blob(0, 1), Condition: condition}}}
		compare(t, must(bem.Solve(t.Context(), p, bem.Options{})), field, 1e-13, 1e-13, 2i)
	}
}

func TestTwoCloseWires(t *testing.T) {
	// By symmetry each is a wire above a plane, at the mean of their potentials.
	const gap = 0.1
	u := must(bem.Solve(t.Context(), bem.Problem{Kernel: bem.FreeSpace{}, Holes: []bem.Hole{
		{Curve: circle(1+gap, 1), Condition: bem.Dirichlet(bem.Constant(2))},
		{Curve: circle(-1-gap, 1), Condition: grounded},
	}}, bem.Options{}))
	within(t, "capacitance", u.Charge(0), 2*math.Pi/math.Acosh(1+gap), 1e-7)
	within(t, "u between them", must(u.At(0.3i)), 1, 1e-9)
}

func TestFineDataDoNotPassForCoarseOnes(t *testing.T) {
	// On 32 nodes these frequencies look like 12, 2 and 0.
	for kind, k := range []float64{20, 30, 32} {
		exact := func(x complex128) (float64, complex128) {
			w := cmplx.Pow(x, complex(-k, 0))
			return real(w), cmplx.Conj(complex(-k, 0) * w / x)
		}
		hole := bem.Hole{Curve: circle(0, 1), Condition: conditions(exact)[kind]}
		compare(t, must(bem.Solve(t.Context(), bem.Problem{Kernel: bem.FreeSpace{}, Holes: []bem.Hole{hole}}, bem.Options{})), exact, 1e-10, 1e-8, 1.1, 0.3+1i)
	}
}
