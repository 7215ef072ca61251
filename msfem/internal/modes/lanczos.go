package modes

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

// The residuals, as shares of ν, of the wanted pairs and of the first one left out.
// Eigenvalues have about twice as many digits.
const vectorTolerance, nextTolerance = 1e-7, 1e-4

var errNarrow = errors.New("msfem: an eigenvalue is repeated as often as the block is wide")

// lanczos is the block Lanczos method for T = (A + sM)⁻¹M in the inner product of M.
// Unlike the solvers of package eigen, it accepts a singular M, takes the factor of a
// shared analysis, and finds out as it goes how many pairs lie below a threshold.
type lanczos struct {
	Options
	mass             *linalg.CSR
	factor           *linalg.Cholesky
	width            int
	one, weightedOne []float64 // nil unless the constant is known

	n                       int
	basis, weighted, images []float64   // the rows q, Mq and Tq
	projected               [][]float64 // the lower triangle of qᵢᵀMTqⱼ
	noise                   scalar.Noise
}

func (l *lanczos) size() int { return len(l.basis) / l.n }

func (l *lanczos) run(ctx context.Context) (Modes, error) {
	l.n, _ = l.mass.Dims()
	check := 3*min(l.Count, l.n) + 6*l.width
	room := min(l.n, check+4*l.width) * l.n
	l.basis, l.weighted, l.images = make([]float64, 0, room), make([]float64, 0, room), make([]float64, 0, room)
	for last := 0; ; {
		if err := ctx.Err(); err != nil {
			return Modes{}, err
		}
		known := l.size()
		for i := last; i < known; i++ {
			l.extend(l.images[i*l.n:][:l.n])
		}
		for grown := true; grown && l.size() < known+l.width; {
			grown = l.extend(l.random())
		}
		exhausted := l.size() == known
		if known == 0 && exhausted {
			return l.choose(nil, l.one, nil), nil
		}
		if exhausted || known >= check {
			if m, done, err := l.examine(last, known, exhausted); done || err != nil {
				return m, err
			}
			check = known + max(2*l.width, known/5)
		}
		if err := l.apply(known); err != nil {
			return Modes{}, err
		}
		last = known
	}
}

// random returns a vector with an equal share of mass at each node, so that modes in
// light regions are not missed.
func (l *lanczos) random() []float64 {
	v := l.mass.Diagonal()
	for i, d := range v {
		if v[i] = 0; d > 0 {
			v[i] = l.noise.Next() / math.Sqrt(d)
		}
	}
	return v
}

// extend adds to the basis what is new in v, and reports whether there was anything.
func (l *lanczos) extend(v []float64) bool {
	known := len(l.basis)
	if known+len(l.one) >= l.n*l.n {
		return false
	}
	l.basis, l.weighted = append(l.basis, v...), append(l.weighted, v...)
	q, weighted, removed := l.basis[known:], l.weighted[known:], 0.0
	remove := func(direction, weighted []float64) {
		share := simd.Dot(q, weighted)
		simd.Axpy(q, -share, direction)
		removed += share * share
	}
	for range 2 {
		for at := known - l.n; at >= 0; at -= l.n {
			remove(l.basis[at:][:l.n], l.weighted[at:][:l.n])
		}
		if l.one != nil {
			remove(l.one, l.weightedOne)
		}
	}
	l.mass.Apply(weighted, q)
	square := simd.Dot(q, weighted)
	if !(square > 1e-22*removed) {
		l.basis, l.weighted = l.basis[:known], l.weighted[:known]
		return false
	}
	floats.Scale(1/math.Sqrt(square), q)
	floats.Scale(1/math.Sqrt(square), weighted)
	return true
}

// apply finds the images of the basis vectors from the given one on.
func (l *lanczos) apply(from int) error {
	l.images = append(l.images, l.weighted[from*l.n:]...)
	block := slices.Collect(slices.Chunk(l.images[from*l.n:], l.n))
	if err := l.factor.SolveMany(block, block); err != nil {
		return err
	}
	for i, image := range block {
		if l.one != nil {
			simd.Axpy(image, -simd.Dot(image, l.weightedOne), l.one)
		}
		row := make([]float64, from+i+1)
		for j := range row {
			row[j] = simd.Dot(image, l.weighted[j*l.n:][:l.n])
		}
		l.projected = append(l.projected, row)
	}
	return nil
}

// examine returns the Ritz pairs of the first size vectors, if they have converged. Their
// residuals lie in the span of the later vectors, and come from the block that starts at last.
func (l *lanczos) examine(last, size int, exhausted bool) (m Modes, done bool, err error) {
	t := mat.NewSymDense(size, nil)
	for i, row := range l.projected {
		for j, v := range row {
			t.SetSym(i, j, v)
		}
	}
	ritz, err := dense.EigenSym(t, dense.EigenOptions{Descending: true})
	if err != nil {
		return m, false, err
	}
	if !exhausted {
		values := l.eigenvalues(ritz.Values)
		wanted := l.cut(values) - len(l.one)/l.n
		if wanted >= size || !l.converged(ritz, wanted, last, size) {
			return m, false, nil
		}
		for i := 0; i+l.width <= wanted; i++ {
			if ritz.Values[i+l.width-1] > (1-1e-3)*ritz.Values[i] {
				return m, false, errNarrow
			}
		}
	}
	// Tq/ν in place of q is right even where the mass is zero.
	images := mat.NewDense(size, l.n, l.images)
	return l.choose(ritz.Values, l.one, func(i int) []float64 { return combine(images, ritz.Vectors, i, 1/ritz.Values[i]) }), true, nil
}

func (l *lanczos) converged(ritz *dense.Eigen, wanted, last, size int) bool {
	var coupling, residuals mat.Dense
	dense.Mul(&coupling, mat.NewDense(l.size()-size, l.n, l.weighted[size*l.n:]), mat.NewDense(size-last, l.n, l.images[last*l.n:]).T())
	dense.Mul(&residuals, &coupling, ritz.Vectors.Slice(last, size, 0, wanted+1))
	for i, nu := range ritz.Values[:wanted+1] {
		tolerance := vectorTolerance
		if i == wanted {
			tolerance = nextTolerance
		}
		if !(mat.Norm(residuals.ColView(i), 2) <= tolerance*nu+negligible/l.Shift) {
			return false
		}
	}
	return true
}
