package galerkin

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Term is the Kronecker product G ⊗ K, whose block (i, j) is G(i, j)·K.
type Term[T linalg.Scalar] struct {
	G *linalg.CSROf[T] // square, with a row for each stochastic function
	K *linalg.CSROf[T] // spatial
}

// An Operator is the matrix Σ Gₘ ⊗ Kₘ of a stochastic Galerkin system, kept as its
// factors. It is a [linalg.OperatorOf], and is safe for concurrent use. It retains
// the matrices from which it was made, which must not change.
type Operator[T linalg.Scalar] struct {
	functions, rows, cols int // the order of each G, and the shape of each K
	terms                 []Term[T]
	exponential           *exponential // a further real term with mean zero, or nil

	packed  func() []linalg.OperatorOf[T]
	scratch parallel.Pool[[]T]
}

// NewOperator returns the sum of the terms. Their spatial matrices have one shape,
// and may be unsymmetric and differ in pattern.
func NewOperator[T linalg.Scalar](terms ...Term[T]) (*Operator[T], error) {
	if len(terms) == 0 {
		return nil, errors.New("galerkin: an operator needs a term")
	}
	a := &Operator[T]{terms: slices.Clone(terms)}
	for m, t := range terms {
		if t.G == nil || t.K == nil {
			return nil, fmt.Errorf("galerkin: term %d lacks a matrix", m)
		}
		p, q := t.G.Dims()
		rows, cols := t.K.Dims()
		if m == 0 {
			a.functions, a.rows, a.cols = p, rows, cols
		}
		if p == 0 || p != a.functions || q != p || rows != a.rows || cols != a.cols {
			return nil, fmt.Errorf("galerkin: term %d has factors of %d × %d and %d × %d, want %d × %[6]d and %d × %d",
				m, p, q, rows, cols, max(a.functions, 1), a.rows, a.cols)
		}
		if err := errors.Join(t.G.CheckFinite(), t.K.CheckFinite()); err != nil {
			return nil, fmt.Errorf("galerkin: term %d: %w", m, err)
		}
	}
	if err := checkSize("system", "unknowns", float64(a.functions)*float64(max(a.rows, a.cols))); err != nil {
		return nil, err
	}
	a.packed = sync.OnceValue(a.pack)
	return a, nil
}

// maxNumbers is the most numbers of a vector or an assembled matrix.
const maxNumbers = 1 << 29

func checkSize(what, unit string, size float64) error {
	if size > maxNumbers {
		return &linalg.SizeError{Package: "galerkin", What: what, Unit: unit, Size: size, Limit: maxNumbers}
	}
	return nil
}

// pack returns the spatial factors in the form that is the fastest to apply. One
// that is used only a few times in a product is not worth a copy.
func (a *Operator[T]) pack() []linalg.OperatorOf[T] {
	packed := make([]linalg.OperatorOf[T], len(a.terms))
	for m, t := range a.terms {
		packed[m] = t.K
		if k, ok := any(t.K).(*linalg.CSR); ok && 4*t.G.Pattern().Len() > a.functions {
			packed[m] = any(linalg.Pack(k)).(linalg.OperatorOf[T])
		}
	}
	return packed
}

// Functions returns the number of stochastic functions.
func (a *Operator[T]) Functions() int { return a.functions }

// Dims returns the shape of the whole matrix.
func (a *Operator[T]) Dims() (m, n int) { return a.functions * a.rows, a.functions * a.cols }

// Apply overwrites dst with A·x, on the calling goroutine. The slices must not overlap.
func (a *Operator[T]) Apply(dst, x []T) { a.apply(dst, x, 1) }

func (a *Operator[T]) apply(dst, x []T, workers int) {
	checkLength("dst", len(dst), a.functions*a.rows)
	checkLength("x", len(x), a.functions*a.cols)
	packed := a.packed()
	_ = parallel.For(context.Background(), workers, a.functions, func(_, i int) error { // no task fails
		work := a.scratch.Get()
		defer a.scratch.Put(work)
		scalar.Grow(work, a.cols+a.rows)
		mixed, product, y := (*work)[:a.cols], (*work)[a.cols:], part(dst, i, a.rows)
		clear(y)
		for m, t := range a.terms {
			switch cols, g := t.G.Row(i); len(cols) {
			case 0:
			case 1:
				packed[m].Apply(product, part(x, int(cols[0]), a.cols))
				scalar.Axpy(y, g[0], product)
			default:
				clear(mixed)
				for k, j := range cols {
					scalar.Axpy(mixed, g[k], part(x, int(j), a.cols))
				}
				packed[m].Apply(product, mixed)
				scalar.Axpy(y, 1, product)
			}
		}
		return nil
	})
	if a.exponential != nil {
		a.exponential.addTo(scalar.Floats(dst), scalar.Floats(x))
	}
}

// part returns the field of stochastic function i.
func part[T any](x []T, i, n int) []T { return x[i*n : (i+1)*n] }

