package dynamic

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/quadrature/ode"
)

// probes is how many random vectors measure the part of a rate outside the bases.
const probes = 4

// An updater takes basis-update and Galerkin steps, and truncates nothing.
//
// It advances the modes with the random basis frozen (the K-step), and the
// coefficients with the modes frozen (the L-step), adds the results to the two bases,
// and solves the Galerkin equations in these (the S-step). It goes beyond Ceruti,
// Kusch and Lubich in two ways, without which only the truncation would be controlled.
// The bases take the rates of all stages, and not just their sum. And the part of each
// rate of the S-step outside the bases is estimated; if that is too large it joins
// them, and the S-step is repeated. So a source orthogonal to both bases is found.
//
// It works in the positive weights, as an error bound needs a true norm.
type updater struct {
	rate                *rate
	kStep, lStep, sStep *ode.RungeKutta
	u, y                *basis
	noise               scalar.Noise
	probeScales         []float64

	rank       int     // of the solution at the start of the step
	rows, cols int     // how much of y and of u the S-step uses
	share      float64 // of scale, that may lie outside the bases
	scale      float64 // the size of the solution, or of its change if that is more
	defect     float64 // the largest that did, among the stages

	tests, applied, mixed, coordinates, outside block
}

func newUpdater(f *rate, tableau ode.Tableau) (*updater, error) {
	m := f.model
	p := &updater{rate: f, u: newBasis(m.n, diagonal(m.eq.Weights)), y: newBasis(m.s, diagonal(m.positive))}
	for _, w := range m.positive {
		p.probeScales = append(p.probeScales, math.Sqrt(3*w/probes)) // the noise has variance 1/3
	}
	var err error
	if p.kStep, err = ode.NewRungeKutta(tableau, p.modeRate); err != nil {
		return nil, err
	}
	if p.lStep, err = ode.NewRungeKutta(tableau, p.coefficientRate); err != nil {
		return nil, err
	}
	p.sStep, err = ode.NewRungeKutta(tableau, p.coreRate)
	return p, err
}

// advance returns the solution after a step that errs by about share of its norm.
func (p *updater) advance(f factors, t, dt, share float64) (factors, error) {
	p.u.restart(f.modes)
	p.y.restart(f.random)
	p.rank, p.share, p.scale = len(f.values), share, f.tail(0)
	if p.rank > 0 {
		if err := p.kStep.Step(f.scaled(f.modes).data, t, dt); err != nil {
			return f, err
		}
		if err := p.lStep.Step(f.scaled(f.random).data, t, dt); err != nil {
			return f, err
		}
	}
	var core block
	for {
		p.rows, p.cols, p.defect = p.y.len(), p.u.len(), 0
		// One spare entry keeps the state of an empty core from being empty.
		core.resize(1, p.rows*p.cols+1)
		clear(core.data)
		for k, v := range f.values {
			core.data[k*p.cols+k] = v
		}
		if err := p.sStep.Step(core.data, t, dt); err != nil {
			return f, err
		}
		if p.rows == p.y.len() && p.cols == p.u.len() {
			core, _ = cut(core.data, p.rows, p.cols)
			return factorizeCore(p.rate.ctx, core, p.u, p.y)
		}
	}
}

// allowed returns the size of a rate that may be left outside the bases.
func (p *updater) allowed() float64 { return p.share * p.scale / p.rate.step }

// modeRate is the right-hand side of the K-step.
func (p *updater) modeRate(dst, state []float64, t float64) error {
	modes, _ := cut(state, p.rank, p.rate.model.n)
	if err := p.rate.evaluate(modes, p.y.vectors.slice(0, p.rank), t); err != nil {
		return err
	}
	rates, _ := cut(dst, modes.rows, modes.cols)
	p.rate.overSamples(&rates, p.y.weighted.slice(0, p.rank))
	p.u.addAll(rates, p.allowed()/4)
	return nil
}

