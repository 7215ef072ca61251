package stochastic

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/quadrature"
)

// NoModes is the [PODOptions.Modes] that keeps only the mean function of each vertex.
const NoModes = -1

// PODOptions adjusts [NewPOD].
type PODOptions struct {
	// Method makes the functions of each sample: one for each corner of an element. The
	// default is [msfem.Oversampled] with a margin of ½, and [msfem.Conforming] has none.
	Method msfem.Method
	// Samples gives inputs, in the units of the laws, and weights that are not negative.
	// The default is a tensor Gauss rule of at most 100 nodes for up to four variables, and
	// otherwise 100 random inputs drawn with Seed.
	Samples quadrature.Rule
	Seed    uint64
	// Modes is the most modes of a vertex, or [NoModes]. The default is 4, or no limit if Energy is set.
	Modes int
	// Energy, if not 0, is the share of the variance of each function that is enough.
	Energy float64
	// Solver adjusts the solver of the reduced system, which must be definite.
	Solver galerkin.Options
	// Workers is the most goroutines to use offline. The default is GOMAXPROCS.
	Workers int
	// Progress, if not nil, is called after each sample.
	Progress func(done, total int)
}

// POD is the multiscale reduced basis of Ma, Ching and Zhang ("Proper orthogonal
// decomposition method for multiscale elliptic PDEs with random coefficients"). Each coarse
// vertex without a Dirichlet value has the mean ζ₀ of its multiscale function over some
// samples, and the leading modes ζ₁, ζ₂, … of the fluctuations in H¹. A solution is
// sought among the products of these with all polynomials.
//
// A mode whose eigenvalue is below 1e-12·‖ζ₀‖² is not kept, so a vertex round which the
// coefficient is not random has none. Functions that jump between elements are made
// continuous after the decomposition, by the mean over the elements at each fine node.
type POD struct {
	*Space
	modes   []modeData    // of each group
	reduced []*linalg.CSR // ZᵀKₘZ for each field, with one pattern
	options galerkin.Options
}

// modeData describes the modes of a vertex.
type modeData struct {
	eigenvalues []float64
	fluxes      []float64 // by mode, then field; see [snapshots.fitFluxes]
}

// NewPOD builds the basis. A sample whose coefficient is not positive gives a
// [*galerkin.PositivityError]. Snapshots of more than 2³⁰ numbers are refused with a
// [*linalg.SizeError].
func NewPOD(ctx context.Context, d *Diffusion, opts PODOptions) (*POD, error) {
	if err := d.checkReducible(); err != nil {
		return nil, wrap(err)
	}
	switch {
	case opts.Modes < NoModes:
		return nil, fmt.Errorf("stochastic: the number of modes is %d", opts.Modes)
	case !(opts.Energy >= 0 && opts.Energy <= 1):
		return nil, fmt.Errorf("stochastic: the share of energy %g is outside [0, 1]", opts.Energy)
	case opts.Energy == 0:
		opts.Modes = cmp.Or(opts.Modes, 4)
	}
	s, err := takeSnapshots(ctx, d, opts)
	if err != nil {
		return nil, wrap(err)
	}
	groups, modes := make([]*group, len(d.vertices)), make([]modeData, len(d.vertices))
	err = parallel.For(ctx, opts.Workers, len(groups), func(_, i int) (err error) {
		if groups[i], modes[i], err = s.decompose(ctx, d.vertices[i], opts); err != nil {
			return fmt.Errorf("at vertex %d: %w", d.vertices[i], err)
		}
		return nil
	})
	if err != nil {
		return nil, wrap(err)
	}
	p := &POD{modes: modes, options: opts.Solver}
	if err := p.reduce(ctx, d, newFunctions(groups, nil), nil, opts.Workers); err != nil {
		return nil, wrap(err)
	}
	return p, nil
}

