package uncertain

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// A series is a truncated Karhunen-Loève series: sample q is Σₙ factors(q, n)·mode n.
// Mode 0 is the centre, and its factor is 1.
type series struct {
	eigenvalues []float64 // of the other modes
	factors     simd.Matrix
	modes       []float64
}

func (s *series) terms() int { return s.factors.Cols }

// combine sets dst to the sum of the first modes, which must lie one after another.
func (s *series) combine(dst, factors []float64) {
	clear(dst)
	for n, factor := range factors {
		simd.Axpy(dst, factor, s.modes[n*len(dst):][:len(dst)])
	}
}

// above returns how many eigenvalues exceed both a share of the first and a floor.
func (s *series) above(share, floor float64) int {
	for n, v := range s.eigenvalues {
		if v <= max(share*s.eigenvalues[0], floor) {
			return n
		}
	}
	return len(s.eigenvalues)
}

func (s *series) truncate(modes int) series {
	width, factors := len(s.modes)/s.terms(), newMatrix(s.factors.Rows, modes+1)
	for q := range factors.Rows {
		copy(row(factors, q), row(s.factors, q))
	}
	return series{s.eigenvalues[:modes], factors, slices.Clone(s.modes[:(modes+1)*width])}
}

// decompose returns the series of weighted samples, with the number of modes that
// needed asks for. It looks for more for as long as that is all that were found.
func decompose(ctx context.Context, samples [][]float64, weights []float64, needed func(*series) int) (series, error) {
	stream := lowrank.Stream{Len: len(samples[0]), Weights: weights, Read: func(dst [][]float64, first int) error {
		for k := range dst {
			copy(dst[k], samples[first+k])
		}
		return nil
	}}
	signed := slices.Min(weights) < 0 // negative eigenvalues then crowd out others
	for rank := 22; ; rank *= 3 {
		spectrum, err := lowrank.WeightedSVD(ctx, stream, lowrank.WeightedOptions{SVDOptions: lowrank.SVDOptions{Rank: rank, PowerIterations: 1}, Center: true})
		if err != nil {
			return series{}, wrap(err)
		}
		s := seriesOf(spectrum, len(samples))
		modes, found := needed(&s), len(s.eigenvalues)
		if modes < found || found < rank && !signed || rank >= min(len(samples), stream.Len) {
			return s.truncate(modes), nil
		}
	}
}

func seriesOf(spectrum *lowrank.Spectrum, samples int) series {
	terms, width := len(spectrum.Values)+1, len(spectrum.Mean)
	s := series{spectrum.Values, newMatrix(samples, terms), make([]float64, terms*width)}
	copy(s.modes, spectrum.Mean)
	for q := range samples {
		if row(s.factors, q)[0] = 1; terms > 1 {
			mat.Row(row(s.factors, q)[1:], q, spectrum.Coefficients)
		}
	}
	if terms > 1 {
		mat.NewDense(terms-1, width, s.modes[width:]).Copy(spectrum.Modes.T())
	}
	return s
}

func newMatrix(rows, cols int) simd.Matrix {
	return simd.RowMajor(make([]float64, rows*cols), rows, cols, cols)
}

func row(m simd.Matrix, i int) []float64 { return m.Data[i*m.RowStride:][:m.Cols:m.Cols] }

func newRows(count, n int) [][]float64 {
	return slices.Collect(slices.Chunk(make([]float64, count*n), n))
}
