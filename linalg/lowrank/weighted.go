package lowrank

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/linalg/internal/block"
)

// A Stream gives weighted snapshots a few at a time, so that they need not fit in memory.
type Stream struct {
	Len int // of a snapshot
	// Weights has one for each snapshot. They may be negative, as on a sparse grid.
	Weights []float64
	// Read overwrites each dst[k] with snapshot first+k. Every pass over the
	// snapshots asks for all in order, and must get the same values.
	Read func(dst [][]float64, first int) error
}

// StreamOf returns the stream of the columns of a matrix.
func StreamOf(a mat.Matrix, weights []float64) Stream {
	n, count := a.Dims()
	if len(weights) != count {
		panic(fmt.Sprintf("lowrank: there are %d weights for %d snapshots", len(weights), count))
	}
	return Stream{n, weights, func(dst [][]float64, first int) error {
		for k, x := range dst {
			mat.Col(x, first+k, a)
		}
		return nil
	}}
}

// WeightedOptions adjusts [WeightedSVD].
type WeightedOptions struct {
	// SVDOptions must give the Rank. Its Tolerance drops the singular values below
	// that share of the first, and each of its PowerIterations costs one pass.
	SVDOptions
	// Mass and Center are as in [PODOptions].
	Mass   linalg.Operator
	Center bool
}

// A Spectrum holds leading eigenpairs of the covariance of weighted snapshots.
type Spectrum struct {
	// Values are the eigenvalues, the squares of the singular values. They descend.
	// Those that are negative, or below 1e-14 of the largest in size, are left out.
	Values []float64
	// Modes, Coefficients and Mean are as in a [Basis].
	Modes, Coefficients *mat.Dense
	Mean                []float64
}

// WeightedSVD finds the leading eigenpairs of Σ wⱼ·xⱼ·xⱼᵀ·M by a randomised method
// that stays real whatever the signs of the weights: a sketch gives an orthonormal
// Q, and the small matrix (QᵀMX)·diag(w)·(QᵀMX)ᵀ is diagonalised. It is exact if the
// snapshots span no more than Rank + Oversampling dimensions.
//
// It stores a few times that many vectors, and that many numbers for each snapshot.
// It makes two passes, one more for each power iteration, and one to centre.
func WeightedSVD(ctx context.Context, s Stream, opts WeightedOptions) (*Spectrum, error) {
	if sparse, ok := opts.Mass.(*linalg.CSR); ok && sparse == nil {
		opts.Mass = nil
	}
	if err := opts.check(s); err != nil {
		return nil, err
	}
	n, count := s.Len, len(s.Weights)
	k := min(min(opts.Rank, n)+min(cmp.Or(opts.Oversampling, 10), n), n, count)
	space := block.NewSpace("the mass matrix", opts.Mass, opts.Seed)
	if err := cmp.Or(block.CheckSize("lowrank", "sketch", max(k, passBatch), max(n, count)), block.CheckEntries("mass matrix", opts.Mass), space.CheckDiagonal()); err != nil {
		return nil, err
	}
	p := &passes{Stream: s, batch: block.New(min(passBatch, count), n)}
	if opts.Center {
		if err := p.findMean(ctx); err != nil {
			return nil, err
		}
	}

	q, weighed, mix := block.New(k, n), block.New(k, n), block.New(passBatch, k)
	var normals random.Stream
	err := p.run(ctx, func(x simd.Matrix, first int) {
		for j := range x.Rows {
			random.Normals(block.Row(mix, j), normals.At(opts.Seed, 0, first+j))
			floats.Scale(math.Sqrt(math.Abs(s.Weights[first+j])), block.Row(mix, j))
		}
		simd.MulAdd(q, 1, block.Rows(mix, 0, x.Rows).T(), x)
	})
	coordinates, small := block.New(count, k), block.New(k, k)
	for left := cmp.Or(opts.PowerIterations, 2); err == nil && left >= 0; left-- {
		if err := orthonormalize(q, weighed, space, opts.Mass); err != nil {
			return nil, err
		}
		if left > 0 {
			clear(q.Data)
		}
		err = p.run(ctx, func(x simd.Matrix, first int) {
			c, scaled := block.Rows(coordinates, first, first+x.Rows), block.Rows(mix, 0, x.Rows)
			simd.Mul(c, 1, x, weighed.T())
			for j := range x.Rows {
				floats.ScaleTo(block.Row(scaled, j), s.Weights[first+j], block.Row(c, j))
			}
			if left > 0 {
				simd.MulAdd(q, 1, scaled.T(), x)
			} else {
				simd.MulAdd(small, 1, scaled.T(), c)
			}
		})
	}
	if err != nil {
		return nil, err
	}
	return ritzPairs(small, q, coordinates, p.mean, opts.SVDOptions)
}

