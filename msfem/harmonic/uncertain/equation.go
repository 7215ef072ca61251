package uncertain

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
	"github.com/chaoscale/chaoscale/quadrature"
)

// Options adjusts [Reduce].
type Options struct {
	// Tolerance cuts the series of the matrices where its eigenvalues fall to that share
	// of the first. The default is 1e-6. More modes are kept until each sample has its
	// entries to about 10·√Tolerance of its own diagonal.
	Tolerance float64
	// CorrectorTolerance is that share for the correctors. The default is 1e-4.
	CorrectorTolerance float64
	// Workers is the most samples that are solved at once. The default is GOMAXPROCS.
	Workers int
	// Progress, if not nil, is called after each sample on each level, by one goroutine
	// at a time.
	Progress func(done, total int)
}

// An Equation is the effective stochastic equation at the nodes of a rule: on each
// level, the series of the coarse matrix, which is linear in a*, and that of the
// corrector χᵀDg⁻¹. It keeps no sample.
type Equation struct {
	problem            Problem
	rule               quadrature.Rule
	levels             []*level
	correctorTolerance float64
	fingerprint        []float64
}

// Reduce finds the harmonic coordinates at each node of a rule, and returns the
// equation on all levels. The weights must sum to 1. They may be negative, and the
// series weigh each sample by the size of its weight.
//
// A sample that fails gives a [*SampleError]. While it runs, Reduce holds the
// correctors of all samples on one level, and with several levels their coordinates.
func Reduce(ctx context.Context, p Problem, rule quadrature.Rule, opts Options) (*Equation, error) {
	if err := checkRule(rule); err != nil {
		return nil, err
	}
	if sum := floats.SumCompensated(rule.Weights); !(math.Abs(sum-1) <= 1e-9) {
		return nil, fmt.Errorf("uncertain: the weights of the rule sum to %g, not to 1", sum)
	}
	opts.Tolerance, opts.CorrectorTolerance = cmp.Or(opts.Tolerance, 1e-6), cmp.Or(opts.CorrectorTolerance, 1e-4)
	if !(min(opts.Tolerance, opts.CorrectorTolerance) > 0 && max(opts.Tolerance, opts.CorrectorTolerance) < 1) {
		return nil, fmt.Errorf("uncertain: the tolerances %g and %g must lie in [0, 1)", opts.Tolerance, opts.CorrectorTolerance)
	}
	if p.Medium == nil {
		return nil, errors.New("uncertain: the problem has no Medium")
	}
	eq, err := newEquation(p, rule, opts.CorrectorTolerance)
	if err != nil {
		return nil, err
	}
	finest := eq.levels[len(eq.levels)-1]
	if err := checkSize("table of samples", rule.Len(), finest.fine.Mesh().Dim()*len(finest.nodes)+finest.stored()); err != nil {
		return nil, err
	}
	if err := eq.reduce(ctx, opts); err != nil {
		return nil, err
	}
	if eq.fingerprint, err = eq.takeFingerprint(ctx); err != nil {
		return nil, err
	}
	return eq, nil
}

// newEquation returns an equation that lacks its series.
func newEquation(p Problem, rule quadrature.Rule, correctorTolerance float64) (*Equation, error) {
	p.Partitions, p.Laws = slices.Clone(p.Partitions), slices.Clone(p.Laws)
	if len(p.Laws) > 0 && len(p.Laws) != rule.Dim || slices.Contains(p.Laws, nil) {
		return nil, fmt.Errorf("uncertain: there are %d laws for %d inputs, or one is nil", len(p.Laws), rule.Dim)
	}
	levels, err := p.newLevels()
	if err != nil {
		return nil, err
	}
	rule = quadrature.Rule{Dim: rule.Dim, Nodes: slices.Clone(rule.Nodes), Weights: slices.Clone(rule.Weights)}
	return &Equation{problem: p, rule: rule, levels: levels, correctorTolerance: correctorTolerance}, nil
}

func (eq *Equation) reduce(ctx context.Context, opts Options) error {
	count, weights := eq.rule.Len(), eq.importance()
	coordinates := make([]*harmonic.Coordinates, count)
	samplers := make([]sampler, min(parallel.Workers(opts.Workers), count))
	var progress sync.Mutex
	done := 0
	for number, l := range eq.levels {
		matrices, correctors := make([][]float64, count), make([][]float64, count)
		sample := func(s *sampler, q int) (err error) {
			if number == 0 {
				if coordinates[q], err = s.coordinates(ctx, eq.problem, eq.rule.Node(q)); err != nil {
					return err
				}
			}
			effective, err := coordinates[q].Equation(ctx, l.partition)
			if err != nil {
				return err
			}
			if correctors[q] = effective.Corrector; number == len(eq.levels)-1 {
				coordinates[q] = nil
			}
			matrices[q], err = l.assemble(effective)
			return err
		}
		err := parallel.For(ctx, len(samplers), count, func(worker, q int) error {
			err := sample(&samplers[worker], q)
			if err == nil && opts.Progress != nil {
				progress.Lock()
				defer progress.Unlock()
				done++
				opts.Progress(done, count*len(eq.levels))
			}
			return blame(ctx, err, q, eq.rule.Node(q), number)
		})
		if err != nil {
			return err
		}
		if err := eq.compressMatrices(ctx, number, matrices, weights, opts.Tolerance); err != nil {
			return err
		}
		if err := l.compressCorrectors(ctx, correctors, weights, opts.CorrectorTolerance); err != nil {
			return err
		}
	}
	return nil
}