// Mean returns block (0, 0), which is E[K] if the first function is constant.
func (a *Operator[T]) Mean() (*linalg.CSROf[T], error) {
	weights, matrices := []T{a.terms[0].G.At(0, 0)}, []*linalg.CSROf[T]{a.terms[0].K}
	for _, t := range a.terms[1:] {
		if g := t.G.At(0, 0); g != 0 {
			weights, matrices = append(weights, g), append(matrices, t.K)
		}
	}
	return linalg.Combine(weights, matrices...)
}

// symmetric reports whether every factor is symmetric.
func (a *Operator[T]) symmetric() bool {
	return (a.exponential == nil || a.exponential.symmetric()) && !slices.ContainsFunc(a.terms, func(t Term[T]) bool {
		return t.G.CheckSymmetric() != nil || t.K.CheckSymmetric() != nil
	})
}

// Shift returns I ⊗ M + weight·A for a deterministic matrix M: the operator of an
// implicit time step, or of an equation with a further term that is not random.
func (a *Operator[T]) Shift(m *linalg.CSROf[T], weight float64) (*Operator[T], error) {
	terms := []Term[T]{{identity[T](a.functions), m}}
	for _, t := range a.terms {
		g := t.G.Clone()
		scalar.Scale(g.Values(), weight, g.Values())
		terms = append(terms, Term[T]{g, t.K})
	}
	b, err := NewOperator(terms...)
	if err == nil && a.exponential != nil {
		e := *a.exponential
		e.weight *= weight
		b.exponential = &e
	}
	return b, err
}

func identity[T linalg.Scalar](n int) *linalg.CSROf[T] {
	return linalg.DiagonalMatrix(slices.Repeat([]T{1}, n))
}

// Restrict returns the operator on other spatial spaces, with testᵀ·Kₘ·trial in
// place of each Kₘ. The columns of the two matrices are the new test and trial
// functions, such as multiscale ones or the nodes of a patch. A nil test stands
// for trial.
func (a *Operator[T]) Restrict(test, trial *linalg.CSROf[T]) (*Operator[T], error) {
	if trial == nil {
		return nil, errors.New("galerkin: a restriction needs trial functions")
	}
	if test == nil {
		test = trial
	}
	rows, _ := test.Dims()
	if cols, _ := trial.Dims(); rows != a.rows || cols != a.cols {
		return nil, fmt.Errorf("galerkin: the test and trial functions have %d and %d entries, want %d and %d", rows, cols, a.rows, a.cols)
	}
	left, terms := test.Transpose(), slices.Clone(a.terms)
	for m, t := range terms {
		var err error
		if terms[m].K, err = linalg.Galerkin(left, t.K, trial); err != nil {
			return nil, fmt.Errorf("galerkin: term %d: %w", m, err)
		}
	}
	b, err := NewOperator(terms...)
	if err == nil && a.exponential != nil {
		b.exponential, err = a.exponential.restrict(any(test).(*linalg.CSR), any(trial).(*linalg.CSR))
	}
	if err != nil {
		return nil, err
	}
	return b, nil
}

// Project returns the operator in the basis Aᵢ = Σₖ functions[i][k]·ψₖ. A [Solver]
// converges fastest if that is orthonormal and A₀ is constant.
func (a *Operator[T]) Project(functions [][]T) (*Operator[T], error) {
	n := len(functions)
	if n == 0 {
		return nil, errors.New("galerkin: a projection needs a function")
	}
	if err := checkSize("projected operator", "entries", float64(n)*float64(n)*float64(len(a.terms))); err != nil {
		return nil, err
	}
	for i, f := range functions {
		checkLength("a function", len(f), a.functions)
		if k, value := scalar.FirstNonFinite(f); k >= 0 {
			return nil, fmt.Errorf("galerkin: %w", &linalg.NonFiniteError{In: "functions", Row: k, Col: i, Value: value})
		}
	}
	start, cols := make([]int32, n+1), make([]int32, n*n)
	for i := range cols {
		cols[i], start[i/n+1] = int32(i%n), int32(i+1)
	}
	full, err := linalg.PatternFromRows(n, start, cols)
	if err != nil {
		return nil, err
	}
	var terms []Term[T]
	product := make([]T, a.functions)
	for _, t := range a.terms {
		g := make([]T, n*n)
		mirror := !scalar.IsComplex[T]() && t.G.CheckSymmetric() == nil
		for j, f := range functions {
			t.G.Apply(product, f)
			for i, test := range functions {
				if g[i*n+j] = scalar.Dot(test, product); mirror && i < j {
					g[j*n+i] = g[i*n+j]
				} else if mirror && i == j {
					break
				}
			}
		}
		terms = append(terms, Term[T]{linalg.NewCSROf(full, g), t.K})
	}
	if a.exponential != nil {
		blocks, err := a.exponential.project(any(functions).([][]float64))
		if err != nil {
			return nil, err
		}
		terms = append(terms, any(blocks).([]Term[T])...)
	}
	return NewOperator(terms...)
}