func (o WeightedOptions) check(s Stream) error {
	if s.Len < 1 || len(s.Weights) == 0 || s.Read == nil || o.Rank < 1 {
		return errors.New("lowrank: a weighted SVD needs snapshots and a rank")
	}
	if o.Mass != nil {
		if rows, cols := o.Mass.Dims(); rows != s.Len || cols != s.Len {
			panic(fmt.Sprintf("lowrank: the mass matrix is %d × %d, want %d × %[3]d", rows, cols, s.Len))
		}
	}
	if o.Center && floats.Sum(s.Weights) <= 0 {
		return errors.New("lowrank: snapshots have no mean unless the sum of their weights is positive")
	}
	return cmp.Or(o.SVDOptions.check(), block.CheckVector("weights", s.Weights))
}

// orthonormalize makes the rows of q orthonormal, and sets weighed to M times them.
func orthonormalize(q, weighed simd.Matrix, space *block.Space, mass linalg.Operator) error {
	if err := block.CheckMatrix("sketch", q); err != nil {
		return err
	}
	block.UnitRows(q)
	if _, err := space.Extend(q, 0, 0); err != nil {
		return err
	}
	if mass == nil {
		block.Copy(weighed, q)
		return nil
	}
	block.Scale(q, math.Sqrt(space.Factor()))
	return block.Apply("the mass matrix", weighed, mass, q)
}

// ritzPairs diagonalises the covariance of the coordinates in the rows of q.
func ritzPairs(small, q, coordinates simd.Matrix, mean []float64, opts SVDOptions) (*Spectrum, error) {
	c := block.Dense(small)
	for i := range small.Rows {
		for j := range i {
			c.Set(i, j, c.At(j, i))
		}
	}
	eigen, err := dense.EigenSym(c, dense.EigenOptions{Descending: true})
	if err != nil {
		return nil, err
	}
	values, rank := eigen.Values, 0
	floor := max(1e-14*floats.Norm(values, math.Inf(1)), opts.Tolerance*opts.Tolerance*values[0])
	for rank < min(opts.Rank, len(values)) && values[rank] > floor {
		rank++
	}
	if rank == 0 {
		return &Spectrum{Modes: new(mat.Dense), Coefficients: new(mat.Dense), Mean: mean}, nil
	}
	vectors := block.Clone(block.Rows(block.View(eigen.Vectors).T(), 0, rank))
	modes := block.Product(vectors, q)
	for k := range rank {
		floats.Scale(block.FixSign(block.Row(modes, k)), block.Row(vectors, k))
	}
	return &Spectrum{values[:rank:rank], block.Dense(modes.T()), block.Dense(block.Inner(coordinates, vectors)), mean}, nil
}

// passBatch is the number of snapshots that are read at once.
const passBatch = 64

// passes reads a stream again and again.
type passes struct {
	Stream
	batch simd.Matrix
	mean  []float64 // to subtract, or nil
}

// run visits the snapshots, as the rows of one matrix after another.
func (p *passes) run(ctx context.Context, visit func(x simd.Matrix, first int)) error {
	rows := make([][]float64, p.batch.Rows)
	for first := 0; first < len(p.Weights); first += p.batch.Rows {
		rows = rows[:min(len(rows), len(p.Weights)-first)]
		for j := range rows {
			rows[j] = block.Row(p.batch, j)
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		if err := p.Read(rows, first); err != nil {
			return err
		}
		for j, x := range rows {
			if err := block.CheckVector("snapshot", x); err != nil {
				return fmt.Errorf("lowrank: snapshot %d: %w", first+j, err)
			}
			if p.mean != nil {
				simd.Axpy(x, -1, p.mean)
			}
		}
		visit(block.Rows(p.batch, 0, len(rows)), first)
	}
	return nil
}

func (p *passes) findMean(ctx context.Context) error {
	mean, total := make([]float64, p.Len), floats.Sum(p.Weights)
	err := p.run(ctx, func(x simd.Matrix, first int) {
		for j := range x.Rows {
			simd.Axpy(mean, p.Weights[first+j]/total, block.Row(x, j))
		}
	})
	p.mean = mean
	return err
}