// importance returns positive weights for the samples. The rule's own would let the
// errors of two samples cancel, and leave a node of weight 0 unfit for interpolation.
func (eq *Equation) importance() []float64 {
	weights := make([]float64, eq.rule.Len())
	for q, w := range eq.rule.Weights {
		weights[q] = max(math.Abs(w), 1e-6/float64(len(weights)))
	}
	floats.Scale(1/floats.Sum(weights), weights)
	return weights
}

// noise is the relative error of a fine solve. Smaller modes are not random.
const noise = 1e-9

// compressMatrices measures each entry against the mean diagonal, so that regions of
// low conductivity count as much as the others. It overwrites the samples.
func (eq *Equation) compressMatrices(ctx context.Context, number int, samples [][]float64, weights []float64, tolerance float64) (err error) {
	l := eq.levels[number]
	residual := make([]float64, l.stored())
	for q, w := range weights {
		simd.Axpy(residual, w, samples[q])
	}
	units := l.scales(residual)
	for _, sample := range samples {
		floats.Div(sample, units)
	}
	var worst float64 // of the samples that all modes did not bring within the bound
	var culprit int
	bound := max(10*math.Sqrt(tolerance), noise)
	l.matrix, err = decompose(ctx, samples, weights, func(s *series) int {
		modes := s.above(tolerance, noise*noise*float64(len(units)))
		worst = 0
		for q, sample := range samples {
			scales, factors := l.scales(sample), row(s.factors, q)
			s.combine(residual, factors[:modes+1])
			floats.Sub(residual, sample)
			for modes < len(s.eigenvalues) && largestRatio(residual, scales) > bound {
				modes++
				simd.Axpy(residual, factors[modes], s.modes[modes*len(units):][:len(units)])
			}
			if miss := largestRatio(residual, scales); miss > max(worst, bound) {
				worst, culprit = miss, q
			}
		}
		return modes
	})
	if err != nil {
		return err
	}
	if worst > 0.01 {
		cause := fmt.Errorf("its matrix is so small beside the others that their series misses it by %.2g of its diagonal", worst)
		return blame(ctx, cause, culprit, eq.rule.Node(culprit), number)
	}
	for mode := range slices.Chunk(l.matrix.modes, len(units)) {
		floats.Mul(mode, units)
	}
	return nil
}

func largestRatio(x, scales []float64) (ratio float64) {
	for i, v := range x {
		if math.Abs(v) > ratio*scales[i] {
			ratio = math.Abs(v) / scales[i]
		}
	}
	return ratio
}

func (l *level) compressCorrectors(ctx context.Context, samples [][]float64, weights []float64, tolerance float64) error {
	width, floor := len(samples[0]), noise*diameter(l.coarse.Mesh())
	s, err := decompose(ctx, samples, weights, func(s *series) int { return s.above(tolerance, floor*floor*float64(width)) })
	if err != nil {
		return err
	}
	clear(samples)
	if err := checkSize("series of the corrector", l.corners*s.terms(), len(l.nodes)); err != nil {
		return err
	}
	l.corrector = series{s.eigenvalues, s.factors, make([]float64, l.corners*s.terms()*len(l.nodes))}
	for n := range s.terms() {
		size := 1.0 // at which a mode is neither lost in the rounding of the hats, nor swamps them
		if n > 0 {
			size = math.Sqrt(s.eigenvalues[0])
		}
		mode := s.modes[n*width:][:width]
		floats.Scale(size, mode)
		err := l.eachHat(ctx, mode, func(e int, hats []float64) {
			plain := l.partition.Hats(e)
			for c := range l.corners {
				dst := row(l.hats(e), c*s.terms()+n)
				if copy(dst, hats[c*l.local:]); n > 0 {
					floats.Sub(dst, plain[c*l.local:][:l.local])
					floats.Scale(1/size, dst)
				}
			}
		})
		if err != nil {
			return wrap(err)
		}
	}
	return nil
}

// Levels returns the number of coarse meshes.
func (eq *Equation) Levels() int { return len(eq.levels) }

// Eigenvalues returns those of the modes that a level keeps. The matrix is measured in
// units of its mean diagonal, and both are summed over their entries.
func (eq *Equation) Eigenvalues(level int) (matrix, corrector []float64) {
	l := eq.levels[level]
	return slices.Clone(l.matrix.eigenvalues), slices.Clone(l.corrector.eigenvalues)
}

func (eq *Equation) checkLevel(level int) error {
	if level < 0 || level >= len(eq.levels) {
		return fmt.Errorf("uncertain: there is no level %d among %d", level, len(eq.levels))
	}
	return nil
}
