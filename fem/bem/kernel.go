package bem

import (
	"fmt"
	"math"
	"math/cmplx"

	"github.com/chaoscale/chaoscale/fem/bem/internal/plane"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Kernel is the Green's function G(x, y) = −ln|x−y|/2π + ψ(x, y) of a domain without
// its holes. Its methods may be called concurrently.
type Kernel interface {
	// Regular returns ψ and its gradient in x, for x and y in the domain. They may coincide.
	Regular(x, y complex128) (psi float64, gradient complex128)
	// Clearance returns the distance from x to the boundary, negative outside.
	Clearance(x complex128) float64
}

// Green returns G(x, y), for a source y inside the domain and another point x inside
// it or on its boundary. In a [Domain], one of the two must be half a panel from the
// boundary, or the error is a [*ResolutionError].
func Green(k Kernel, x, y complex128) (float64, error) {
	if err := checkKernel(k); err != nil {
		return 0, err
	}
	if !scalar.IsFinite(y) || !(k.Clearance(y) > 0) {
		return 0, &OutsideError{Point: y, Hole: -1}
	}
	if !contains(k, x, plane.Abs(x-y)) {
		return 0, &OutsideError{Point: x, Hole: -1}
	}
	target, source := x, y
	if d, ok := k.(*Domain); ok && !d.layer.resolves(y) {
		if !d.layer.resolves(x) {
			return 0, &ResolutionError{-1, fmt.Sprintf("%.4g and %.4g are both within half a panel of the boundary; refine the domain", y, x)}
		}
		target, source = y, x // G is symmetric
	}
	psi, _ := k.Regular(target, source)
	if g := fundamental(x-y) + psi; scalar.IsFinite(g) {
		return g, nil
	}
	return 0, fmt.Errorf("bem: the Green's function is not finite at %v for a source at %v", x, y)
}

// slack is how far outside a boundary a point still counts as on it, relative to the
// size of the problem.
const slack = 1e-10

func contains(k Kernel, x complex128, size float64) bool {
	if d, ok := k.(*Domain); ok {
		size = d.size
	}
	return scalar.IsFinite(x) && k.Clearance(x) >= -slack*size-1e-15*plane.Abs(x)
}

// checkKernel refuses a missing kernel, and one of ours whose fields make no domain.
func checkKernel(k Kernel) error {
	if k == nil {
		return fmt.Errorf("bem: the kernel is nil")
	}
	if own, ok := k.(interface{ valid() bool }); ok && !own.valid() {
		return fmt.Errorf("bem: the kernel %T%+v describes no domain", k, k)
	}
	return nil
}

func isLength(x float64) bool { return x > 1e-100 && x < 1e100 }

// fundamental returns −ln|d|/2π.
func fundamental(d complex128) float64 { return math.Log(plane.Square(d)) * (-1 / (4 * math.Pi)) }

// fundamentalGradient returns the gradient of −ln|d|/2π.
func fundamentalGradient(d complex128) complex128 {
	return plane.Scale(-1/(2*math.Pi*plane.Square(d)), d)
}

// An images function sets psi[k] to ψ(x, yₖ) for some fixed sources, and gradients[k] to
// its gradient. Either slice may be nil.
type images func(psi []float64, gradients []complex128, x complex128)

func imagesOf(k Kernel, sources []complex128) images {
	if r, ok := k.(Rectangle); ok { // not a type that embeds one, whose Regular may differ
		return r.images(sources)
	}
	return func(psi []float64, gradients []complex128, x complex128) {
		for j, y := range sources {
			value, gradient := k.Regular(x, y)
			if psi != nil {
				psi[j] = value
			}
			if gradients != nil {
				gradients[j] = gradient
			}
		}
	}
}

// FreeSpace is the kernel of the whole plane.
//
// If any hole has a Dirichlet or Robin condition, the holes add to the background a
// potential that is bounded at infinity: its charges sum to 0 and it has a constant
// term. So a hole of capacity 1, such as the unit circle, is no special case. With
// Neumann holes alone the potential is −Q·ln|x|/2π + o(1), for their total inflow Q.
type FreeSpace struct{}

// Regular implements [Kernel].
func (FreeSpace) Regular(_, _ complex128) (float64, complex128) { return 0, 0 }

// Clearance implements [Kernel].
func (FreeSpace) Clearance(complex128) float64 { return math.Inf(1) }

// HalfPlane is the kernel of the upper half-plane, with u = 0 on the real axis.
type HalfPlane struct{}

// Regular implements [Kernel].
func (HalfPlane) Regular(x, y complex128) (float64, complex128) {
	d := x - cmplx.Conj(y)
	return -fundamental(d), -fundamentalGradient(d)
}

// Clearance implements [Kernel].
func (HalfPlane) Clearance(x complex128) float64 { return imag(x) }

// A Disk is the kernel of a disk, with u = 0 on its edge.
type Disk struct {
	Center complex128
	Radius float64
}

func (d Disk) valid() bool { return isLength(d.Radius) && scalar.IsFinite(d.Center) }

// Regular implements [Kernel].
func (d Disk) Regular(x, y complex128) (float64, complex128) {
	source := plane.Scale(1/d.Radius, y-d.Center)
	w := (x-d.Center)*cmplx.Conj(source) - complex(d.Radius, 0)
	return -fundamental(w), -source * fundamentalGradient(w)
}

// Clearance implements [Kernel].
func (d Disk) Clearance(x complex128) float64 { return d.Radius - plane.Abs(x-d.Center) }
