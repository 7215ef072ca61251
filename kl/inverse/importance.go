package inverse

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"sync"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/linalg/dense"
)

const (
	leastEffective = 30  // weighted samples that are accepted
	priorShare     = 0.1 // of the draws around a point, which keeps the weights bounded
)

// ImportanceOptions adjusts [Problem.Integrate] and [Hellinger].
type ImportanceOptions struct {
	// Samples is the number of draws. The default is 10,000.
	Samples int
	// Around, if not nil, is the η of the MAP point. Nine draws in ten then come from the
	// Gaussian with the curvature of the posterior there, and the weights correct for
	// that. It costs two gradients for each variable, and suits informative data, for
	// which nearly all draws from the prior are wasted.
	Around []float64
	// Quantity, if not nil, is the function of u whose moments are found, in place of η.
	Quantity Model
	// Seed selects the draws, each of which depends only on it and its number.
	Seed uint64
	// Workers is the number of goroutines. The default is GOMAXPROCS. The result does
	// not depend on it.
	Workers int
	// Progress, if not nil, is called after each draw, by one goroutine at a time.
	Progress func(done, total int)
}

// Integrals are the outcome of [Problem.Integrate].
type Integrals struct {
	Moments
	// LogZ is the logarithm of Z, the mean of exp(−Φ) under the prior, and LogZErr its
	// standard error. For [Fit], Z is the density of the data times √det(2πΓ).
	LogZ, LogZErr float64
	// Effective is (Σw)²/Σw² for the weights w: about how many draws matter.
	Effective float64
}

// Integrate finds Z and posterior moments by weighting independent draws. If they are
// worth fewer than 30, the error is a [*DegenerateError].
func (p Problem) Integrate(ctx context.Context, opts ImportanceOptions) (*Integrals, error) {
	if err := p.check(); err != nil {
		return nil, err
	}
	q, err := p.newQuantity(opts.Quantity)
	if err != nil {
		return nil, err
	}
	all, values, err := weigh(ctx, []Problem{p}, q, opts)
	if err != nil {
		return nil, err
	}
	w := all[0].weights
	n := float64(len(w))
	r := &Integrals{Moments: newMoments(q.width), LogZ: all[0].logZ, LogZErr: stat.StdDev(w, nil) * math.Sqrt(n), Effective: 1 / floats.Dot(w, w)}
	spread, errs := make([]float64, len(w)), make([]float64, len(w))
	for j := range q.width {
		for i := range w {
			r.Mean[j] += w[i] * values[i*q.width+j]
		}
		for i := range w {
			d := values[i*q.width+j] - r.Mean[j]
			spread[i], errs[i] = math.Sqrt(w[i])*d, w[i]*d
		}
		r.StdDev[j], r.StdErr[j] = floats.Norm(spread, 2), floats.Norm(errs, 2)
	}
	return r, nil
}

// Hellinger returns the distance d in [0, 1] between the posterior laws of η, where
// d² = ½∫(√dp − √dq)², and its standard error. The priors must have the same variables.
// Both potentials are evaluated at the same draws, so a small distance is found to the
// same relative accuracy as a large one. Around belongs to p, and Quantity is not used.
func Hellinger(ctx context.Context, p, q Problem, opts ImportanceOptions) (distance, stdErr float64, err error) {
	if err := cmp.Or(p.check(), q.check()); err != nil {
		return 0, 0, err
	}
	if p.variables() != q.variables() {
		return 0, 0, fmt.Errorf("inverse: the priors have %d and %d variables", p.variables(), q.variables())
	}
	all, _, err := weigh(ctx, []Problem{p, q}, quantity{}, opts)
	if err != nil {
		return 0, 0, err
	}
	a, b := all[0].weights, all[1].weights
	terms := make([]float64, len(a))
	for i := range terms {
		gap := math.Sqrt(a[i]) - math.Sqrt(b[i])
		terms[i] = gap * gap / 2
	}
	square := floats.Sum(terms)
	if square == 0 {
		return 0, 0, nil
	}
	for i := range terms { // the influence of each draw on d², by the delta method
		terms[i] -= square * (a[i] + b[i]) / 2
	}
	distance = math.Sqrt(min(1, square))
	return distance, floats.Norm(terms, 2) / (2 * distance), nil
}

// A weighting holds the weights of one posterior, which sum to 1.
type weighting struct {
	weights []float64
	logZ    float64
}

