package stochastic

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/quadrature"
)

// snapshots are the multiscale functions of all samples.
type snapshots struct {
	*Diffusion
	weights  []float64     // of the samples, with sum 1
	inputs   *mat.Dense    // the standardised variables z of each sample
	fit      *mat.Dense    // takes values at the samples to their least-squares fit Σ rₘ·zₘ
	values   [][]float64   // of each element: by sample, then corner, then node
	products []*linalg.CSR // that of H¹ on each element
}

// defaultSamples returns the default of [PODOptions.Samples].
func defaultSamples(basis *chaos.Basis, seed uint64) (quadrature.Rule, error) {
	const count = 100
	if points := min(8, int(math.Pow(count, 1/float64(basis.Dim())))); points >= 3 {
		rules, err := collect(basis.Laws(), func(law quadrature.Law) (quadrature.Rule, error) { return quadrature.Gauss(law, points) })
		if err == nil { // a discrete law may have too few values
			return quadrature.Tensor(rules...)
		}
	}
	rule := quadrature.Rule{Dim: basis.Dim(), Weights: slices.Repeat([]float64{1}, count)}
	var stream random.Stream
	for q := range count {
		rng := stream.At(seed, 0, q)
		for i, law := range basis.Laws() {
			distribution, ok := law.(quadrature.Distribution)
			if !ok {
				return rule, fmt.Errorf("the law of variable %d cannot be sampled; set PODOptions.Samples", i)
			}
			rule.Nodes = append(rule.Nodes, distribution.Quantile(max(rng.Float64(), 0x1p-54)))
		}
	}
	return rule, nil
}

// sampleWeights checks a rule in so many variables, and returns its weights scaled to a sum of 1.
func sampleWeights(rule quadrature.Rule, dim int) ([]float64, error) {
	if rule.Dim != dim || len(rule.Nodes) != dim*len(rule.Weights) {
		return nil, fmt.Errorf("the samples have %d variables, %d numbers and %d weights, and the basis has %d variables", rule.Dim, len(rule.Nodes), len(rule.Weights), dim)
	}
	if q := slices.IndexFunc(rule.Weights, func(w float64) bool { return !(w >= 0) }); q >= 0 {
		return nil, fmt.Errorf("sample %d has the weight %g; none may be negative, which rules out most sparse grids", q, rule.Weights[q])
	}
	sum := floats.Sum(rule.Weights)
	if !(sum > 0 && sum <= math.MaxFloat64) {
		return nil, fmt.Errorf("the weights of the samples add up to %g", sum)
	}
	return collect(rule.Weights, func(w float64) (float64, error) { return w / sum, nil })
}

func takeSnapshots(ctx context.Context, d *Diffusion, opts PODOptions) (s *snapshots, err error) {
	rule, method, p := opts.Samples, opts.Method, d.partition
	if method == nil {
		method = msfem.Oversampled{Margin: 0.5}
	}
	if len(rule.Nodes) == 0 && len(rule.Weights) == 0 {
		if rule, err = defaultSamples(d.basis, opts.Seed); err != nil {
			return nil, err
		}
	}
	s = &snapshots{Diffusion: d, values: make([][]float64, p.Len()), products: make([]*linalg.CSR, p.Len())}
	if s.weights, err = sampleWeights(rule, d.basis.Dim()); err != nil {
		return nil, err
	}
	size, elements := len(p.Hats(0)), make([]int, p.Len())
	if err := checkSize("set of snapshots", float64(len(s.weights))*float64(size)*float64(p.Len())); err != nil {
		return nil, err
	}
	err = parallel.For(ctx, opts.Workers, p.Len(), func(_, e int) (err error) {
		elements[e], s.values[e] = e, make([]float64, len(s.weights)*size)
		s.products[e], err = h1Product(p.Element(e))
		return err
	})
	if err != nil {
		return nil, err
	}
	s.inputs = mat.NewDense(len(s.weights), len(d.fields), nil)
	finished := reporter(opts.Progress, len(s.weights))
	for q := range s.weights {
		z, k, err := d.realize(rule.Node(q))
		if err != nil {
			return nil, err
		}
		s.inputs.SetRow(q, z)
		medium, err := msfem.FromCells(p, k, d.anisotropy)
		if err != nil {
			return nil, err
		}
		err = method.Build(ctx, msfem.Job{Medium: medium, Elements: elements, Workers: parallel.Workers(opts.Workers), Emit: func(e msfem.Element) error {
			nodal := e.Trial.Indices == nil || slices.Equal(e.Trial.Indices, p.Coarse().Cell(e.Index))
			if !nodal || len(e.Trial.Values) != size || e.Test.Values != nil {
				return errors.New("the method must give one trial function for each corner of an element, and no test functions")
			}
			copy(s.values[e.Index][q*size:], e.Trial.Values)
			return nil
		}})
		if err != nil {
			return nil, fmt.Errorf("sample %d: %w", q, err)
		}
		finished()
	}
	return s, s.setFit()
}

