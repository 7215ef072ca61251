package helmholtz

import (
	"fmt"
	"math"
	"math/cmplx"

	"github.com/chaoscale/chaoscale/linalg"
)

// maxWaves bounds the size of a basis.
const maxWaves = 401

// A Basis is a set of solutions of Δu + k²u = 0 in the plane, about any centre.
type Basis struct {
	size   float64 // may be out of range until it is checked
	bessel bool
}

// PlaneWaves returns the n waves exp(ik d·x) with the directions d = (cos 2πj/n, sin 2πj/n).
// A basis needs 3 to 401 waves, and an odd number is best.
func PlaneWaves(n int) Basis { return Basis{size: float64(n)} }

// BesselWaves returns the 2·order + 1 waves Jₙ(kr)·exp(inφ) with |n| ≤ order. They
// approximate as well as that many plane waves, and those of one centre stay independent
// on small cells.
func BesselWaves(order int) Basis { return Basis{size: 2*float64(order) + 1, bessel: true} }

func (b Basis) check() error {
	if b.size > maxWaves {
		return &linalg.SizeError{Package: "helmholtz", What: "basis", Unit: "waves", Size: b.size, Limit: maxWaves}
	}
	if b.size < 3 {
		return fmt.Errorf("helmholtz: the basis has %g waves, but needs at least 3", b.size)
	}
	return nil
}

// An evaluator passes each wave of a basis at the point k·(x - centre) to visit, with
// its derivatives in those scaled coordinates.
type evaluator func(x, y float64, visit func(j int, u, ux, uy complex128))

func (b Basis) evaluator() evaluator {
	n := int(b.size)
	if b.bessel {
		return func(x, y float64, visit func(int, complex128, complex128, complex128)) {
			besselWaves(n/2, x, y, visit)
		}
	}
	sin, cos := make([]float64, n), make([]float64, n)
	for j := range n {
		sin[j], cos[j] = math.Sincos(2 * math.Pi * float64(j) / float64(n))
	}
	return func(x, y float64, visit func(int, complex128, complex128, complex128)) {
		for j := range n {
			im, re := math.Sincos(cos[j]*x + sin[j]*y)
			visit(j, complex(re, im), complex(-im*cos[j], re*cos[j]), complex(-im*sin[j], re*sin[j]))
		}
	}
}

// besselWaves visits Fₙ = Jₙ(r)·exp(inφ) as wave order + n. It uses F₋ₙ = (-1)ⁿ·conj(Fₙ),
// 2∂Fₙ/∂x = Fₙ₋₁ - Fₙ₊₁ and 2∂Fₙ/∂y = i(Fₙ₋₁ + Fₙ₊₁).
func besselWaves(order int, x, y float64, visit func(j int, u, ux, uy complex128)) {
	var small [24]complex128
	f := small[:]
	if order+2 > len(f) {
		f = make([]complex128, order+2)
	}
	r := math.Hypot(x, y)
	besselJ(f[:order+2], r)
	if r > 0 {
		turn, phase := complex(x/r, y/r), complex128(1)
		for n := range order + 2 {
			f[n], phase = f[n]*phase, phase*turn
		}
	}
	below, sign := -cmplx.Conj(f[1]), complex128(1)
	for n := range order + 1 {
		u, ux, uy := f[n], 0.5*(below-f[n+1]), 0.5i*(below+f[n+1])
		if visit(order+n, u, ux, uy); n > 0 {
			visit(order-n, sign*cmplx.Conj(u), sign*cmplx.Conj(ux), sign*cmplx.Conj(uy))
		}
		below, sign = u, -sign
	}
}

// besselJ sets f[n] to Jₙ(r), by Miller's downward recurrence and J₀ + 2ΣJ₂ₙ = 1. It finds
// all orders at once, and holds at the zeros of J₀, where math.Jn is infinite.
func besselJ(f []complex128, r float64) {
	if r < 1e-9 { // the first term of the series is exact to rounding
		j := 1.0
		for n := range f {
			f[n], j = complex(j, 0), j*r/float64(2*n+2)
		}
		return
	}
	const huge = 0x1p600
	rescale := func(factor float64) {
		for n, v := range f {
			f[n] = scale(factor, v)
		}
	}
	top := max(float64(len(f)), r)
	above, j, sum, twoOverR := 0.0, 1.0, 0.0, 2/r
	for n := int(top + 10 + math.Sqrt(40*top)); n > 0; n-- {
		if n < len(f) {
			f[n] = complex(j, 0)
		}
		if n%2 == 0 {
			sum += 2 * j
		}
		if above, j = j, float64(n)*twoOverR*j-above; math.Abs(j) > huge {
			above, j, sum = above/huge, j/huge, sum/huge
			rescale(1 / huge)
		}
	}
	f[0] = complex(j, 0)
	rescale(1 / (sum + j))
}
