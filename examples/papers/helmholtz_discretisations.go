package main

import (
	"fmt"
	"math"
	"math/cmplx"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/helmholtz"
	"github.com/chaoscale/chaoscale/fem/mesh"
)

func init() {
	papers["helmholtz-discretisations"] = paper{
		"Esterhazy and Melenk, On stability of discretizations of the Helmholtz equation (2012)",
		func(t *table) {
			t.note("the chapter has only plots, so the references are recomputed; all errors are relative")
			esterhazyPollution(t)
			esterhazyPlaneWave(t)
			esterhazyCorner(t)
			esterhazyWaves(t)
		},
	}
}

// esterhazyH1 returns the error of finite elements in the H¹ seminorm.
func esterhazyH1(t *table, m *mesh.Mesh, degree int, p helmholtz.Problem, exact helmholtz.Field, over ...fem.Over) float64 {
	system := must(helmholtz.NewFEM(t.ctx, must(fem.NewSpace(m, degree)), p, helmholtz.Options{}))
	_, h1, err := must(system.Solve(t.ctx)).Errors(exact, over...)
	check(err)
	return h1
}

func esterhazySquare(n int) *mesh.Mesh {
	return must(mesh.Grid(mesh.Triangle, mesh.Divide(0, 1, n), mesh.Divide(0, 1, n)))
}

// esterhazyOpen is the problem whose impedance data are those of a wave.
func esterhazyOpen(k float64, exact helmholtz.Field) helmholtz.Problem {
	return helmholtz.Problem{Wavenumber: k, Sign: helmholtz.Plus, Conditions: []helmholtz.Condition{helmholtz.Impedance(mesh.All, nil).From(exact)}}
}

func esterhazyPollution(t *table) {
	references := map[float64][]float64{10: {1.285e-1, 2.583e-2, 5.815e-3, 1.504e-3}, 100: {5.844e-1, 3.344e-2, 6.118e-3, 1.493e-3}}
	for _, k := range []float64{10, 100} {
		exact := func(x []float64) helmholtz.Value {
			wave, end, kk := cmplx.Rect(1, k*x[0]), 1i*cmplx.Rect(1, k), complex(k, 0)
			return helmholtz.Value{
				U:    (wave - 1 - end*complex(imag(wave), 0)) / (kk * kk),
				Grad: [3]complex128{(1i*wave - end*complex(real(wave), 0)) / kk},
			}
		}
		problem := helmholtz.Problem{
			Wavenumber: k, Source: func([]float64) complex128 { return 1 },
			Conditions: []helmholtz.Condition{helmholtz.Dirichlet("left", nil), helmholtz.Impedance("right", nil)},
		}
		for i, reference := range references[k] {
			m := must(mesh.Line(int(math.Round(2.4*k))/(i+1), 1))
			name := fmt.Sprintf("Example 1.1, k = %g, p = %d: H¹ error", k, i+1)
			t.relative(name, esterhazyH1(t, m, i+1, problem, exact), reference, 0.005, recomputed)
			if k == 100 {
				best := []float64{1.194e-1, 2.563e-2, 6.007e-3, 1.491e-3}[i]
				t.relative(name+" of the best approximation", esterhazyBest(t, must(fem.NewSpace(m, i+1)), exact), best, 0.005, recomputed)
			}
		}
	}
}

// esterhazyBest returns the error of the projection in the H¹ seminorm, on an interval.
func esterhazyBest(t *table, space *fem.Space, exact helmholtz.Field) float64 {
	over := fem.Over{Degree: 2*space.Degree() + 8}
	a := must(fem.Matrix(space, space, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Grad.Dot(v.Grad) }))
	var miss, size float64
	for _, part := range []func(complex128) float64{func(z complex128) float64 { return real(z) }, func(z complex128) float64 { return imag(z) }} {
		slope := func(p *fem.Point) float64 { return part(exact(p.X).Grad[0]) }
		b := must(fem.Load(space, func(v *fem.Scalar, p *fem.Point) float64 { return slope(p) * v.Grad[0] }, over))
		u := must(fem.Solve(t.ctx, a, b, space.With(fem.Dirichlet("left", nil))))
		miss += must(fem.Integral(space, func(p *fem.Point) float64 { return math.Pow(p.Scalar(space, u).Grad[0]-slope(p), 2) }, over))
		size += must(fem.Integral(space, func(p *fem.Point) float64 { return slope(p) * slope(p) }, over))
	}
	return math.Sqrt(miss / size)
}

func esterhazyPlaneWave(t *table) {
	const k = 40
	exact := helmholtz.PlaneWave(fem.Vec{k / math.Sqrt2, -k / math.Sqrt2})
	for i, reference := range []float64{3.538e-1, 5.692e-2, 1.594e-2, 5.203e-3} {
		h1 := esterhazyH1(t, esterhazySquare(48/(i+1)), i+1, esterhazyOpen(k, exact), exact)
		t.relative(fmt.Sprintf("Example 4.5, k = 40, p = %d, 2401 unknowns: H¹ error", i+1), h1, reference, 0.01, recomputed)
	}
}

