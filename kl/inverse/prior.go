package inverse

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/kl"
)

// A Prior is the Gaussian law of u = m + Σ ηₖ·bₖ for independent standard normal
// variables η. If the bₖ are linearly independent, |η| is the Cameron-Martin norm of
// u − m. It is safe for concurrent use.
type Prior struct {
	mean  []float64
	modes [][]float64 // the bₖ, or nil
	scale []float64   // of independent parameters, whose bₖ are multiples of the unit vectors
}

// NewPrior returns the prior whose bₖ is row k of modes. A nil mean is zero.
func NewPrior(mean []float64, modes mat.Matrix) (*Prior, error) {
	variables, parameters := modes.Dims()
	if variables == 0 || parameters == 0 {
		return nil, errors.New("inverse: a prior needs at least one mode")
	}
	if err := checkSize("prior", variables, parameters); err != nil {
		return nil, err
	}
	p := &Prior{mean: make([]float64, parameters), modes: make([][]float64, variables)}
	for k := range p.modes {
		p.modes[k] = mat.Row(nil, k, modes)
		if err := checkFinite(fmt.Sprint("mode ", k), p.modes[k]); err != nil {
			return nil, prefixed(err)
		}
	}
	if mean == nil {
		return p, nil
	}
	return p.WithMean(mean)
}

// Independent returns the prior of independent parameters, given one standard
// deviation for each or one for all.
func Independent(mean []float64, deviations ...float64) (*Prior, error) {
	if len(mean) == 0 {
		return nil, errors.New("inverse: a prior needs at least one parameter")
	}
	scale, err := broadcast(deviations, len(mean))
	if err != nil {
		return nil, err
	}
	return (&Prior{mean: mean, scale: scale}).WithMean(mean)
}

// FromExpansion returns the prior of a Karhunen-Loève series at the points, one in each
// row: bₖ = √λₖ·φₖ. It takes the listed modes, or else all. Priors of one expansion at
// different points share their variables, as the levels of [Problem.Sample] must.
func FromExpansion(ctx context.Context, e *kl.Expansion, points mat.Matrix, modes ...int) (*Prior, error) {
	field, err := e.Field(ctx, points)
	if err != nil {
		return nil, prefixed(err)
	}
	all, err := e.ModesAt(ctx, points)
	if err != nil {
		return nil, prefixed(err)
	}
	n, variables := field.Dims()
	p, eigenvalues := &Prior{mean: make([]float64, n)}, e.Eigenvalues()
	field.Apply(p.mean, make([]float64, variables))
	if len(modes) == 0 {
		for k := range eigenvalues {
			modes = append(modes, k)
		}
	}
	if len(modes) == 0 {
		return nil, errors.New("inverse: a prior needs at least one mode")
	}
	for i, k := range modes {
		if k < 0 || k >= len(eigenvalues) || slices.Contains(modes[:i], k) {
			return nil, fmt.Errorf("inverse: mode %d is repeated or outside [0, %d)", k, len(eigenvalues))
		}
		p.modes = append(p.modes, floats.ScaleTo(make([]float64, n), math.Sqrt(eigenvalues[k]), all.RawRowView(k)))
	}
	return p, nil
}

// WithMean returns the prior with another mean m, given for each parameter or once for all.
func (p *Prior) WithMean(mean []float64) (*Prior, error) {
	if len(mean) != 1 && len(mean) != len(p.mean) {
		return nil, fmt.Errorf("inverse: the mean has %d values for %d parameters", len(mean), len(p.mean))
	}
	if err := checkFinite("mean", mean); err != nil {
		return nil, prefixed(err)
	}
	return &Prior{mean: slices.Repeat(mean, len(p.mean)/len(mean)), modes: p.modes, scale: p.scale}, nil
}

// Dims returns the lengths of u and η.
func (p *Prior) Dims() (parameters, variables int) { return len(p.mean), len(p.modes) + len(p.scale) }

// Apply sets u to the parameters for the variables η.
func (p *Prior) Apply(u, eta []float64) {
	if m, n := p.Dims(); len(u) != m || len(eta) != n {
		panic(fmt.Sprintf("inverse: u and eta have lengths %d and %d, want %d and %d", len(u), len(eta), m, n))
	}
	if p.scale != nil {
		floats.Add(floats.MulTo(u, p.scale, eta), p.mean)
		return
	}
	copy(u, p.mean)
	for k, mode := range p.modes {
		simd.Axpy(u, eta[k], mode)
	}
}

// pullBack turns a gradient in u into one in η.
func (p *Prior) pullBack(dst, gradient []float64) {
	if p.scale != nil {
		floats.MulTo(dst, p.scale, gradient)
	}
	for k, mode := range p.modes {
		dst[k] = simd.Dot(mode, gradient)
	}
}