// weigh draws η, and returns the weights for each problem and the quantity of each draw.
func weigh(ctx context.Context, problems []Problem, q quantity, opts ImportanceOptions) ([]weighting, []float64, error) {
	n := cmp.Or(opts.Samples, 10_000)
	if n < leastEffective {
		return nil, nil, fmt.Errorf("inverse: %d samples are too few", n)
	}
	if err := checkSize("list of samples", n, q.width+len(problems)); err != nil {
		return nil, nil, err
	}
	source, err := problems[0].newProposal(ctx, opts.Around)
	if err != nil {
		return nil, nil, err
	}
	all, values := make([]weighting, len(problems)), make([]float64, n*q.width)
	for k := range all {
		all[k].weights = make([]float64, n)
	}
	type work struct {
		stream     random.Stream
		eta, z     []float64
		evaluators []*evaluator
	}
	var guard sync.Mutex
	works, done := make([]work, min(n, parallel.Workers(opts.Workers))), 0
	err = parallel.For(ctx, len(works), n, func(worker, i int) error {
		w := &works[worker]
		if w.eta == nil {
			w.eta, w.z = make([]float64, problems[0].variables()), make([]float64, problems[0].variables())
			for _, p := range problems {
				w.evaluators = append(w.evaluators, p.newEvaluator())
			}
		}
		logRatio := source.draw(w.eta, w.z, w.stream.At(opts.Seed, 1, i))
		for k, e := range w.evaluators {
			phi, err := e.value(ctx, w.eta)
			if err == nil && !math.IsInf(phi, 1) {
				err = q.eval(ctx, values[i*q.width:][:q.width:q.width], e.u, w.eta)
			}
			if err != nil {
				return fmt.Errorf("draw %d: %w", i, err)
			}
			all[k].weights[i] = logRatio - phi
		}
		if opts.Progress != nil {
			guard.Lock()
			defer guard.Unlock()
			done++
			opts.Progress(done, n)
		}
		return nil
	})
	if err != nil {
		return nil, nil, prefixed(err)
	}
	for k := range all {
		if err := all[k].normalize(); err != nil {
			return nil, nil, err
		}
	}
	return all, values, nil
}

// normalize turns the logarithms of the weights into weights.
func (w *weighting) normalize() error {
	n, largest := len(w.weights), floats.Max(w.weights)
	if math.IsInf(largest, -1) {
		return &DegenerateError{Samples: n}
	}
	for i, logWeight := range w.weights {
		w.weights[i] = math.Exp(logWeight - largest)
	}
	sum := floats.Sum(w.weights)
	floats.Scale(1/sum, w.weights)
	w.logZ = largest + math.Log(sum/float64(n))
	if effective := 1 / floats.Dot(w.weights, w.weights); !(effective >= leastEffective) {
		return &DegenerateError{Effective: effective, Samples: n}
	}
	return nil
}

// A proposal is the prior or, if it has a centre, its mixture with N(center, (UᵀU)⁻¹).
type proposal struct {
	center []float64
	u      [][]float64 // row k from the diagonal on
	logDet float64     // of U
}

func (p Problem) newProposal(ctx context.Context, center []float64) (*proposal, error) {
	if center == nil {
		return new(proposal), nil
	}
	n := len(center)
	if err := cmp.Or(p.checkVariables("centre", center), checkSize("Hessian", n, n)); err != nil {
		return nil, err
	}
	const h = 1e-4
	e, point, behind := p.newEvaluator(), slices.Clone(center), make([]float64, n)
	differences := mat.NewDense(n, n, nil)
	for k, x := range center {
		point[k] = x + h
		_, aheadErr := e.gradient(ctx, differences.RawRowView(k), point)
		point[k] = x - h
		_, behindErr := e.gradient(ctx, behind, point)
		if err := cmp.Or(aheadErr, behindErr); err != nil {
			return nil, fmt.Errorf("inverse: at the centre: %w", err)
		}
		floats.Sub(differences.RawRowView(k), behind)
		point[k] = x
	}
	hessian := mat.NewSymDense(n, nil)
	for i := range n {
		for j := range i {
			hessian.SetSym(i, j, (differences.At(i, j)+differences.At(j, i))/(4*h))
		}
		hessian.SetSym(i, i, 1+differences.At(i, i)/(2*h))
	}
	factor, err := dense.FactorCholesky(hessian)
	if err != nil {
		return nil, errors.Join(errors.New("inverse: the centre is not at a maximum of the posterior"), err)
	}
	q, u := &proposal{center: center, logDet: factor.LogDet() / 2}, factor.U()
	for k := range n {
		q.u = append(q.u, mat.Row(nil, k, u)[k:])
	}
	return q, nil
}

// draw sets η, with z for work space, and returns the logarithm of the prior's density
// over the proposal's.
func (q *proposal) draw(eta, z []float64, rng *rand.Rand) float64 {
	random.Normals(eta, rng)
	if q.center == nil {
		return 0
	}
	if rng.Float64() >= priorShare {
		for k, row := range slices.Backward(q.u) {
			eta[k] = (eta[k] - floats.Dot(row[1:], eta[k+1:])) / row[0]
		}
		floats.Add(eta, q.center)
	}
	floats.SubTo(z, eta, q.center)
	for k, row := range q.u {
		z[k] = floats.Dot(row, z[k:])
	}
	gaussian := q.logDet + (floats.Dot(eta, eta)-floats.Dot(z, z))/2
	return -floats.LogSumExp([]float64{math.Log(priorShare), math.Log(1-priorShare) + gaussian})
}
