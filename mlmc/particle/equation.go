package particle

import (
	"math"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// An Equation is a Fokker-Planck equation with any coefficients, in Itô's sense. It is
// advanced by the Euler-Maruyama method, so means have an error of order dt.
//
// The functions are called concurrently and may be nil. They must not keep their
// arguments. Dst is zero on entry.
type Equation struct {
	Dim int // at most 1024
	// Drift sets dst to D₁(x, t).
	Drift func(dst, x []float64, t float64)
	// Diffusion sets dst to the Dim×Dim matrix D₂(x, t), by rows. Only the lower triangle
	// is read. The matrix must be positive semidefinite; it may be singular.
	Diffusion func(dst, x []float64, t float64)
	// Confine may change x after each step, to reflect it at a wall or wrap it round.
	Confine func(x []float64)
}

func (p Equation) stepper() (int, func(block) error, error) {
	return p.Dim, p.advance, checkDim(p.Dim)
}

func (p Equation) advance(b block) error {
	d, scale := p.Dim, math.Sqrt(2*b.dt)
	x, drift, root := b.work[:d:d], b.work[d:2*d:2*d], b.work[2*d:][:d*d:d*d]
	for i := b.lo; i < b.hi; i++ {
		for k := range x {
			x[k] = b.x[k][i]
		}
		clear(drift)
		if p.Drift != nil {
			p.Drift(drift, x, b.t)
		}
		if p.Diffusion != nil {
			clear(root)
			p.Diffusion(root, x, b.t)
			if !semidefiniteRoot(root, d) {
				return &StateError{"particle", i, b.t, "the diffusion matrix is not finite and positive semidefinite"}
			}
			noise := b.noise[(i-b.lo)*d:][:d]
			for k := range x {
				for j, l := range root[k*d:][:k+1] {
					x[k] += scale * l * noise[j]
				}
			}
		}
		for k := range x {
			x[k] += b.dt * drift[k]
		}
		// Confine must not hide a NaN or loop on an infinity.
		if bad, _ := scalar.FirstNonFinite(x); bad < 0 && p.Confine != nil {
			p.Confine(x)
		}
		for k, v := range x {
			b.x[k][i] = v
		}
	}
	return nil
}

// semidefiniteRoot overwrites the lower triangle of a with L, where A = LLᵀ. A pivot that
// vanishes but for rounding gives a zero column, which Cholesky's method would refuse.
func semidefiniteRoot(a []float64, d int) bool {
	const rounding = 1e-12
	for j := range d {
		diagonal, pivot := a[j*d+j], a[j*d+j]
		for _, l := range a[j*d:][:j] {
			pivot -= l * l
		}
		if !scalar.IsFinite(pivot) || pivot < -1e3*rounding*diagonal {
			return false
		}
		root := 0.0
		if pivot > rounding*diagonal {
			root = math.Sqrt(pivot)
		}
		a[j*d+j] = root
		for i := j + 1; i < d; i++ {
			rest := a[i*d+j]
			for k := range j {
				rest -= a[i*d+k] * a[j*d+k]
			}
			switch {
			case root > 0:
				a[i*d+j] = rest / root
			case rest*rest <= 4*rounding*diagonal*a[i*d+i]:
				a[i*d+j] = 0
			default:
				return false
			}
		}
	}
	return true
}
