package helmholtz

import (
	"context"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"testing"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/internal/meshtest"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/quadrature"
)

// quadratic returns random unknowns x, and xᴴAx.
func quadratic(s *System) ([]complex128, complex128) {
	rng := rand.New(rand.NewPCG(1, 2))
	x, ax := s.RightSide(), s.RightSide()
	for i := range x {
		x[i] = complex(rng.NormFloat64(), rng.NormFloat64())
	}
	s.Matrix().Apply(ax, x)
	return x, scalar.Dot(x, ax)
}

func TestImaginaryPartOfDGIsItsNorm(t *testing.T) {
	const k, alpha, beta, delta = 9, 1.7, 0.3, 0.2
	m := meshtest.Shuffled(meshtest.Distorted(mesh.Triangle, 2))
	p := Problem{Wavenumber: k, Sign: Plus, Conditions: []Condition{Impedance(mesh.All, nil)}}
	fluxes := func(float64, int) (float64, float64, float64) { return alpha, beta, delta }
	line := meshtest.Must(quadrature.Interval(50))
	for _, basis := range []Basis{PlaneWaves(7), BesselWaves(3)} {
		system := meshtest.Must(NewDG(context.Background(), m, basis, fluxes, p, WaveOptions{}))
		x, form := quadratic(system)
		u, norm := meshtest.Must(system.Solution(x)), 0.0
		for c := range m.NumCells() {
			for side := range 3 {
				a, b := m.Vertex(int(m.Cell(c)[(side+1)%3])), m.Vertex(int(m.Cell(c)[(side+2)%3]))
				length := distance(a, b)
				n := fem.Vec{(b[1] - a[1]) / length, (a[0] - b[0]) / length}
				twin, interior := m.Neighbor(mesh.Facet{Cell: c, Side: side})
				for q, s := range line.Nodes {
					at := []float64{a[0] + s*(b[0]-a[0]), a[1] + s*(b[1]-a[1])}
					v, weight := u.atPoint(&fem.Point{X: at, Cell: c}), line.Weights[q]*length
					if !interior {
						norm += weight * (delta/k*square(v.Along(n)) + k*(1-delta)*square(v.U))
						continue
					}
					w := u.atPoint(&fem.Point{X: at, Cell: twin.Cell})
					norm += weight / 2 * (beta/k*square(v.Along(n)-w.Along(n)) + k*alpha*square(v.U-w.U))
				}
			}
		}
		if !(math.Abs(imag(form)/norm-1) < 1e-10) {
			t.Errorf("Im A(v, v) = %g, but the norm is %g", imag(form), norm)
		}
	}
}

func TestLeastSquaresMatrixIsThatOfJ(t *testing.T) {
	p := Problem{Wavenumber: 9, Conditions: []Condition{Impedance("right", nil), Dirichlet("left", nil)}}
	system := meshtest.Must(NewLeastSquares(context.Background(), meshtest.Distorted(mesh.Triangle, 2), PlaneWaves(7), p, WaveOptions{}))
	x, form := quadratic(system)
	root, _, err := meshtest.Must(system.Solution(x)).Indicator()
	if err != nil || !(cmplx.Abs(form/complex(root*root, 0)-1) < 1e-10) {
		t.Errorf("xᴴAx = %g, but J = %g (%v)", form, root*root, err)
	}
}

func TestBesselWavesAreSumsOfPlaneWaves(t *testing.T) {
	const directions = 256 // Jₙ(r)·exp(inφ) is the mean of exp(i d·x + in(θ - π/2)) over the angle θ of d
	for _, order := range []int{1, 30} {
		for _, r := range []float64{0, 1e-10, 1e-7, 0.7, 2.404825557695773, 90} { // one is a zero of J₀
			x, y, worst := 0.6*r, -0.8*r, 0.0
			besselWaves(order, x, y, func(j int, u, ux, uy complex128) {
				if n := float64(j - order); r > 0 && r < 1e-6 && n >= 0 && n < 20 { // tiny values keep their digits
					worst = max(worst, math.Abs(cmplx.Abs(u)*math.Gamma(n+1)/math.Pow(r/2, n)-1))
				}
				for i := range directions {
					theta := 2 * math.Pi * float64(i) / directions
					sin, cos := math.Sincos(theta)
					w := cmplx.Rect(1.0/directions, cos*x+sin*y+float64(j-order)*(theta-math.Pi/2))
					u, ux, uy = u-w, ux-complex(0, cos)*w, uy-complex(0, sin)*w
				}
				worst = max(worst, cmplx.Abs(u)+cmplx.Abs(ux)+cmplx.Abs(uy))
			})
			if !(worst < 1e-13) {
				t.Errorf("order %d at r = %g: out by %g", order, r, worst)
			}
		}
	}
}