// decompose returns the continuous functions of a vertex and the data of its modes.
func (s *snapshots) decompose(ctx context.Context, vertex int, opts PODOptions) (*group, modeData, error) {
	around := s.partition.Around(vertex)
	values, product := s.of(vertex)
	rank := opts.Modes
	if rank == NoModes {
		rank = 1
	}
	pod, err := lowrank.POD(ctx, values.T(), lowrank.PODOptions{Weights: s.weights, Mass: product, Center: true, Rank: rank, Energy: opts.Energy})
	if err != nil {
		return nil, modeData{}, err
	}
	weighted := make([]float64, len(pod.Mean))
	product.Apply(weighted, pod.Mean)
	floor := 1e-12 * scalar.Dot(weighted, pod.Mean)
	broken := [][]float64{pod.Mean}
	var eigenvalues []float64
	for k, sigma := range pod.Values {
		if opts.Modes != NoModes && sigma*sigma > floor {
			broken, eigenvalues = append(broken, mat.Col(nil, k, pod.Modes)), append(eigenvalues, sigma*sigma)
		}
	}
	nodes := s.freeNodes(around, false)
	g := &group{vertex: vertex, count: len(broken), nodes: nodes, terms: []int{0}, values: s.average(broken, around, nodes)}
	samples := make([][]float64, len(s.weights))
	for q := range samples {
		samples[q] = values.RawRowView(q)
	}
	return g, modeData{eigenvalues, s.fitFluxes(g, s.average(samples, around, nodes))}, nil
}

// average returns functions that are given on some elements in turn, at some fine nodes.
// Each node has the mean over all its elements, with 0 for those that are not listed.
func (d *Diffusion) average(broken [][]float64, elements, nodes []int) []float64 {
	values := make([]float64, len(broken)*len(nodes))
	for j, e := range elements {
		for at, i := range d.nodes[e] {
			place, found := slices.BinarySearch(nodes, i)
			for k := 0; found && k < len(broken); k++ {
				values[k*len(nodes)+place] += broken[k][j*len(d.nodes[e])+at] / float64(d.sharers[i])
			}
		}
	}
	return values
}

// reduce sets up the online stage for the functions f.
func (p *POD) reduce(ctx context.Context, d *Diffusion, f *functions, lifting *chaos.Expansion, workers int) error {
	rows, err := f.means(d.space.Len())
	if err != nil {
		return err
	}
	columns := rows.Transpose()
	p.reduced = make([]*linalg.CSR, len(d.stiffness))
	err = parallel.For(ctx, workers, len(p.reduced), func(_, m int) (err error) {
		p.reduced[m], err = symmetricProduct(rows, d.stiffness[m], columns)
		return err
	})
	if err != nil {
		return err
	}
	if p.Space, err = newSpace(ctx, d, f, d.basis.Len(), p.reduced[0], lifting); err != nil {
		return err
	}
	spatial := make([]*linalg.CSR, len(p.reduced))
	for m, k := range p.reduced {
		spatial[m] = k.Submatrix(p.kept, p.kept)
	}
	a, err := d.operator(nil, spatial)
	if err != nil {
		return err
	}
	p.options.Indefinite = false
	p.solver, err = galerkin.NewSolver(ctx, a, p.options)
	return err
}

// symmetricProduct returns ZᵀKZ, given Zᵀ and Z, without the asymmetry of rounding.
func symmetricProduct(rows, k, columns *linalg.CSR) (*linalg.CSR, error) {
	a, err := linalg.Galerkin(rows, k, columns)
	if err != nil {
		return nil, err
	}
	return linalg.Combine([]float64{0.5, 0.5}, a, a.Transpose())
}

// Functions returns the mean and the modes of a coarse vertex at the fine nodes. A
// vertex with a Dirichlet value has none.
func (p *POD) Functions(vertex int) [][]float64 {
	g := p.functions.of(vertex)
	all := make([][]float64, g.count)
	for k := range all {
		all[k] = make([]float64, p.problem.space.Len())
		scatter(all[k], g.nodes, g.row(0, k))
	}
	return all
}

// Eigenvalues returns the variance in H¹ that each mode of a coarse vertex holds, descending.
func (p *POD) Eigenvalues(vertex int) []float64 {
	if at, free := slices.BinarySearch(p.problem.vertices, vertex); free {
		return slices.Clone(p.modes[at].eigenvalues)
	}
	return nil
}

// h1Product returns the matrix ∫∇u·∇v + uv on an element.
func h1Product(element msfem.Patch) (*linalg.CSR, error) {
	space, _, err := element.Space()
	if err != nil {
		return nil, err
	}
	return fem.Matrix(space, space, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Grad.Dot(v.Grad) + u.Value*v.Value }, fem.Over{Workers: 1})
}
