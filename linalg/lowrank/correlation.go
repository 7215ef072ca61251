package lowrank

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/internal/block"
)

// A Correlation approximates the uncentred second moments of a stream of samples, each
// of which is a vector uᵢ at every one of several times:
//
//	C(i, j) = Σ w·uᵢuⱼᵀ / Σ w ≈ Uᵢ·Σᵢ·L(i, j)·Σⱼ·Uⱼᵀ.
//
// It keeps an [OnlineSVD] for each time and the small L(i, j) = VᵢᵀVⱼ/Σw for each pair
// (Huang and Multerer, Isogeometric analysis of diffusion problems on random surfaces,
// 2022). For T times, length n and rank k these are Tnk + T²k²/2 numbers, however many
// samples there are. The whole is positive semidefinite, and exact if no time has a
// rank above k.
//
// All methods but Add are safe for concurrent use.
type Correlation struct {
	// Workers is the most goroutines that Add uses. The default is GOMAXPROCS. Results
	// do not depend on it.
	Workers int

	times   []OnlineSVD
	cosines [][]simd.Matrix // VᵢᵀVⱼ for j ≤ i
	count   int
	weight  float64
}

// NewCorrelation returns the correlation of no samples, with vectors of length n.
func NewCorrelation(times, n, rank int) (*Correlation, error) {
	if times < 1 {
		return nil, fmt.Errorf("lowrank: a correlation cannot have %d times", times)
	}
	empty, err := NewOnlineSVD(n, rank)
	if err != nil {
		return nil, err
	}
	const header = 8 // words that describe a matrix
	t, k := float64(times), float64(empty.limit)
	if size := t*float64(n)*k + t*(t+1)/2*(k*k+header); size > block.MaxEntries {
		return nil, &linalg.SizeError{Package: "lowrank", What: "correlation", Unit: "entries", Size: size, Limit: block.MaxEntries}
	}
	c := &Correlation{times: slices.Repeat([]OnlineSVD{*empty}, times), cosines: make([][]simd.Matrix, times)}
	for i := range times {
		c.cosines[i] = make([]simd.Matrix, i+1)
	}
	return c, nil
}

// Add takes in samples, of which samples[s][i] is the vector at time i. Nil weights are
// all 1, and none may be negative. As in [OnlineSVD.Add], a few dozen at once are best,
// and an error changes nothing.
func (c *Correlation) Add(ctx context.Context, samples [][][]float64, weights []float64) error {
	if weights == nil {
		weights = slices.Repeat([]float64{1}, len(samples))
	}
	if len(weights) != len(samples) {
		panic(fmt.Sprintf("lowrank: there are %d weights for %d samples", len(weights), len(samples)))
	}
	total := c.weight
	for s, w := range weights {
		if len(samples[s]) != len(c.times) {
			panic(fmt.Sprintf("lowrank: sample %d has %d times, want %d", s, len(samples[s]), len(c.times)))
		}
		if total += w; w < 0 || !block.IsFinite(total) {
			return fmt.Errorf("lowrank: the weight of sample %d is %g", s, w)
		}
	}
	if len(samples) == 0 {
		return nil
	}
	times, turns := make([]OnlineSVD, len(c.times)), make([]simd.Matrix, len(c.times))
	err := parallel.For(ctx, c.Workers, len(times), func(_, i int) error {
		vectors := make([][]float64, len(samples))
		for s := range samples {
			vectors[s] = samples[s][i]
		}
		x, err := weightedRows(vectors, weights, c.times[i].basis.Cols)
		if err == nil {
			times[i], turns[i], err = c.times[i].with(ctx, x)
		}
		if err != nil {
			return fmt.Errorf("%w (time %d)", err, i)
		}
		return nil
	})
	if err != nil {
		return err
	}
	cosines := make([][]simd.Matrix, len(times))
	err = parallel.For(ctx, c.Workers, len(times), func(_, i int) error {
		cosines[i] = make([]simd.Matrix, i+1)
		for j := range cosines[i] {
			cosines[i][j] = turn(turns[i], c.cosines[i][j], turns[j])
		}
		return nil
	})
	if err == nil {
		c.times, c.cosines, c.count, c.weight = times, cosines, c.count+len(samples), total
	}
	return err
}

// turn returns A·diag(L, I)·Bᵀ.
func turn(a, l, b simd.Matrix) simd.Matrix {
	if a.Rows == 0 || b.Rows == 0 {
		return block.New(a.Rows, b.Rows)
	}
	added, left := a.Cols-l.Rows, block.New(a.Rows, b.Cols)
	if l.Rows > 0 && l.Cols > 0 {
		simd.Mul(left.Slice(0, 0, a.Rows, l.Cols), 1, a.Slice(0, 0, a.Rows, l.Rows), l)
	}
	block.Copy(left.Slice(0, l.Cols, a.Rows, added), a.Slice(0, l.Rows, a.Rows, added))
	return block.Product(left, b.T())
}

// Dims returns the number of times and the length of the vectors.
func (c *Correlation) Dims() (times, n int) { return len(c.times), c.times[0].basis.Cols }

// Count returns the number of samples so far, and the sum of their weights.
func (c *Correlation) Count() (samples int, weight float64) { return c.count, c.weight }

// SVD returns that of the vectors √w·uᵢ of time i. Neither it nor c follows what is added
// to the other.
func (c *Correlation) SVD(i int) *OnlineSVD {
	s := c.times[i]
	return &s
}

func (c *Correlation) cosine(i, j int) simd.Matrix {
	if j > i {
		return c.cosines[j][i].T()
	}
	return c.cosines[i][j]
}

// Components returns the uncentred correlation coefficients VᵢᵀVⱼ between the principal
// components of time i, in its rows, and those of time j. It is Σw·L(i, j), and for
// i = j the identity.
func (c *Correlation) Components(i, j int) *mat.Dense { return block.Dense(c.cosine(i, j)) }

// core returns Σᵢ·L(i, j)·Σⱼ.
func (c *Correlation) core(i, j int) simd.Matrix {
	core := block.Clone(c.cosine(i, j))
	for k, value := range c.times[i].values {
		if core.Cols > 0 {
			simd.Scale(block.Row(core, k), value/cmp.Or(c.weight, 1), block.Row(core, k))
			floats.Mul(block.Row(core, k), c.times[j].values)
		}
	}
	return core
}

// Operator returns C(i, j) as it now is, without forming it. It is safe for concurrent use.
func (c *Correlation) Operator(i, j int) linalg.Operator {
	left, core, right := c.times[i], c.core(i, j), c.times[j]
	return linalg.NewOperator(left.basis.Cols, right.basis.Cols, func(dst, x []float64) {
		coordinates := right.coordinates(x)
		clear(dst)
		for k := 0; k < core.Rows && core.Cols > 0; k++ {
			simd.Axpy(dst, simd.Dot(block.Row(core, k), coordinates), block.Row(left.basis, k))
		}
	})
}

// Block forms the n × n matrix C(i, j).
func (c *Correlation) Block(i, j int) (*mat.Dense, error) {
	_, n := c.Dims()
	if err := block.CheckSize("lowrank", "block of a correlation", n, n); err != nil {
		return nil, err
	}
	dst, core := mat.NewDense(n, n, nil), c.core(i, j)
	if core.Rows > 0 && core.Cols > 0 {
		simd.Mul(block.View(dst), 1, c.times[i].basis.T(), block.Product(core, c.times[j].basis))
	}
	if err := block.CheckMatrix("correlation", block.View(dst)); err != nil {
		return nil, err
	}
	return dst, nil
}
