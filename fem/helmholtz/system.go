package helmholtz

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// Options adjusts the checks on a discretisation.
type Options struct {
	// MinPoints is the fewest points per wavelength that a cell may have. The default
	// is 3 + 3/degree for finite elements and 2 for waves. It guards against nonsense,
	// and is far from enough for accuracy. Set a tiny one to insist on any mesh.
	MinPoints float64
	// AllowResonance skips the search for a resonance, which a closed domain without
	// damping otherwise gets at the cost of two real factorisations.
	AllowResonance bool
}

func (o Options) check() error {
	if o.MinPoints != 0 && !positive(o.MinPoints) {
		return fmt.Errorf("helmholtz: MinPoints is %g, but must be finite and not negative", o.MinPoints)
	}
	return nil
}

// A System is a discretised problem A·x = b. It is safe for concurrent use.
type System struct {
	matrix *linalg.CSROf[complex128]
	load   []complex128
	kind   linalg.Kind
	// absorption returns the matrix ∓i∫k²uv̄. It is nil for a Trefftz method.
	absorption func() (*linalg.CSROf[complex128], error)
	solution   func(x []complex128) *Solution
	// singular, if not nil, is the cause of a matrix that cannot be factored.
	singular error
}

// Matrix returns A, which must not be modified. It is complex symmetric for finite
// elements, and Hermitian positive definite for least squares.
func (s *System) Matrix() *linalg.CSROf[complex128] { return s.matrix }

// RightSide returns a copy of b.
func (s *System) RightSide() []complex128 { return slices.Clone(s.load) }

// Shifted returns the matrix of the problem with more [Problem.Damping], on the pattern
// of A. With a shift of about 0.5 this is the shifted Laplacian, whose approximate inverse
// preconditions A. Trefftz methods have none, as their bases solve the undamped equation.
func (s *System) Shifted(shift float64) (*linalg.CSROf[complex128], error) {
	if s.absorption == nil {
		return nil, errors.New("helmholtz: a Trefftz method has no shifted matrix")
	}
	if shift != 0 && !positive(shift) {
		return nil, fmt.Errorf("helmholtz: the shift is %g, but must be finite and not negative", shift)
	}
	absorption, err := s.absorption()
	if err != nil {
		return nil, err
	}
	return linalg.Combine([]complex128{1, complex(shift, 0)}, s.matrix, absorption)
}

// Solve solves the system by a sparse factorisation, which it does not keep.
func (s *System) Solve(ctx context.Context) (*Solution, error) {
	x := s.RightSide()
	if len(x) == 0 {
		return s.Solution(x)
	}
	factors, err := linalg.Factorize(ctx, s.kind, s.matrix)
	if err == nil {
		err = factors.Solve(x, x)
	}
	if _, singular := errors.AsType[*linalg.PivotError](err); singular && s.singular != nil {
		return nil, s.singular
	}
	if err != nil {
		return nil, fmt.Errorf("helmholtz: %w", err)
	}
	return s.Solution(x)
}

// Solution returns the function whose unknowns are x, as found by a solver of the
// caller's. It does not retain x.
func (s *System) Solution(x []complex128) (*Solution, error) {
	if len(x) != len(s.load) {
		panic(fmt.Sprintf("helmholtz: x has length %d, but the system has %d unknowns", len(x), len(s.load)))
	}
	if i, part := scalar.FirstNonFinite(x); i >= 0 {
		return nil, fmt.Errorf("helmholtz: unknown %d is %g", i, part)
	}
	return s.solution(x), nil
}

// A Solution is a computed wave. It is safe for concurrent use.
type Solution struct {
	space   *fem.Space // gives the quadrature points
	degree  int        // of a rule for products of two such functions
	at      func(x []float64) (Value, error)
	atPoint func(p *fem.Point) Value
	misfits func() ([]float64, error) // nil but for a Trefftz method
}

// At returns the value and the gradient at x, or a [*mesh.OutsideError]. Between cells,
// what is discontinuous is taken from one of them.
func (s *Solution) At(x []float64) (Value, error) { return s.at(x) }

// Interpolate returns the real and imaginary parts at the nodes of a scalar space, on
// any mesh within the domain. They are functions of that space, for files and figures.
func (s *Solution) Interpolate(space *fem.Space) (re, im []float64, err error) {
	n := space.Scalar().Len()
	re, im = make([]float64, n), make([]float64, n)
	for i := range n {
		v, err := s.at(space.Node(i))
		if err != nil {
			return nil, nil, err
		}
		re[i], im[i] = real(v.U), imag(v.U)
	}
	return re, im, nil
}

// Integral integrates a function of the solution over the cells, or as one Over says.
// The default rule suits products of two values, such as the intensity |u|².
func (s *Solution) Integral(f func(u Value, p *fem.Point) complex128, over ...fem.Over) (complex128, error) {
	return fem.Integral(s.space, func(p *fem.Point) complex128 { return f(s.atPoint(p), p) }, s.withDegree(over)...)
}

// withDegree supplies the default rule.
func (s *Solution) withDegree(over []fem.Over) []fem.Over {
	if over = slices.Clone(over); len(over) == 0 {
		over = []fem.Over{{}}
	}
	over[0].Degree = cmp.Or(over[0].Degree, s.degree)
	return over
}

// Errors returns ‖u - exact‖/‖exact‖ in the L² norm and in the H¹ seminorm, which is
// summed over cells. Where a norm of exact is zero, that error is absolute: so a nil
// field gives the norms of u. One Over may pick a part of the mesh, or the rule of higher
// degree that a singular field needs.
func (s *Solution) Errors(exact Field, over ...fem.Over) (l2, h1 float64, err error) {
	over = s.withDegree(over)
	if exact == nil {
		exact = func([]float64) Value { return Value{} }
	}
	// The two squares travel as the parts of one complex number.
	squares := func(v Value) complex128 {
		return complex(square(v.U), square(v.Grad[0])+square(v.Grad[1])+square(v.Grad[2]))
	}
	misses, err := s.Integral(func(u Value, p *fem.Point) complex128 {
		v := exact(p.X)
		return squares(Value{u.U - v.U, [3]complex128{u.Grad[0] - v.Grad[0], u.Grad[1] - v.Grad[1], u.Grad[2] - v.Grad[2]}})
	}, over...)
	if err != nil {
		return 0, 0, err
	}
	sizes, err := fem.Integral(s.space, func(p *fem.Point) complex128 { return squares(exact(p.X)) }, over...)
	if err != nil {
		return 0, 0, err
	}
	ratio := func(miss, size float64) float64 {
		if size == 0 {
			size = 1
		}
		return math.Sqrt(miss / size)
	}
	return ratio(real(misses), real(sizes)), ratio(imag(misses), imag(sizes)), nil
}

// Indicator returns √J for the functional J of [NewLeastSquares], which needs no exact
// solution, and the share of J that falls to each cell. Only solutions of Trefftz
// methods have one.
func (s *Solution) Indicator() (total float64, cells []float64, err error) {
	if s.misfits == nil {
		return 0, nil, errors.New("helmholtz: only a Trefftz method has an error indicator")
	}
	if cells, err = s.misfits(); err != nil {
		return 0, nil, err
	}
	for _, share := range cells {
		total += share
	}
	return math.Sqrt(total), cells, nil
}

func square(z complex128) float64 { return real(z)*real(z) + imag(z)*imag(z) }
