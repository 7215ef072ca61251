package bem

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/quadrature"
)

// A Source describes the right side of −Δu = f. Set at most one of F and Particular.
type Source struct {
	// F is f. It must be defined and fairly smooth on the whole box that bounds the domain.
	F func(x complex128) float64
	// Tolerance is the relative accuracy to which F is solved for. The default is 1e-8.
	Tolerance float64
	// Particular is any solution of −Δu = f in the domain, whatever its boundary values: a
	// closed form, the potential of point sources, or a finite element solution for a rough f.
	Particular Field
}

// Background returns u₁, the solution without holes of −Δu = f with the conditions and
// data of the sides. It also serves an analytic kernel of the same domain. The field is
// NaN outside the domain; [Solve] with no holes wraps it in a [Solution], which gives an
// error there instead. A source that misses its tolerance gives a [*ResolutionError].
func (d *Domain) Background(ctx context.Context, f Source) (Field, error) {
	if err := checkKernel(d); err != nil {
		return nil, err
	}
	particular := f.Particular
	if f.F != nil {
		if particular != nil {
			return nil, errors.New("bem: the source has both F and Particular")
		}
		box, err := solveBox(ctx, f.F, d.low, d.high, cmp.Or(f.Tolerance, 1e-8))
		if err != nil {
			return nil, err
		}
		particular = box.at
	}
	charges := make([]float64, d.layer.unknowns())
	for i := range d.stations {
		var err error
		if charges[i], err = d.stations[i].lack(particular); err != nil {
			return nil, &BoundaryError{d.layer[i/order].loop, d.layer[i/order].side, err.Error()}
		}
	}
	if err := d.factors.SolveVec(charges, charges); err != nil {
		return nil, fmt.Errorf("bem: the background: %w", err)
	}
	return func(x complex128) (float64, complex128) {
		if !contains(d, x, d.size) {
			return math.NaN(), cmplx.NaN()
		}
		x = d.inward(x)
		u, gradient := d.layer.at(charges, x, true)
		if particular == nil {
			return u, gradient
		}
		v, slope := particular(x)
		return u + v, gradient + slope
	}, nil
}

// A boxSolution solves −Δu = f in a box with u = 0 on its sides. It is Σ cᵢⱼ·φᵢ(x)·φⱼ(y)
// in coordinates from −1 to 1, with φₖ = (Pₖ − Pₖ₊₂)/√(4k+6), whose derivatives are
// orthonormal.
type boxSolution struct {
	center, half complex128
	c            *mat.Dense
}

// maxModes is the most functions φₖ along each axis.
const maxModes = 512

// solveBox raises the degree until the solution settles.
func solveBox(ctx context.Context, f func(complex128) float64, low, high complex128, tolerance float64) (*boxSolution, error) {
	if !(tolerance > 0 && tolerance < 1) {
		return nil, fmt.Errorf("bem: the tolerance of the source is %g", tolerance)
	}
	var last *boxSolution
	var change float64
	for n := 32; n <= maxModes; n *= 2 {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		b := &boxSolution{center: (low + high) / 2, half: (high - low) / 2}
		if err := b.solve(f, n); err != nil {
			return nil, err
		}
		if last != nil {
			// Both are compared on the grid of Chebyshev points of the finer one.
			points := make([]float64, n)
			for i := range points {
				points[i] = math.Cos(math.Pi * (float64(i) + 0.5) / float64(n))
			}
			fine, coarse := b.onGrid(points), last.onGrid(points)
			coarse.Sub(coarse, fine)
			size := max(mat.Max(fine), -mat.Min(fine))
			if change = max(mat.Max(coarse), -mat.Min(coarse)); change <= tolerance*size {
				return last, nil
			}
			change /= size
		}
		last = b
	}
	return nil, &ResolutionError{-1, fmt.Sprintf("at degree %d the solution still changes by %.1e; raise Tolerance or give Particular", maxModes, change)}
}

// solve finds n × n coefficients by Galerkin's method, in the eigenvectors of the mass matrix.
func (b *boxSolution) solve(f func(complex128) float64, n int) error {
	rule, err := quadrature.Interval(3 * n)
	if err != nil {
		return err
	}
	points := make([]float64, rule.Len())
	for i, t := range rule.Nodes {
		points[i] = 2*t - 1
	}
	load := mat.NewDense(len(points), len(points), nil)
	for i, s := range points {
		for j, t := range points {
			x := b.center + complex(s*real(b.half), t*imag(b.half))
			v := f(x)
			if !scalar.IsFinite(v) {
				return fmt.Errorf("bem: the source is %g at %.6g, in the box that bounds the domain", v, x)
			}
			load.Set(i, j, 4*rule.Weights[i]*rule.Weights[j]*v)
		}
	}
	mass := mat.NewSymDense(n, nil)
	for k := range n {
		m := float64(2 * k)
		mass.SetSym(k, k, (1/(m+1)+1/(m+5))/(m+3))
		if k+2 < n {
			mass.SetSym(k, k+2, -1/((m+5)*math.Sqrt((m+3)*(m+7))))
		}
	}
	eigen, err := dense.EigenSym(mass, dense.EigenOptions{})
	if err != nil {
		return err
	}
	var modes mat.Dense
	dense.Mul(&modes, bubbleTable(points, n), eigen.Vectors)
	c := sandwich(modes.T(), load)
	c.Apply(func(i, j int, v float64) float64 {
		return v / (eigen.Values[j]/(real(b.half)*real(b.half)) + eigen.Values[i]/(imag(b.half)*imag(b.half)))
	}, c)
	b.c = sandwich(eigen.Vectors, c)
	return nil
}

// sandwich returns A·B·Aᵀ.
func sandwich(a, b mat.Matrix) *mat.Dense {
	var left, whole mat.Dense
	dense.Mul(&left, a, b)
	dense.Mul(&whole, &left, a.T())
	return &whole
}

func (b *boxSolution) onGrid(points []float64) *mat.Dense {
	return sandwich(bubbleTable(points, b.c.RawMatrix().Rows), b.c)
}

// bubbles returns φₖ(t) and φₖ′(t) for k < n.
func bubbles(t float64, n int) (values, slopes []float64) {
	work := make([]float64, 2*n+2)
	values, slopes = work[:n+2], work[n+2:]
	legendre(values, t)
	for k := range n {
		root := math.Sqrt(float64(4*k + 6))
		values[k], slopes[k] = (values[k]-values[k+2])/root, -root/2*values[k+1]
	}
	return values[:n], slopes
}

func bubbleTable(points []float64, n int) *mat.Dense {
	table := mat.NewDense(len(points), n, nil)
	for i, t := range points {
		values, _ := bubbles(t, n)
		table.SetRow(i, values)
	}
	return table
}

func (b *boxSolution) at(x complex128) (u float64, gradient complex128) {
	x -= b.center
	n := b.c.RawMatrix().Rows
	across, acrossSlopes := bubbles(real(x)/real(b.half), n)
	up, upSlopes := bubbles(imag(x)/imag(b.half), n)
	var dx, dy float64
	for i := range n {
		row := b.c.RawRowView(i)
		v := simd.Dot(row, up)
		u, dx, dy = u+across[i]*v, dx+acrossSlopes[i]*v, dy+across[i]*simd.Dot(row, upSlopes)
	}
	return u, complex(dx/real(b.half), dy/imag(b.half))
}