// setFit takes the fit of least norm, since there may be fewer samples than variables.
func (s *snapshots) setFit() error {
	var design, u, v mat.Dense
	design.Apply(func(q, _ int, z float64) float64 { return math.Sqrt(s.weights[q]) * z }, s.inputs)
	var svd mat.SVD
	if !svd.Factorize(&design, mat.SVDThin) {
		return errors.New("the singular values of the samples did not converge")
	}
	svd.UTo(&u)
	svd.VTo(&v)
	values := svd.Values(nil)
	u.Apply(func(q, k int, entry float64) float64 {
		if values[k] <= 1e-6*values[0] {
			return 0
		}
		return entry * math.Sqrt(s.weights[q]) / values[k]
	}, &u)
	s.fit = new(mat.Dense)
	dense.Mul(s.fit, &v, u.T())
	return nil
}

// fitFluxes returns, for each mode ζ of a group, the affine fit to ∫a∇φ·∇ζ over the samples φ
// of its function. As φ solves the equation within each element, this is the flux of φ
// through their edges, tested with ζ. It is zero if all samples have the same edge values.
func (s *snapshots) fitFluxes(g *group, samples []float64) []float64 {
	n, modes, fields := len(g.nodes), g.count-1, len(s.fields)
	if modes == 0 {
		return nil
	}
	fluxes, forces := mat.NewDense(modes, len(s.weights), nil), mat.NewDense(modes, n, nil)
	var products mat.Dense
	for m, whole := range s.stiffness {
		k := whole.Submatrix(g.nodes, g.nodes)
		for j := range modes {
			k.Apply(forces.RawRowView(j), g.row(0, j+1))
		}
		dense.Mul(&products, forces, mat.NewDense(len(s.weights), n, samples).T())
		fluxes.Apply(func(j, q int, sum float64) float64 { return sum + s.inputs.At(q, m)*products.At(j, q) }, fluxes)
	}
	fitted := make([]float64, modes*fields)
	dense.Mul(mat.NewDense(modes, fields, fitted), fluxes, s.fit.T())
	return fitted
}

// of returns the samples of the function of a vertex, as rows that hold one of its
// elements after another, and the broken H¹ product of such rows.
func (s *snapshots) of(vertex int) (*mat.Dense, linalg.Operator) {
	around, n := s.partition.Around(vertex), len(s.nodes[0])
	rows := mat.NewDense(len(s.weights), len(around)*n, nil)
	for j, e := range around {
		corners := s.partition.Coarse().Cell(e)
		corner := slices.Index(corners, int32(vertex))
		for q := range s.weights {
			copy(rows.RawRowView(q)[j*n:], s.values[e][(q*len(corners)+corner)*n:][:n])
		}
	}
	return rows, linalg.NewOperator(len(around)*n, len(around)*n, func(dst, x []float64) {
		for j, e := range around {
			s.products[e].Apply(dst[j*n:][:n], x[j*n:][:n])
		}
	})
}
