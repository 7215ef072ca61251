package dynamic

import (
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

const (
	maxTurn  = 0.5  // the angle by which an orthonormal mode may turn in a step
	maxDrift = 1e-5 // from orthonormality, which is about the error of a mode relative to its value
	// maxCancellation is how many times the sum of the sizes of the probabilities a
	// normalised coefficient may have as its mean square in those sizes. Beyond it the
	// signed projection is too oblique to trust.
	maxCancellation = 10
)

var errIrregular = errors.New("the factors are too close to singular")

// fixed is the integrator of DBO, DO and DyBO. Its state holds the modes, the
// coefficients and, for DBO, Σ. For DyBO the first mode is the mean, and its
// coefficient is 1.
//
// The projections use the Gram matrices of the factors where the papers have the
// identity. That is the same equation, but errors of orthonormality do not grow as the
// singular values fall.
type fixed struct {
	updater *updater
	method  Method
	rank    int // with the mean
	stats   *Stats
	stepper *ode.RungeKutta

	state, saved []float64
	irregular    *factors // the solution, while the method's equations do not apply
	discarded    float64  // the share that the last step truncated

	space, chance side
	small, mixed  block
	core, product block
}

// A side is the work space of the modes, or of the coefficients.
type side struct {
	weights, positive []float64
	project           func(dst *block, weighted block) // onto the other side
	weighted, gram    block
}

func newFixed(u *updater, f factors, opts Options, stats *Stats) (*fixed, error) {
	m := u.rate.model
	x := &fixed{updater: u, method: opts.Method, stats: stats, rank: min(opts.Rank, m.n, m.s)}
	if x.method == DyBO {
		x.rank = min(x.rank+1, m.s)
	}
	x.space = side{weights: m.eq.Weights, positive: m.eq.Weights, project: u.rate.overSpace}
	x.chance = side{weights: m.eq.Rule.Weights, positive: m.positive, project: u.rate.overSamples}
	var err error
	if x.stepper, err = ode.NewRungeKutta(opts.Tableau, x.rates); err != nil {
		return nil, err
	}
	return x, x.load(f)
}

func (x *fixed) split(state []float64) (modes, coefficients, core block) {
	m := x.updater.rate.model
	modes, state = cut(state, x.rank, m.n)
	coefficients, state = cut(state, x.rank, m.s)
	if x.method == DBO {
		core, _ = cut(state, x.rank, x.rank)
	}
	return modes, coefficients, core
}

// load truncates f and makes it the state.
func (x *fixed) load(f factors) error {
	if x.method == DyBO {
		return x.loadCentered(f.modes, f.scaled(f.random))
	}
	return x.loadAround(block{cols: f.modes.cols}, f)
}

// loadCentered is load for DyBO, from any sum of products.
func (x *fixed) loadCentered(modes, coefficients block) error {
	m := x.updater.rate.model
	mean, f, err := splitMean(x.updater.rate.ctx, modes, coefficients, m.eq.Weights, m.eq.Rule.Weights, m.positive)
	if err != nil {
		return err
	}
	return x.loadAround(mean, f)
}

// loadAround is load for the sum of f and a mean of one row, or of none.
func (x *fixed) loadAround(mean block, f factors) error {
	ctx, m := x.updater.rate.ctx, x.updater.rate.model
	one := block{slices.Repeat([]float64{1}, mean.rows*m.s), mean.rows, m.s}
	rank := x.rank - mean.rows
	x.stats.MaxRank = max(x.stats.MaxRank, min(rank, len(f.values))+mean.rows)
	kept, regular := x.truncate(f, rank)
	x.irregular = nil
	switch {
	case !regular:
		whole, err := m.factorize(ctx, stack(mean, kept.modes), stack(one, kept.scaled(kept.random)))
		x.irregular = &whole
		return err
	case x.method == DyBO:
		x.state = slices.Concat(mean.data, kept.scaled(kept.modes).data, one.data, kept.random.data)
	case x.method == DO:
		x.state = slices.Concat(kept.modes.data, kept.scaled(kept.random).data)
	default:
		x.core.identity(rank)
		x.state = slices.Concat(kept.modes.data, kept.random.data, kept.scaled(x.core).data)
	}
	return nil
}

func stack(top, bottom block) block {
	return block{slices.Concat(top.data, bottom.data), top.rows + bottom.rows, top.cols}
}

// truncate returns the leading terms of f in the rule's own weights, if there are
// enough and those weights are an inner product on them. Otherwise it keeps to the
// positive weights.
func (x *fixed) truncate(f factors, rank int) (kept factors, regular bool) {
	m := x.updater.rate.model
	if len(f.values) < rank || !m.signed {
		return f.leading(rank), len(f.values) >= rank
	}
	s := m.solution(f, 0).Truncate(rank)
	for k, v := range s.values {
		floats.Scale(1/v, s.coefficients.row(k))
	}
	if slices.ContainsFunc(s.values, func(v float64) bool { return v <= 0 }) || x.oblique(s.coefficients) {
		return f.leading(rank), false
	}
	return factors{s.values, s.modes, s.coefficients}, true
}

// oblique reports whether normalised coefficients owe their norms to cancellation.
func (x *fixed) oblique(normalized block) bool {
	positive := x.chance.positive
	for k := range normalized.rows {
		if !(normalized.slice(k, k+1).norm(positive) <= math.Sqrt(maxCancellation*floats.Sum(positive))) {
			return true
		}
	}
	return false
}

// terms returns the state as a sum of products.
func (x *fixed) terms(state []float64) (modes, coefficients block) {
	modes, coefficients, core := x.split(state)
	if x.method != DBO {
		return modes, coefficients
	}
	x.mixed.mul(core.transposed(), coefficients.view())
	return modes, x.mixed
}

func (x *fixed) current() (factors, error) {
	if x.irregular != nil {
		return *x.irregular, nil
	}
	modes, coefficients := x.terms(x.state)
	return x.updater.rate.model.factorize(x.updater.rate.ctx, modes, coefficients)
}

func (x *fixed) step(t, dt float64) error {
	if x.irregular == nil {
		x.saved = append(x.saved[:0], x.state...)
		err := x.stepper.Step(x.state, t, dt)
		if err == nil && (x.method == DyBO || x.sound()) {
			x.discarded = 0
			return x.restore()
		}
		if err != nil && !errors.Is(err, errIrregular) {
			return err
		}
		copy(x.state, x.saved)
	}
	x.stats.Rescued++
	f, err := x.current()
	if err != nil {
		return err
	}
	// There is no use in a defect far below what will be truncated.
	if f, err = x.updater.advance(f, t, dt, max(rounding, x.discarded/2)); err != nil {
		return err
	}
	x.discarded = f.tail(x.rank) / max(f.tail(0), tiny)
	return x.load(f)
}

// restore gives DyBO its Karhunen-Loève form again, in place of the rotations C and D
// of its equations, which are singular where two values cross.
func (x *fixed) restore() error {
	if x.method != DyBO {
		return nil
	}
	return x.loadCentered(x.terms(x.state))
}

// sound reports whether a step of DBO or DO may stand, and if so records its drift.
func (x *fixed) sound() bool {
	modes, coefficients, _ := x.split(x.state)
	x.space.measure(modes)
	x.chance.measure(coefficients)
	x.core.identity(x.rank)
	drift := floats.Distance(x.space.gram.data, x.core.data, math.Inf(1))
	if x.method == DBO {
		drift = max(drift, floats.Distance(x.chance.gram.data, x.core.data, math.Inf(1)))
	}
	if !(drift <= maxDrift) || x.updater.rate.model.signed && x.cancels(coefficients) {
		return false
	}
	x.stats.Drift = max(x.stats.Drift, drift)
	return true
}

// cancels reports whether the coefficients, just measured, come close to a direction that
// the rule gives no positive mean square: whether tr(H⁻¹·H₊) is large or negative for their
// Gram matrices in the signed and in the positive weights.
func (x *fixed) cancels(coefficients block) bool {
	x.product.weigh(coefficients, x.chance.positive)
	x.core.dots(x.product, coefficients)
	x.divide(x.core, x.chance.gram)
	trace := mat.Trace(x.core.dense())
	return !(trace > 0 && trace <= maxCancellation*float64(x.rank)*floats.Sum(x.chance.positive))
}

func (s *side) measure(rows block) {
	s.weighted.weigh(rows, s.weights)
	s.gram.dots(s.weighted, rows)
}

// divide overwrites b with A⁻¹·b.
func (x *fixed) divide(b, a block) {
	x.small.set(a.view())
	b.solve(x.small)
}

// rates is the right-hand side of the method's equations.
func (x *fixed) rates(dst, state []float64, t float64) error {
	modes, coefficients := x.terms(state)
	if err := x.updater.rate.evaluate(modes, coefficients, t); err != nil {
		return err
	}
	u, y, sigma := x.split(state)
	du, dy, dSigma := x.split(dst)
	x.space.measure(u)
	x.chance.measure(y)
	var turn float64
	switch x.method {
	case DBO:
		x.dbo(du, dy, dSigma, u, y, sigma)
		turn = max(x.speed(&x.space, du), x.speed(&x.chance, dy))
	case DO:
		x.oneSided(du, dy, u, &x.space, &x.chance, 0)
		turn = x.speed(&x.space, du)
	default:
		x.oneSided(dy, du, y, &x.chance, &x.space, 1)
		turn = x.speed(&x.chance, dy)
	}
	if !(turn*x.updater.rate.step <= maxTurn) {
		return errIrregular
	}
	return nil
}

// speed returns the largest norm of the rows of a rate.
func (x *fixed) speed(s *side, rates block) (largest float64) {
	x.product.weigh(rates, s.positive)
	for k := range rates.rows {
		largest = max(largest, simd.Dot(x.product.row(k), rates.row(k)))
	}
	return math.Sqrt(largest)
}

// dbo sets the rates of V = YᵀΣU, whose rows are the samples. With duals Ũ and Ỹ,
//
//	Σ' = Ỹ·F·Ũᵀ,   U' = Σ⁻¹(Ỹ·F − Σ'·U),   Y' = Σ⁻ᵀ(Ũ·Fᵀ − Σ'ᵀ·Y).
func (x *fixed) dbo(du, dy, dSigma, u, y, sigma block) {
	x.dual(&du, &x.chance)
	x.dual(&dy, &x.space)
	x.core.dots(x.space.weighted, du)
	x.divide(x.core, x.space.gram)
	dSigma.set(x.core.transposed())
	du.addProduct(-1, dSigma.view(), u.view())
	x.divide(du, sigma)
	dy.addProduct(-1, x.core.view(), y.view())
	x.small.set(sigma.transposed())
	dy.solve(x.small)
}

// dual sets dst to the coordinates of F along the nearly orthonormal rows of a side.
func (x *fixed) dual(dst *block, s *side) {
	s.project(&x.product, s.weighted)
	x.core.identity(x.rank)
	x.divide(x.core, s.gram)
	dst.mul(x.core.view(), x.product.view())
}

// oneSided sets the rates of a product of an orthonormal factor Q and a free one Z,
// with Gram matrix C. The first rows of Q are pinned, and have no part in C.
//
//	Z' = Q̃·F,   Q' = C⁻¹·Z·F·(I − Q̃ᵀ·Q).
func (x *fixed) oneSided(dq, dz, q block, orthonormal, free *side, pinned int) {
	x.dual(&dz, orthonormal)
	clear(dq.slice(0, pinned).data)
	moving, r := dq.slice(pinned, x.rank), x.rank-pinned
	free.project(&moving, free.weighted.slice(pinned, x.rank))
	x.core.dots(orthonormal.weighted, moving)
	x.divide(x.core, orthonormal.gram)
	moving.addProduct(-1, x.core.transposed(), q.view())
	if r > 0 {
		x.small.set(free.gram.view().Slice(pinned, pinned, r, r))
		moving.solve(x.small)
	}
}
