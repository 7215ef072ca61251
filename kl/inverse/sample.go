package inverse

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/random"
)

// SampleOptions adjusts [Problem.Sample].
type SampleOptions struct {
	// Chains is the number of independent chains. The default is 4.
	Chains int
	// Samples is the number of states that each chain keeps, at least 8. The default is 10,000.
	Samples int
	// Thin is the number of steps for each state that is kept. The default is 1.
	Thin int
	// BurnIn is the number of steps that are discarded first. The default is a quarter
	// of the later steps, and a negative number means none.
	BurnIn int
	// Beta in (0, 1] is the length of a proposal. By default each chain tunes it during
	// the burn-in, so that a quarter of the proposals are accepted, and then holds it.
	Beta float64
	// Start holds the first η of each chain, or one for all, such as the MAP point. By
	// default the chains start from draws of the prior, which makes [Chains.RHat] more telling.
	Start [][]float64
	// Quantity, if not nil, is what is kept of a state in place of η: any function of u.
	Quantity Model
	// Coarse lists cheaper approximations of the problem, the cheapest first. Their
	// priors must have the variables of this one, or the leading ones. Their potentials
	// must be finite wherever this one's is.
	Coarse []Problem
	// Subchain is the number of steps on a coarse level that make one proposal for the
	// next. The default is 1, which is plain delayed acceptance.
	Subchain int
	// Seed selects the random numbers, which depend only on it and the number of a chain.
	// To continue from [Chains.Last], take another.
	Seed uint64
	// Workers is the number of chains that run at once. The default is GOMAXPROCS. The
	// result does not depend on it.
	Workers int
	// Progress, if not nil, is told now and then how many steps all chains have made, by
	// one goroutine at a time.
	Progress func(done, total int)
}

// Sample draws from the posterior by the preconditioned Crank-Nicolson method (Cotter,
// Roberts, Stuart and White, "MCMC methods for functions", 2013). It proposes
// √(1−β²)·η + β·ξ for a standard normal ξ, and accepts with probability
// min(1, exp(Φ − Φ′)). That keeps the prior, so the rate of acceptance does not fall as
// modes are added.
//
// With coarse problems, a proposal is the end of a short chain on the level below, and is
// accepted with probability min(1, exp(Φ − Φ′ − Φc + Φc′)) (Christen and Fox, "Markov chain
// Monte Carlo using an approximation", 2005; Lykkegaard and others, "Multilevel delayed
// acceptance MCMC", 2023). The law sampled is still this posterior: a poor coarse model
// only slows the chains.
//
// It is an error if a chain never moves. Check [Chains.RHat] before trusting the rest.
func (p Problem) Sample(ctx context.Context, opts SampleOptions) (*Chains, error) {
	s, err := p.newSampler(opts)
	if err != nil {
		return nil, err
	}
	result := &Chains{Samples: make([]*mat.Dense, s.Chains), Last: make([][]float64, s.Chains), Beta: make([]float64, s.Chains)}
	chains := make([]*chain, s.Chains)
	err = parallel.For(ctx, s.Workers, s.Chains, func(_, i int) error {
		c := s.newChain(i)
		chains[i], result.Samples[i] = c, mat.NewDense(s.Samples, s.quantity.width, nil)
		if err := c.run(ctx, result.Samples[i]); err != nil {
			return fmt.Errorf("chain %d: %w", i, err)
		}
		result.Last[i], result.Beta[i] = c.current.eta, c.beta
		return nil
	})
	if err != nil {
		return nil, prefixed(err)
	}
	for l := range s.levels {
		evaluations, accepted, proposed := 0, 0, 0
		for _, c := range chains {
			level := c.levels[l]
			evaluations, accepted, proposed = evaluations+level.calls, accepted+level.accepted, proposed+level.proposed
		}
		result.Evaluations, result.Acceptance = append(result.Evaluations, evaluations), append(result.Acceptance, float64(accepted)/float64(proposed))
	}
	if err := result.summarize(ctx, s.Workers); err != nil {
		return nil, prefixed(err)
	}
	return result, nil
}

// A sampler holds what the chains share.
type sampler struct {
	SampleOptions
	levels   []Problem // the last is the one to be sampled
	quantity quantity

	guard sync.Mutex
	done  int
}

func (p Problem) newSampler(o SampleOptions) (*sampler, error) {
	o.Chains, o.Samples, o.Thin, o.Subchain = cmp.Or(o.Chains, 4), cmp.Or(o.Samples, 10_000), cmp.Or(o.Thin, 1), cmp.Or(o.Subchain, 1)
	s := &sampler{SampleOptions: o, levels: append(o.Coarse[:len(o.Coarse):len(o.Coarse)], p)}
	for _, level := range s.levels {
		if err := cmp.Or(p.check(), level.check()); err != nil {
			return nil, err
		}
		if level.variables() > p.variables() {
			return nil, fmt.Errorf("inverse: a coarse prior has %d variables, and the fine one only %d", level.variables(), p.variables())
		}
	}
	switch steps := float64(o.Chains) * (float64(o.Samples)*float64(o.Thin) + float64(max(0, o.BurnIn))); {
	case o.Chains < 1 || o.Samples < 8 || o.Thin < 1 || o.Subchain < 1 || steps > math.MaxInt/2:
		return nil, fmt.Errorf("inverse: cannot run %d chains of %d samples with BurnIn %d, Thin %d and Subchain %d", o.Chains, o.Samples, o.BurnIn, o.Thin, o.Subchain)
	case !(o.Beta >= 0 && o.Beta <= 1):
		return nil, fmt.Errorf("inverse: Beta is %v: need a number in (0, 1]", o.Beta)
	case o.Beta == 0 && o.BurnIn < 0:
		return nil, errors.New("inverse: without a burn-in, Beta must be given")
	case len(o.Start) > 1 && len(o.Start) != o.Chains:
		return nil, fmt.Errorf("inverse: there are %d starts for %d chains", len(o.Start), o.Chains)
	}
	for _, start := range o.Start {
		if err := p.checkVariables("start", start); err != nil {
			return nil, err
		}
	}
	s.BurnIn = max(0, cmp.Or(o.BurnIn, o.Samples*o.Thin/4))
	var err error
	if s.quantity, err = p.newQuantity(o.Quantity); err != nil {
		return nil, err
	}
	return s, checkSize("list of samples", o.Chains, o.Samples, s.quantity.width)
}

