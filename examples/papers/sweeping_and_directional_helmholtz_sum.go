package main

import (
	"fmt"
	"math"
	"math/cmplx"
	"math/rand/v2"

	"gonum.org/v1/gonum/cmplxs"

	"github.com/chaoscale/chaoscale/fem/bem/curve"
	"github.com/chaoscale/chaoscale/fem/helmholtz/directional"
	"github.com/chaoscale/chaoscale/fem/helmholtz/scatter"
)

func init() {
	addCases("sweeping-and-directional-helmholtz", "", func(t *table) {
		wedgeRanks(t)
		wedgeCircle(t)
		wedgeKite(t)
		wedgeSphere(t)
		wedgeDisk(t)
	})
}

func wedgeRanks(t *table) {
	for i, ranks := range [][]float64{{14, 18, 21}, {12, 16, 19}} {
		cone := directional.Cone{Wavenumber: 2 * math.Pi, Width: []float64{4, 32}[i], Axis: []float64{1, 0}}
		for j, tolerance := range []float64{1e-4, 1e-6, 1e-8} {
			rank := must(directional.NewExpansion(t.ctx, cone, tolerance)).Rank()
			t.below(fmt.Sprintf("Directional rank, w=%g, ε=%.0e, against 1.5 × %g", cone.Width, tolerance, ranks[j]), float64(rank), 1.5*ranks[j], recomputed)
		}
	}
}

// wedgeCircle sums a Fourier mode, which is an eigenvector of the circle's matrix.
func wedgeCircle(t *table) {
	const n = 8192
	p, f, u := directional.Problem{Dim: 2, Wavenumber: 400 * math.Pi}, make([]complex128, n), make([]complex128, n)
	for j := range n {
		angle := 2 * math.Pi * float64(j) / n
		p.Sources, f[j] = append(p.Sources, math.Cos(angle), math.Sin(angle)), cmplx.Rect(1, 100*angle)
	}
	must(directional.NewSum(t.ctx, p, directional.Options{Tolerance: 1e-8})).Apply(u, f)
	cmplxs.Div(u, f)
	cmplxs.AddConst(0.370483-0.787810i, u)
	t.below("Directional sum of a mode on the circle, largest |u/f − (−0.370483+0.787810i)|", cmplxs.Norm(u, math.Inf(1)), 1e-6, recomputed)
}

// wedgeError is the relative error at 200 random targets, for random strengths.
func wedgeError(t *table, p directional.Problem, tolerance float64) float64 {
	rng, n := rand.New(rand.NewPCG(1, 4)), len(p.Sources)/p.Dim
	f, u := make([]complex128, n), make([]complex128, n)
	for j := range f {
		f[j] = complex(rng.NormFloat64(), rng.NormFloat64())
	}
	must(directional.NewSum(t.ctx, p, directional.Options{Tolerance: tolerance, Memory: 64 << 20})).Apply(u, f)
	got, want := make([]complex128, 200), make([]complex128, 200)
	for i, j := range rng.Perm(n)[:200] {
		got[i], p.Targets = u[j], append(p.Targets, p.Sources[j*p.Dim:][:p.Dim]...)
	}
	must(directional.NewDirect(p, 0)).Apply(want, f)
	return cmplxs.Distance(got, want, 2) / cmplxs.Norm(want, 2)
}

func wedgeKite(t *table) {
	kite := must(curve.FromFunc(func(s float64) complex128 {
		a := 2 * math.Pi * s
		return complex(math.Cos(a)+0.65*math.Cos(2*a)-0.65, 1.5*math.Sin(a)) / 3 // of height 1
	}))
	problem := func(wavelengths, n int, normals bool) directional.Problem {
		p := directional.Problem{Dim: 2, Wavenumber: 2 * math.Pi * float64(wavelengths)}
		for _, node := range kite.Nodes(n, 0) {
			if p.Sources = append(p.Sources, real(node.Point), imag(node.Point)); normals {
				p.Normals = append(p.Normals, real(node.Normal()), imag(node.Normal()))
			}
		}
		return p
	}
	t.note("The paper gives no formula for its kite; ours is (cos a + 0.65 cos 2a, 1.5 sin a).")
	for _, tolerance := range []float64{1e-4, 1e-6, 1e-8} {
		t.below(fmt.Sprintf("Kite, K=128, N=7000, ε=%.0e, error against 5ε", tolerance), wedgeError(t, problem(128, 7000, false), tolerance), 5*tolerance, recomputed)
	}
	t.below("Kite, K=128, normal derivative, ε=1e-06, error against 5ε", wedgeError(t, problem(128, 7000, true), 1e-6), 5e-6, recomputed)
	if t.full {
		for i, tolerance := range []float64{1e-4, 1e-6, 1e-8} {
			t.below(fmt.Sprintf("Table 5, kite, K=2048, N=113000, ε=%.0e, error", tolerance),
				wedgeError(t, problem(2048, 113000, false), tolerance), []float64{1.08e-4, 9.35e-7, 1.45e-8}[i], printed)
		}
	}
}

func wedgeSphere(t *table) {
	problem := func(wavelengths float64, n int) directional.Problem {
		p := directional.Problem{Dim: 3, Wavenumber: math.Pi * wavelengths}
		for j := range n { // Fibonacci's spiral
			z := (2*float64(j)+1)/float64(n) - 1
			ring := cmplx.Rect(math.Sqrt(1-z*z), 2*math.Pi*math.Phi*float64(j))
			p.Sources = append(p.Sources, real(ring), imag(ring), z)
		}
		return p
	}
	t.below("Sphere, K=16, N=15000, ε=1e-04, error against 10ε", wedgeError(t, problem(16, 15000), 1e-4), 1e-3, recomputed)
	if t.full {
		p := problem(16, 40000)
		p.Normals = p.Sources
		t.below("Sphere, K=16, N=40000, normal derivative, ε=1e-06, error against 10ε", wedgeError(t, p, 1e-6), 1e-5, recomputed)
		t.note("The paper's aircraft is not available, so a sphere stands for it.")
		t.below("Table 6, K=32, N=187000, ε=1e-04, error", wedgeError(t, problem(32, 187000), 1e-4), 6.13e-4, printed)
	}
}

func wedgeDisk(t *table) {
	points, series := []float64{2, 0, -2, 0, 0, 2}, []complex128{0.626580 - 0.720415i, -0.577841 - 0.007154i, 0.288630 - 0.328314i}
	for i, products := range []string{"dense", "fast"} {
		disk := must(scatter.FromCurves(t.ctx, 20, []*curve.Closed{must(curve.Circle(0, 1))}, scatter.Options{Points: 20, Direct: i == 0}))
		for j, u := range must(must(disk.Solve(t.ctx, disk.PlaneWave(1, 0))).Field(t.ctx, points)) {
			t.below(fmt.Sprintf("Sound-soft disc, k=20, %s products, error at (%g, %g)", products, points[2*j], points[2*j+1]), cmplx.Abs(u-series[j]), 1e-4, closedForm)
		}
	}
}