// esterhazySingular is J_ν(kr)·cos νφ for ν = 2/3 and φ in [0, 3π/2], by the power series of J_ν.
func esterhazySingular(k float64) helmholtz.Field {
	const nu = 2.0 / 3
	return func(x []float64) helmholtz.Value {
		r, phi := math.Hypot(x[0], x[1]), math.Atan2(x[1], x[0])
		if phi < -math.Pi/4 {
			phi += 2 * math.Pi
		}
		var j, slope float64
		term := math.Pow(k*r/2, nu) / math.Gamma(nu+1)
		for m := 0.0; m < 40; m++ {
			j, slope = j+term, slope+term*(2*m+nu)/r
			term *= -k * k * r * r / (4 * (m + 1) * (m + 1 + nu))
		}
		sin, cos := math.Sincos(nu * phi)
		radial, angular := slope*cos/r, -nu*j*sin/(r*r)
		return helmholtz.Value{U: complex(j*cos, 0), Grad: [3]complex128{complex(radial*x[0]-angular*x[1], 0), complex(radial*x[1]+angular*x[0], 0)}}
	}
}

func esterhazyCorner(t *table) {
	const k = 10
	square := must(mesh.Grid(mesh.Triangle, mesh.Divide(-1, 1, 6), mesh.Divide(-1, 1, 6)))
	plain, _, err := square.Sub(square.CellsWhere(func(x []float64) bool { return x[0] < 0 || x[1] > 0 }))
	check(err)
	origin := 0
	for math.Hypot(plain.Vertex(origin)[0], plain.Vertex(origin)[1]) > 1e-9 {
		origin++
	}
	graded, _, err := plain.Grade([]int{origin}, 10, 0.125)
	check(err)
	h1 := func(m *mesh.Mesh, degree int, exact helmholtz.Field, wall helmholtz.Condition, over ...fem.Over) float64 {
		conditions := []helmholtz.Condition{helmholtz.Impedance(mesh.All, nil).From(exact), wall}
		return esterhazyH1(t, m, degree, helmholtz.Problem{Wavenumber: k, Conditions: conditions}, exact, over...)
	}
	singular, wall := esterhazySingular(k), helmholtz.Neumann(mesh.Cut, nil)
	for i, p := range []int{4, 6, 8} {
		name := fmt.Sprintf("Example 4.7, k = 10, p = %d, ", p)
		t.relative(name+"ungraded: H¹ error", h1(plain, p, singular, wall, fem.Over{Degree: 60}), []float64{6.3e-2, 3.2e-2, 2.1e-2}[i], 0.1, recomputed)
		got, reference := h1(graded, p, singular, wall), []float64{4.0e-2, 3.2e-3, 7.9e-4}[i]
		t.below(name+"graded: H¹ error, at most twice the reference", got, 2*reference, recomputed)
		t.above(name+"graded: H¹ error, at least half the reference", got, reference/2, recomputed)
	}
	smooth := helmholtz.PlaneWave(fem.Vec{k / math.Sqrt2, -k / math.Sqrt2})
	wall = wall.From(smooth)
	t.note("the plane wave does not satisfy ∂u/∂n = 0 at the corner, so it has its own data there; the chapter says that grading has hardly any effect")
	t.within("Example 4.6, k = 10, p = 4: H¹ error with grading over that without", h1(graded, 4, smooth, wall)/h1(plain, 4, smooth, wall), 1, 0.1, printed)
}

func esterhazyWaves(t *table) {
	const k = 20
	exact := helmholtz.PlaneWave(fem.Vec{k * math.Cos(1), k * math.Sin(1)})
	m, problem := esterhazySquare(4), esterhazyOpen(k, exact)
	opts := helmholtz.WaveOptions{Options: helmholtz.Options{MinPoints: 1}}
	t.note("5 waves are 1.84 points per wavelength for the Trefftz methods, which the default of 2 would refuse")
	for i, references := range [][3]float64{{4.568e-1, 7.907e-1, 7.281e-2}, {4.215e-2, 1.960e-1, 1.548e-2}, {2.836e-4, 3.277e-4, 1.194e-5}, {1.47e-5, 1.52e-5, 5.0e-6}} {
		basis := helmholtz.PlaneWaves(5 + 4*i)
		for j, system := range []*helmholtz.System{
			must(helmholtz.NewDG(t.ctx, m, basis, helmholtz.UltraWeak, problem, opts)),
			must(helmholtz.NewLeastSquares(t.ctx, m, basis, problem, opts)),
			must(helmholtz.NewPartitionOfUnity(t.ctx, m, basis, problem, opts)),
		} {
			l2, _, err := must(system.Solve(t.ctx)).Errors(exact)
			check(err)
			name := fmt.Sprintf("%s, k = 20, %d plane waves: L² error", []string{"Ultra weak formulation", "Least squares", "Partition of unity"}[j], 5+4*i)
			t.relative(name, l2, references[j], []float64{0.02, 0.02, 0.02, 0.1}[i], recomputed)
		}
	}
}