func (s *sampler) steps() int { return s.BurnIn + s.Samples*s.Thin }

func (s *sampler) report(steps int) {
	if s.Progress == nil {
		return
	}
	s.guard.Lock()
	defer s.guard.Unlock()
	s.done += steps
	s.Progress(s.done, s.Chains*s.steps())
}

// A state is a point with its potential on each level, as far as that has been needed.
type state struct{ eta, phi []float64 }

func (s state) set(from state) {
	copy(s.eta, from.eta)
	copy(s.phi, from.phi)
}

type level struct {
	*evaluator
	proposal           state
	proposed, accepted int
}

type chain struct {
	*sampler
	number  int
	rng     *rand.Rand
	levels  []level
	current state
	beta    float64
	tuning  bool
}

func (s *sampler) newChain(number int) *chain {
	newState := func() state {
		return state{make([]float64, s.levels[len(s.levels)-1].variables()), make([]float64, len(s.levels))}
	}
	c := &chain{sampler: s, number: number, rng: new(random.Stream).At(s.Seed, 0, number), current: newState(), beta: cmp.Or(s.Beta, 0.5), tuning: s.Beta == 0}
	for _, problem := range s.levels {
		c.levels = append(c.levels, level{evaluator: problem.newEvaluator(), proposal: newState()})
	}
	return c
}

// begin finds a first state that the data allow.
func (c *chain) begin(ctx context.Context) error {
	for range 1000 {
		if len(c.Start) > 0 {
			copy(c.current.eta, c.Start[c.number%len(c.Start)])
		} else {
			random.Normals(c.current.eta, c.rng)
		}
		sum := 0.0
		for l, level := range c.levels {
			phi, err := level.value(ctx, c.current.eta)
			if err != nil {
				return fmt.Errorf("at the start: %w", err)
			}
			c.current.phi[l], sum = phi, sum+phi
		}
		if !math.IsInf(sum, 1) {
			return nil
		}
		if len(c.Start) > 0 {
			break
		}
	}
	return errors.New("the potential is infinite at the start")
}

func (c *chain) run(ctx context.Context, samples *mat.Dense) error {
	if err := c.begin(ctx); err != nil {
		return err
	}
	top, changed, reported := len(c.levels)-1, true, 0
	for step := range c.steps() {
		if step == c.BurnIn {
			c.tuning = false
			for l := range c.levels {
				c.levels[l].proposed, c.levels[l].accepted = 0, 0
			}
		}
		moved, err := c.step(ctx, top, c.current)
		if err != nil {
			return fmt.Errorf("step %d: %w", step, err)
		}
		changed = changed || moved
		if later := step + 1 - c.BurnIn; later > 0 && later%c.Thin == 0 {
			row := later/c.Thin - 1
			if !changed {
				samples.SetRow(row, samples.RawRowView(row-1))
			} else if err := c.quantity.eval(ctx, samples.RawRowView(row), c.levels[top].u, c.current.eta); err != nil {
				return fmt.Errorf("step %d: %w", step, err)
			}
			changed = false
		}
		if done := step + 1; done%64 == 0 || done == c.steps() {
			c.report(done - reported)
			reported = done
		}
	}
	if c.levels[top].accepted == 0 {
		return fmt.Errorf("no proposal was accepted, with β = %.3g", c.beta)
	}
	return nil
}

// step advances s by a kernel that is reversible for the posterior of level l.
func (c *chain) step(ctx context.Context, l int, s state) (moved bool, err error) {
	level := &c.levels[l]
	next, gain := level.proposal, 0.0
	if l == 0 {
		random.Normals(next.eta, c.rng)
		keep := math.Sqrt(1 - c.beta*c.beta)
		for k, x := range s.eta {
			next.eta[k] = keep*x + c.beta*next.eta[k]
		}
	} else {
		next.set(s)
		for range c.Subchain {
			below, err := c.step(ctx, l-1, next)
			if err != nil {
				return false, err
			}
			moved = moved || below
		}
		if !moved {
			return false, nil
		}
		gain = next.phi[l-1] - s.phi[l-1]
	}
	if next.phi[l], err = level.value(ctx, next.eta); err != nil {
		return false, err
	}
	gain += s.phi[l] - next.phi[l]
	level.proposed++
	if l == 0 && c.tuning { // Robbins and Monro's iteration for log β
		c.beta = min(1, c.beta*math.Exp((math.Exp(min(0, gain))-0.25)*math.Pow(float64(level.proposed), -0.6)))
	}
	if c.rng.ExpFloat64() < -gain {
		return false, nil
	}
	level.accepted++
	s.set(next)
	return true, nil
}
