package modes

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// Options says which eigenpairs are wanted: those below the threshold and Count more.
type Options struct {
	Threshold float64
	Count     int
	// Cluster, if not zero, takes further pairs while the next eigenvalue exceeds the last
	// by less than this share of λ + Shift, so that no cut falls among equal ones.
	Cluster float64
	// Constant states that the stiffness takes constants to zero. The first pair is then
	// exactly that, however many eigenvalues are nearly zero, and is always returned.
	Constant bool
	// Shift is the s > 0 in Mψ = ν(A + sM)ψ, which is what is solved, because M may be
	// singular. The default, 0.1, suits a weight of the size of k/H².
	Shift float64
}

// Modes are the lowest eigenpairs of a pencil. There are fewer than were asked for
// if it has no more with a finite eigenvalue.
type Modes struct {
	Values  []float64   // ascending, and not negative
	Vectors [][]float64 // orthonormal in the mass
	Next    float64     // the first eigenvalue left out, or +Inf
}

// negligible is the share of its greatest possible value below which ν counts as zero.
const negligible = 1e-13

func (o *Options) check() error {
	o.Shift = cmp.Or(o.Shift, 0.1)
	if !(o.Threshold >= 0 && o.Count >= 0 && o.Cluster >= 0 && o.Shift > 0) || !scalar.IsFinite(o.Shift) {
		return fmt.Errorf("msfem: the threshold %g, count %d, cluster width %g and shift %g must not be negative", o.Threshold, o.Count, o.Cluster, o.Shift)
	}
	return nil
}

// eigenvalues returns the finite λ of the descending ν, after that of a known constant.
func (o *Options) eigenvalues(nus []float64) []float64 {
	var values []float64
	if o.Constant {
		values = append(values, 0)
	}
	for _, nu := range nus {
		if nu*o.Shift > negligible {
			values = append(values, max(1/nu-o.Shift, 0))
		}
	}
	return values
}

// cut returns how many of the ascending values are wanted.
func (o *Options) cut(values []float64) int {
	n, _ := slices.BinarySearch(values, o.Threshold)
	if n += min(o.Count, len(values)-n); o.Constant {
		n = max(n, 1)
	}
	for n > 0 && n < len(values) && values[n]-values[n-1] < o.Cluster*(values[n-1]+o.Shift) {
		n++
	}
	return n
}

// choose returns the wanted modes, given the vector of each ν on request.
func (o *Options) choose(nus, constant []float64, vector func(i int) []float64) Modes {
	values := o.eigenvalues(nus)
	n := o.cut(values)
	m := Modes{Values: values[:n:n], Next: math.Inf(1)}
	if n < len(values) {
		m.Next = values[n]
	}
	if o.Constant {
		m.Vectors = append(m.Vectors, constant)
	}
	for i := 0; len(m.Vectors) < n; i++ {
		m.Vectors = append(m.Vectors, vector(i))
	}
	return m
}

// constant returns the constant of unit mass, and the mass matrix times it.
func (p Pencil) constant() (one, weighted []float64, err error) {
	n, _ := p.Mass.Dims()
	total := floats.Sum(p.Mass.Values())
	if !(total > 0) || !scalar.IsFinite(total) {
		return nil, nil, fmt.Errorf("msfem: the weight of a local eigenproblem sums to %g", total)
	}
	one, weighted = slices.Repeat([]float64{1 / math.Sqrt(total)}, n), make([]float64, n)
	p.Mass.Apply(weighted, one)
	return one, weighted, nil
}

// Lowest returns the lowest modes of the pencil, by the block Lanczos method.
func (p Pencil) Lowest(ctx context.Context, opts Options) (Modes, error) {
	if err := opts.check(); err != nil {
		return Modes{}, err
	}
	shifted, err := linalg.Combine([]float64{1, opts.Shift}, p.Stiffness, p.Mass)
	if err != nil {
		return Modes{}, err
	}
	if p.analysis == nil {
		p.analysis = func() (*linalg.Analysis, error) { return linalg.Analyze(shifted.Pattern(), linalg.AnalysisOptions{}) }
	}
	analysis, err := p.analysis()
	if err != nil {
		return Modes{}, err
	}
	factor := linalg.NewCholesky(analysis)
	if err := factor.Factor(ctx, shifted); err != nil {
		return Modes{}, err
	}
	for width := 4; ; width *= 2 {
		l := lanczos{Options: opts, mass: p.Mass, factor: factor, width: width}
		if opts.Constant {
			if l.one, l.weightedOne, err = p.constant(); err != nil {
				return Modes{}, err
			}
		}
		if m, err := l.run(ctx); !errors.Is(err, errNarrow) {
			return m, err
		}
	}
}

// LowestIn returns the lowest modes in the span of the rows of basis, which must be
// independent and, with Options.Constant, span the constants.
func (p Pencil) LowestIn(basis *mat.Dense, opts Options) (Modes, error) {
	if err := opts.check(); err != nil {
		return Modes{}, err
	}
	mass, shifted := project(p.Mass, basis), project(p.Stiffness, basis)
	floats.AddScaled(shifted.RawMatrix().Data, opts.Shift, mass.RawMatrix().Data)
	var one []float64
	if opts.Constant { // whose ν is moved to 0
		constant, weighted, err := p.constant()
		if err != nil {
			return Modes{}, err
		}
		var means mat.Dense
		dense.Mul(&means, basis, mat.NewVecDense(len(weighted), weighted))
		dense.MulAdd(mass, -1, &means, means.T())
		one = constant
	}
	pairs, err := dense.EigenSymGeneralized(symmetric(mass), symmetric(shifted), dense.EigenOptions{Descending: true})
	if err != nil {
		return Modes{}, err
	}
	if opts.Constant {
		pairs.Values = pairs.Values[:len(pairs.Values)-1]
	}
	return opts.choose(pairs.Values, one, func(i int) []float64 { return combine(basis, pairs.Vectors, i, 1/math.Sqrt(pairs.Values[i])) }), nil
}

// project returns B·A·Bᵀ.
func project(a *linalg.CSR, basis *mat.Dense) *mat.Dense {
	rows, n := basis.Dims()
	images, product := mat.NewDense(rows, n, nil), new(mat.Dense)
	for r := range rows {
		a.Apply(images.RawRowView(r), basis.RawRowView(r))
	}
	dense.Mul(product, basis, images.T())
	return product
}

// symmetric replaces a by its symmetric part.
func symmetric(a *mat.Dense) *mat.Dense {
	n, _ := a.Dims()
	for i := range n {
		for j := range i {
			mean := (a.At(i, j) + a.At(j, i)) / 2
			a.Set(i, j, mean)
			a.Set(j, i, mean)
		}
	}
	return a
}

// combine returns scale times the sum of the rows of basis, weighted by a column of coefficients.
func combine(basis, coefficients *mat.Dense, column int, scale float64) []float64 {
	rows, n := basis.Dims()
	v := make([]float64, n)
	for r := range rows {
		floats.AddScaled(v, scale*coefficients.At(r, column), basis.RawRowView(r))
	}
	return v
}
