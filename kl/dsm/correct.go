package dsm

import (
	"cmp"
	"context"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/internal/moments"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/mlmc"
	"github.com/chaoscale/chaoscale/quadrature"
)

// CorrectionOptions adjusts [Correct].
type CorrectionOptions struct {
	// Order, from 1 to 4, chooses the moment E u^Order. The default is the mean.
	Order int
	// Laws are those of the inputs. A polynomial form knows them.
	Laws []quadrature.Distribution
	// Samples is the first number of samples, by default 64. It doubles until there is
	// a verdict, up to MaxSamples, by default 256 times as many.
	Samples, MaxSamples int
	// Accept and Resolve are the thresholds of the verdicts, by default 0.01 and 0.1.
	Accept, Resolve float64
	Seed            uint64
	// Workers is as in [Options].
	Workers int
}

// A Verdict says which moment of a [Correction] to believe.
type Verdict int

// The verdicts.
const (
	Undecided Verdict = iota // MaxSamples were too few for either of the others
	Accepted                 // Bias + 2·Noise < Accept·‖Moment‖: the error is negligible
	Corrected                // Noise < Resolve·Bias: the error is known well enough to remove
)

func (v Verdict) String() string {
	switch v {
	case Accepted:
		return "accepted"
	case Corrected:
		return "corrected"
	}
	return "undecided"
}

// A Correction describes the error r = g(u) − g(u_DSM) of a moment E g(u).
type Correction struct {
	Verdict Verdict
	// Moment is E g(u_DSM), and Corrected adds the sample mean of r to it.
	Moment, Corrected []float64
	// Bias is the L² norm of that mean. Noise is that of its standard error, and so
	// estimates the error of Corrected.
	Bias, Noise float64
	Samples     int
}

// Correct answers a query, and estimates the error of a moment from solves at new
// samples. The data-driven solution is a control variate, so few are needed.
//
// In the form of samples, E g(u_DSM) is taken with the rule of the training. The error
// of that rule is neither seen nor removed.
func Correct(ctx context.Context, b *Basis[float64], q Query[float64], opts CorrectionOptions) (*Correction, error) {
	if err := opts.complete(b); err != nil {
		return nil, err
	}
	transform, err := newTransform(opts.Laws)
	if err != nil {
		return nil, err
	}
	u, err := b.Solve(ctx, q)
	if err != nil {
		return nil, err
	}
	n, c := b.model.nodes, new(Correction)
	if c.Moment, err = rawMoment(u, opts.Order); err != nil {
		return nil, err
	}
	sums, batch := make([]moments.Sums, n), make([]float64, batchRows*n)
	norm := func(x []float64) float64 { return math.Sqrt(b.model.squaredNorm(x, batch[:n])) }
	for goal := opts.Samples; ; goal = min(2*goal, opts.MaxSamples) {
		for c.Samples < goal {
			count := min(batchRows, goal-c.Samples)
			if err := parallel.For(ctx, opts.Workers, count, func(_, k int) error {
				uniform, inputs := make([]float64, len(opts.Laws)), make([]float64, len(opts.Laws))
				uniforms(uniform, new(random.Stream).At(opts.Seed, mlmc.MaxLevels, c.Samples+k)) // a level that no training has
				if err := transform.Apply(inputs, uniform); err != nil {
					return err
				}
				a, exact, err := b.eval(ctx, inputs, []Query[float64]{q})
				if err != nil {
					return err
				}
				for j, v := range u.At(a) {
					batch[k*n+j] = math.Pow(exact[0][j], float64(opts.Order)) - math.Pow(v, float64(opts.Order))
				}
				return nil
			}); err != nil {
				return nil, err
			}
			for j := range sums {
				sums[j].Merge(moments.Of(batch[j:count*n], n))
			}
			c.Samples += count
		}
		mean, noise := make([]float64, n), make([]float64, n)
		for j, s := range sums {
			mean[j], noise[j] = s.Mean, math.Sqrt(s.M2/(s.N-1)/s.N)
		}
		if c.Bias, c.Noise = norm(mean), norm(noise); !scalar.IsFinite(c.Bias + c.Noise) {
			return nil, fmt.Errorf("dsm: %w", &linalg.NonFiniteError{In: "error of the moment", Col: -1, Value: c.Bias + c.Noise})
		}
		scalar.Axpy(mean, 1, c.Moment)
		if c.Corrected = mean; c.Bias+2*c.Noise <= opts.Accept*norm(c.Moment) {
			c.Verdict = Accepted
		} else if c.Noise < opts.Resolve*c.Bias {
			c.Verdict = Corrected
		}
		if c.Verdict != Undecided || goal == opts.MaxSamples {
			return c, nil
		}
	}
}

func (o *CorrectionOptions) complete(b *Basis[float64]) error {
	o.Order, o.Accept, o.Resolve = cmp.Or(o.Order, 1), cmp.Or(o.Accept, 0.01), cmp.Or(o.Resolve, 0.1)
	o.Samples = cmp.Or(o.Samples, min(64, cmp.Or(o.MaxSamples, 64)))
	o.MaxSamples = cmp.Or(o.MaxSamples, 256*o.Samples)
	if o.Order < 1 || o.Order > 4 || !(o.Accept > 0 && o.Resolve > 0) {
		return fmt.Errorf("dsm: the order %d is not from 1 to 4, or a threshold of %g and %g is not positive", o.Order, o.Accept, o.Resolve)
	}
	if o.Samples < 2 || o.MaxSamples < o.Samples {
		return fmt.Errorf("dsm: a correction cannot go from %d to %d samples", o.Samples, o.MaxSamples)
	}
	if o.Laws == nil && b.chaos != nil {
		for _, law := range b.chaos.Laws() {
			if d, ok := law.(quadrature.Distribution); ok {
				o.Laws = append(o.Laws, d)
			}
		}
	}
	if len(o.Laws) != len(b.probe.Inputs) {
		return fmt.Errorf("dsm: a correction has %d laws that can be sampled, for %d inputs", len(o.Laws), len(b.probe.Inputs))
	}
	return nil
}

// rawMoment returns E u^order, by the binomial theorem.
func rawMoment(u *Solution[float64], order int) ([]float64, error) {
	mean := u.Coefficient(0)
	moment, binomial := make([]float64, len(mean)), float64(order)
	for j, v := range mean {
		moment[j] = math.Pow(v, float64(order))
	}
	for k := 2; k <= order; k++ {
		central, err := u.CentralMoment(k)
		if err != nil {
			return nil, err
		}
		binomial *= float64(order-k+1) / float64(k)
		for j, v := range mean {
			moment[j] += binomial * central[j] * math.Pow(v, float64(order-k))
		}
	}
	return moment, nil
}