// coefficientRate is the right-hand side of the L-step.
func (p *updater) coefficientRate(dst, state []float64, t float64) error {
	coefficients, _ := cut(state, p.rank, p.rate.model.s)
	if err := p.rate.evaluate(p.u.vectors.slice(0, p.rank), coefficients, t); err != nil {
		return err
	}
	rates, _ := cut(dst, coefficients.rows, coefficients.cols)
	p.rate.overSpace(&rates, p.u.weighted.slice(0, p.rank))
	p.y.addAll(rates, p.allowed()/4)
	return nil
}

// coreRate is the right-hand side of the S-step.
func (p *updater) coreRate(dst, state []float64, t float64) error {
	core, _ := cut(state, p.rows, p.cols)
	u, y := p.u.vectors.slice(0, p.cols), p.y.vectors.slice(0, p.rows)
	var err error
	if p.rows < p.cols { // the shorter list of terms is the cheaper
		p.mixed.mul(core.view(), u.view())
		err = p.rate.evaluate(p.mixed, y, t)
	} else {
		p.mixed.mul(core.transposed(), y.view())
		err = p.rate.evaluate(u, p.mixed, t)
	}
	if err != nil {
		return err
	}
	p.tests.resize(p.rows+probes, y.cols)
	copy(p.tests.data, p.y.weighted.slice(0, p.rows).data)
	random := p.tests.slice(p.rows, p.rows+probes)
	for k := range probes {
		row := random.row(k)
		for j, scale := range p.probeScales {
			row[j] = scale * p.noise.Next()
		}
	}
	p.rate.overSamples(&p.applied, p.tests)
	if err := checkFinite("right-hand side, projected on the random basis", p.applied); err != nil {
		return err
	}
	clear(dst)
	rates, _ := cut(dst, p.rows, p.cols)
	rates.dots(p.applied.slice(0, p.rows), p.u.weighted.slice(0, p.cols))

	// The probes of F, less those of its Galerkin projection, have the norm of the
	// defect in the mean square.
	sketch, weights := p.applied.slice(p.rows, p.rows+probes), p.rate.model.eq.Weights
	p.scale = max(p.scale, p.rate.step*sketch.norm(weights))
	p.coordinates.dots(random, y)
	p.outside.mul(p.coordinates.view(), rates.view())
	sketch.addProduct(-1, p.outside.view(), u.view())
	defect := sketch.norm(weights)
	p.defect = max(p.defect, defect*p.rate.step)
	if defect > p.allowed() {
		p.u.addAll(sketch, p.allowed()/4)
		p.rate.overSpace(&p.outside, p.u.weighted)
		p.y.addAll(p.outside, p.allowed()/4)
	}
	return nil
}

// adaptive is the integrator that keeps a tolerance. Half of what a step may err by
// goes to the defect, and what that leaves to the truncation.
type adaptive struct {
	*updater
	solution  factors
	tolerance float64
	limit     int
	stats     *Stats
}

func (a *adaptive) current() (factors, error) { return a.solution, nil }

func (a *adaptive) step(t, dt float64) error {
	// What a truncation takes from the boundary values would stay there, and act on the
	// interior out of all proportion to its norm. So the next step gives it back.
	correction := &a.rate.correction
	a.rate.residual(correction, a.solution.modes, a.solution.scaled(a.solution.random), t)
	floats.Scale(1/dt, correction.shapes.data)

	share := min(max(a.tolerance*dt, rounding), 0.5)
	f, err := a.advance(a.solution, t, dt, share/2)
	if err != nil {
		return err
	}
	rank, budget := len(f.values), share*f.tail(0)-a.defect
	for rank > 0 && f.tail(rank-1) <= budget {
		rank--
	}
	if a.limit > 0 && rank > a.limit {
		return &RankError{Time: t + dt, Needed: rank, Limit: a.limit}
	}
	a.solution = f.leading(rank)
	a.stats.Error += a.defect + f.tail(rank)
	a.stats.MaxRank = max(a.stats.MaxRank, rank)
	return nil
}
