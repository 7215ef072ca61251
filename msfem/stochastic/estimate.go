package stochastic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem"
)

// EstimateOptions adjusts [Space.Estimate] and [Adapt].
type EstimateOptions struct {
	// Probes is the number r of random sources, each of which costs a fine solve. The default is 10.
	Probes int
	// Safety is the factor α > 1. The default is 2.
	Safety float64
	Seed   uint64
}

// An Estimate bounds the error of a space against the fine Galerkin solution, for every
// source Σ wᵢfᵢ of a family with ‖w‖₂ ≤ 1, and so for each member.
type Estimate struct {
	// Bound is α√(2/π) times the largest error for r sources with standard normal weights,
	// in the norms of [Diffusion.Norms]. Each fails with at most the probability Risk.
	Bound msfem.Norms
	Risk  float64
}

// probes are random sources of a family, with their fine solutions.
type probes struct {
	loads     [][]float64
	solutions []*chaos.Expansion
	safety    float64
}

func newProbes(ctx context.Context, d *Diffusion, family []fem.Func, opts EstimateOptions) (*probes, error) {
	count, p := cmp.Or(opts.Probes, 10), &probes{safety: cmp.Or(opts.Safety, 2)}
	if len(family) == 0 {
		return nil, errors.New("the family of sources is empty")
	}
	if count < 0 || !(p.safety > 1) || !scalar.IsFinite(p.safety) {
		return nil, fmt.Errorf("an estimate needs some probes and a finite safety factor above 1, not %d and %g", count, p.safety)
	}
	if err := checkSize("set of probes", float64(count)*float64(d.basis.Len())*float64(d.space.Len())); err != nil {
		return nil, err
	}
	for range count {
		p.loads = append(p.loads, make([]float64, d.space.Len()))
	}
	var stream random.Stream
	weights := make([]float64, count)
	for i, f := range family {
		load, err := d.load(f)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return nil, fmt.Errorf("source %d: %w", i, err)
		}
		random.Normals(weights, stream.At(opts.Seed, 0, i))
		for j, w := range weights {
			scalar.Axpy(p.loads[j], w, load)
		}
	}
	var err error
	p.solutions, err = collect(p.loads, func(load []float64) (*chaos.Expansion, error) { return d.fine.SolveLoads(ctx, [][]float64{load}) })
	return p, err
}

func (p *probes) estimate(ctx context.Context, s *Space) (Estimate, error) {
	e := Estimate{Risk: math.Pow(p.safety, -float64(len(p.loads)))}
	b, factor := &e.Bound, p.safety*math.Sqrt(2/math.Pi)
	for j, load := range p.loads {
		u, err := s.SolveLoads(ctx, [][]float64{load})
		if err != nil {
			return Estimate{}, err
		}
		difference, err := u.Expansion(ctx)
		if err != nil {
			return Estimate{}, err
		}
		scalar.Axpy(difference.Data(), -1, p.solutions[j].Data())
		n, err := s.problem.Norms(difference)
		if err != nil {
			return Estimate{}, err
		}
		b.L2, b.H1, b.Energy = max(b.L2, factor*n.L2), max(b.H1, factor*n.H1), max(b.Energy, factor*n.Energy)
	}
	return e, nil
}

// Estimate bounds the error of the space for a family of sources, however large, by a
// few fine solves (Hou, Ma and Zhang, 2019, Lemma A.1).
func (s *Space) Estimate(ctx context.Context, family []fem.Func, opts EstimateOptions) (Estimate, error) {
	p, err := newProbes(ctx, s.problem, family, opts)
	if err != nil {
		return Estimate{}, wrap(err)
	}
	return p.estimate(ctx, s)
}

// AdaptOptions adjusts [Adapt].
type AdaptOptions struct {
	// Minimal adjusts each basis. Its Polynomials is the most to try, by default all.
	Minimal  MinimalOptions
	Estimate EstimateOptions
}

