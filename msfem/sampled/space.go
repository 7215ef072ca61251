package sampled

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// Options adjusts [NewSpace].
type Options struct {
	// Samples is the number of random solutions on each buffered patch. The default is
	// 20. No more are drawn than the patch has boundary values.
	Samples int
	// Full gives every patch its full basis: a solution for each of its own boundary
	// values, without a buffer. The fit is then the fine solution.
	Full bool
	// Tolerance is the share of the largest singular value of the samples below which
	// their directions are dropped. The default, 1e-12, drops what is rounding.
	Tolerance float64
	// Seed selects the random data.
	Seed uint64
	// Workers is the most goroutines to use, here and in solvers. The default is GOMAXPROCS.
	Workers int
}

func (o Options) complete() (Options, error) {
	if o.Samples < 0 || !(o.Tolerance >= 0 && o.Tolerance < 1) {
		return o, fmt.Errorf("sampled: %d samples and a tolerance of %g: need no negative number, and a tolerance below 1", o.Samples, o.Tolerance)
	}
	o.Samples, o.Tolerance = cmp.Or(o.Samples, 20), cmp.Or(o.Tolerance, 1e-12)
	return o, nil
}

// A Basis is an orthonormal basis of local solutions on one patch.
type Basis struct {
	// Functions has a column for each.
	Functions *mat.Dense
	// Values are the singular values of the solutions that were combined, descending.
	// If the last is not small beside the first, more samples are needed.
	Values []float64
	// Dropped counts the solutions that depended on the others.
	Dropped int
}

// NewBasis returns the basis that [NewSpace] finds with a solver for the given patch,
// whose number selects the random data. With Options.Full the data are unit vectors.
func NewBasis(ctx context.Context, local Local, patch int, opts Options) (Basis, error) {
	opts, err := opts.complete()
	if err != nil {
		return Basis{}, err
	}
	count, draw := opts.data(patch)
	solutions, err := solveFor(ctx, local, count, draw)
	if err != nil {
		return Basis{}, onPatch(patch, err)
	}
	svd, err := lowrank.TruncatedSVD(ctx, solutions.T(), lowrank.SVDOptions{Tolerance: opts.Tolerance})
	if err != nil {
		return Basis{}, onPatch(patch, err)
	}
	if len(svd.Values) == 0 {
		return Basis{}, onPatch(patch, errors.New("all local solutions are zero"))
	}
	drawn, _ := solutions.Dims()
	return Basis{svd.U, svd.Values, drawn - len(svd.Values)}, nil
}

// data returns the most boundary data to solve for on a patch, and what they are.
func (o Options) data(patch int) (count int, draw func(zeros []float64, i int)) {
	if o.Full {
		return math.MaxInt, unitData
	}
	return o.Samples, randomData(o.Seed, patch)
}

func unitData(zeros []float64, i int) { zeros[i] = 1 }

// randomData gives each sample its own stream, so more samples keep the earlier ones.
func randomData(seed uint64, patch int) func([]float64, int) {
	var stream random.Stream
	return func(dst []float64, i int) { random.Normals(dst, stream.At(seed, patch, i)) }
}

// solveFor returns as rows the solutions for count data, or for as many as a datum has numbers.
func solveFor(ctx context.Context, local Local, count int, draw func(zeros []float64, i int)) (*mat.Dense, error) {
	if local == nil {
		return nil, errors.New("the local solver is nil")
	}
	values, size := local.Dims()
	if values < 1 || size < 1 {
		return nil, fmt.Errorf("the local solver has %d values and %d data", values, size)
	}
	count = min(count, size)
	if err := checkSize("block of local solutions", float64(count)*(float64(values)+float64(size))); err != nil {
		return nil, err
	}
	all, data := make([]float64, count*values), slices.Collect(slices.Chunk(make([]float64, count*size), size))
	for i := range data {
		draw(data[i], i)
	}
	if err := local.Solve(ctx, slices.Collect(slices.Chunk(all, values)), data); err != nil {
		return nil, err
	}
	return mat.NewDense(count, values, all), checkFinite("local solutions", all)
}

// A Space holds a basis for each patch of a problem. It is safe for concurrent use.
type Space struct {
	problem Problem
	opts    Options
	bases   []Basis
	probes  [][]float64 // the first data on each patch, by which a file is checked
}

// NewSpace finds the bases, with one local solver for each patch.
func NewSpace(ctx context.Context, p Problem, opts Options) (*Space, error) {
	s, err := newSpace(p, opts)
	if err != nil {
		return nil, err
	}
	err = parallel.For(ctx, opts.Workers, len(s.bases), func(_, patch int) error {
		local, err := s.local(ctx, patch)
		if err != nil {
			return onPatch(patch, err)
		}
		opts := s.opts
		opts.Full = !s.buffered(patch)
		if s.bases[patch], err = NewBasis(ctx, local, patch, opts); err != nil {
			return err
		}
		_, size := local.Dims()
		s.probes[patch] = make([]float64, size)
		_, draw := opts.data(patch)
		draw(s.probes[patch], 0)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

func newSpace(p Problem, opts Options) (*Space, error) {
	opts, err := opts.complete()
	if err := cmp.Or(err, checkProblem(p)); err != nil {
		return nil, err
	}
	patches, _ := p.Dims()
	return &Space{p, opts, make([]Basis, patches), make([][]float64, patches)}, nil
}

func (s *Space) buffered(patch int) bool { return !s.opts.Full && s.problem.Buffered(patch) }

// local returns the solver that the basis of a patch comes from.
func (s *Space) local(ctx context.Context, patch int) (Local, error) {
	return s.problem.Local(ctx, patch, s.buffered(patch))
}

// Basis returns the basis of a patch, which must not be modified.
func (s *Space) Basis(patch int) Basis { return s.bases[patch] }

// Len returns the number of functions on all patches.
func (s *Space) Len() (n int) {
	for _, b := range s.bases {
		n += len(b.Values)
	}
	return n
}