// Adapt chooses the measured polynomials of a [Minimal] for a family of sources. It starts
// with the constant, and adds one total degree after another until the bound on the
// absolute error in energy meets the tolerance. The fine solves are made once, and the
// risk is summed over the bases that were tried.
//
// The coarse mesh and the patches set a floor that no polynomial lowers. If the
// tolerance is missed, the last basis and its estimate come with a [*ToleranceError].
func Adapt(ctx context.Context, d *Diffusion, family []fem.Func, tolerance float64, opts AdaptOptions) (*Minimal, Estimate, error) {
	if err := d.checkReducible(); err != nil {
		return nil, Estimate{}, wrap(err)
	}
	if !(tolerance > 0) {
		return nil, Estimate{}, fmt.Errorf("stochastic: the tolerance is %g; it must be positive", tolerance)
	}
	if _, err := opts.Minimal.withDefaults(d); err != nil {
		return nil, Estimate{}, wrap(err)
	}
	p, err := newProbes(ctx, d, family, opts.Estimate)
	if err != nil {
		return nil, Estimate{}, wrap(err)
	}
	limit := cmp.Or(opts.Minimal.Polynomials, d.basis.Len())
	for degree := 0; ; degree++ {
		_, end := d.basis.Set().DegreeRange(degree)
		opts.Minimal.Polynomials = min(end, limit)
		m, err := NewMinimal(ctx, d, opts.Minimal)
		if err != nil {
			return nil, Estimate{}, err
		}
		e, err := p.estimate(ctx, m.Space)
		if err != nil {
			return nil, Estimate{}, err
		}
		if e.Risk = min(1, e.Risk*float64(degree+1)); e.Bound.Energy <= tolerance {
			return m, e, nil
		}
		if opts.Minimal.Polynomials == limit {
			return m, e, &ToleranceError{limit, e.Bound.Energy, tolerance}
		}
	}
}

// checkExpansion returns u in the basis of the problem, which must hold all its terms.
func (d *Diffusion) checkExpansion(u *chaos.Expansion) (*chaos.Expansion, error) {
	if u == nil {
		return nil, errors.New("the expansion is nil")
	}
	checkLength("a chaos coefficient", u.Width(), d.space.Len())
	if !u.Basis().Set().Equal(d.basis.Set()) {
		return nil, errors.New("the expansion has another chaos basis than the problem")
	}
	if err := checkFinite("expansion", u.Data()); err != nil || u.Basis() == d.basis {
		return u, err
	}
	return u.Project(d.basis) // which compares the laws
}

// Norms returns (E∫u²)^½, (E∫|∇u|²)^½ and (E∫a∇u·∇u)^½ for a random function on the fine mesh.
func (d *Diffusion) Norms(u *chaos.Expansion) (msfem.Norms, error) {
	u, err := d.checkExpansion(u)
	if err != nil {
		return msfem.Norms{}, wrap(err)
	}
	a, err := d.operator(nil, d.stiffness)
	if err != nil {
		return msfem.Norms{}, wrap(err)
	}
	laplacian, err := d.laplacian()
	if err != nil {
		return msfem.Norms{}, wrap(err)
	}
	product := make([]float64, len(u.Data()))
	a.Apply(product, u.Data())
	energy, l2, h1 := scalar.Dot(product, u.Data()), 0.0, 0.0
	for k := range d.basis.Len() {
		c, product := u.Coefficient(k), product[:u.Width()]
		d.mass.Apply(product, c)
		l2 += scalar.Dot(product, c)
		laplacian.Apply(product, c)
		h1 += scalar.Dot(product, c)
	}
	if err := checkFinite("list of squared norms", []float64{l2, h1, energy}); err != nil {
		return msfem.Norms{}, wrap(err)
	}
	return msfem.Norms{L2: math.Sqrt(l2), H1: math.Sqrt(max(h1, 0)), Energy: math.Sqrt(max(energy, 0))}, nil
}

// Spectrum returns the eigenvalues of YYᵀ, descending, where the columns of Y are the chaos
// coefficients of u at the coarse vertices without a Dirichlet value. How fast they fall
// shows how many random directions the solution has.
func (d *Diffusion) Spectrum(u *chaos.Expansion) ([]float64, error) {
	if err := d.checkReducible(); err != nil {
		return nil, wrap(err)
	}
	u, err := d.checkExpansion(u)
	if err != nil {
		return nil, wrap(err)
	}
	var points []float64
	for _, v := range d.vertices {
		points = append(points, d.partition.Coarse().Vertex(v)...)
	}
	probe, err := d.space.Probe(points)
	if err != nil {
		return nil, wrap(err)
	}
	y := mat.NewDense(d.basis.Len(), len(d.vertices), nil)
	for k := range d.basis.Len() {
		probe.Apply(y.RawRowView(k), u.Coefficient(k))
	}
	var svd mat.SVD
	if !svd.Factorize(y, mat.SVDNone) {
		return nil, errors.New("stochastic: the singular values did not converge")
	}
	values := make([]float64, d.basis.Len())
	for k, sigma := range svd.Values(nil) {
		values[k] = sigma * sigma
	}
	return values, wrap(checkFinite("spectrum", values))
}
