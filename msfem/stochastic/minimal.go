package stochastic

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem/internal/energy"
	"github.com/chaoscale/chaoscale/msfem/lod"
)

// MinimalOptions adjusts [NewMinimal].
type MinimalOptions struct {
	// Polynomials is how many of the first polynomials of the basis are measured, and so
	// the number of functions for each vertex. The default is 1, since more add little
	// unless the source is random.
	Polynomials int
	// Layers is how many elements a patch reaches from its vertex, or [lod.Global]. The
	// default is ⌈1½log₂n⌉ for n elements along the domain.
	Layers  int
	Moments lod.Moments
	// Caps, if not nil, gives the highest degree of each variable in the functions of a
	// coarse vertex, as [Diffusion.LocalCaps] does. The vertex has no function for a measured
	// polynomial that they exclude.
	Caps func(vertex int) []int
	// Tolerance is the relative residual of each minimisation. The default is 1e-6, and
	// global functions are found to 1e-10 or better. On a patch the moments are exact
	// whatever it is.
	Tolerance float64
	// Workers is the most goroutines to use. The default is GOMAXPROCS.
	Workers int
	// Progress, if not nil, is called after the functions of each vertex are built, by one
	// goroutine at a time.
	Progress func(done, total int)
}

// Minimal is the multiscale data-driven stochastic basis of Hou, Ma and Zhang ("A model
// reduction method for multiscale elliptic PDEs with random coefficients using an
// optimization approach", 2019). Let φⱼ be the hats of the coarse vertices without a
// Dirichlet value, and Hₗ the measured polynomials. The function ψᵢₖ(x, ξ) has the least
// energy E∫a∇ψ·∇ψ among the fine chaos expansions that vanish outside a patch round
// vertex i and have the moments
//
//	E∫ψ·φⱼ·Hₗ = δₖₗ·∫φᵢφⱼ,  or δₖₗ·δᵢⱼ with [lod.Delta].
//
// The global basis gives the fine Galerkin solution for any source in the span of the φⱼ·Hₗ.
type Minimal struct {
	*Space
	stiffness *linalg.CSR
}

// NewMinimal builds the basis. One of more than 2³⁰ numbers is refused with a [*linalg.SizeError].
func NewMinimal(ctx context.Context, d *Diffusion, opts MinimalOptions) (*Minimal, error) {
	b, err := newBuilder(ctx, d, opts)
	if err == nil {
		err = b.minimize(ctx)
	}
	if err != nil {
		return nil, wrap(err)
	}
	stiffness, err := b.assemble(ctx)
	if err != nil {
		return nil, wrap(err)
	}
	m, err := newMinimal(ctx, d, b.functions, stiffness, nil)
	return m, wrap(err)
}

func newMinimal(ctx context.Context, d *Diffusion, f *functions, stiffness *linalg.CSR, lifting *chaos.Expansion) (*Minimal, error) {
	s, err := newSpace(ctx, d, f, 1, stiffness, lifting)
	if err != nil {
		return nil, err
	}
	if s.solver, err = factorOne(ctx, stiffness.Submatrix(s.kept, s.kept)); err != nil {
		return nil, err
	}
	return &Minimal{s, stiffness}, nil
}

// Stiffness returns the matrix E∫a∇ψ·∇ψ′ of all functions, in the order of
// [Solution.Coefficients]. It must not be modified.
func (m *Minimal) Stiffness() *linalg.CSR { return m.stiffness }

// Functions returns the functions of a coarse vertex at the fine nodes, in the order of
// their polynomials. A vertex with a Dirichlet value has none.
func (m *Minimal) Functions(vertex int) []*chaos.Expansion {
	g := m.functions.of(vertex)
	all := make([]*chaos.Expansion, g.count)
	for k := range all {
		all[k] = chaos.NewExpansion(m.problem.basis, m.problem.space.Len(), nil)
		for t, term := range g.terms {
			scatter(all[k].Coefficient(term), g.nodes, g.row(t, k))
		}
	}
	return all
}

func scatter(dst []float64, places []int, values []float64) {
	for at, i := range places {
		dst[i] = values[at]
	}
}

// LocalCaps returns a [MinimalOptions.Caps] for variables that each act on a part of the
// domain. A variable keeps its degree at the vertices from which that part is reached
// within near layers of elements, has degree 1 within far layers, and is left out beyond.
func (d *Diffusion) LocalCaps(near, far int) func(vertex int) []int {
	acting, width := make([][]int, d.partition.Len()), d.width()
	for e := range acting {
		element := d.partition.Element(e)
		cells := make([]int, element.NumCells())
		element.FineCells(cells)
		for i, field := range d.fields[1:] {
			if slices.ContainsFunc(cells, func(c int) bool { return !isZero(field[c*width:][:width]) }) {
				acting[e] = append(acting[e], i)
			}
		}
	}
	growth := energy.NewLayers(d.partition.Coarse())
	return func(vertex int) []int {
		caps := make([]int, d.basis.Dim())
		raise := func(layers, degree int) {
			if layers < 1 {
				return
			}
			for _, e := range growth.Grow(d.partition.Around(vertex), layers-1) {
				for _, i := range acting[e] {
					caps[i] = min(degree, d.basis.Set().MaxDegreeOf(i))
				}
			}
		}
		raise(far, 1)
		raise(near, math.MaxInt)
		return caps
	}
}

// A builder makes the functions of a [Minimal].
type builder struct {
	*Diffusion
	opts      MinimalOptions
	functions *functions
	patches   [][]int     // the elements of each group
	global    bool        // all groups have all nodes and all terms
	measure   *linalg.CSR // ∫φⱼλ, for the hat of each group and each fine function λ
	targets   *linalg.CSR // row i holds the moments of the functions of group i
}

func (o MinimalOptions) withDefaults(d *Diffusion) (MinimalOptions, error) {
	switch {
	case o.Polynomials < 0 || o.Polynomials > d.basis.Len():
		return o, fmt.Errorf("%d polynomials cannot be measured in a basis of %d", o.Polynomials, d.basis.Len())
	case o.Layers < 0:
		return o, fmt.Errorf("the number of layers is %d; it must not be negative", o.Layers)
	case o.Moments != lod.Mass && o.Moments != lod.Delta:
		return o, fmt.Errorf("there are no moments of kind %d", o.Moments)
	case !(o.Tolerance >= 0 && o.Tolerance < 1):
		return o, fmt.Errorf("the tolerance %g is outside [0, 1)", o.Tolerance)
	}
	coarse := d.partition.Coarse()
	along := math.Pow(float64(coarse.NumVertices()), 1/float64(coarse.Dim())) - 1
	o.Layers = cmp.Or(o.Layers, max(2, int(math.Ceil(1.5*math.Log2(along)-1e-9))))
	o.Polynomials, o.Tolerance = cmp.Or(o.Polynomials, 1), cmp.Or(o.Tolerance, 1e-6)
	return o, nil
}

func newBuilder(ctx context.Context, d *Diffusion, opts MinimalOptions) (b *builder, err error) {
	if err := d.checkReducible(); err != nil {
		return nil, err
	}
	b = &builder{Diffusion: d, global: true}
	if b.opts, err = opts.withDefaults(d); err != nil {
		return nil, err
	}
	growth, size, count := energy.NewLayers(d.partition.Coarse()), 0.0, 0.0
	var groups []*group
	var everywhere []int
	for _, v := range d.vertices {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		g, patch := &group{vertex: v}, growth.Grow(d.partition.Around(v), b.opts.Layers-1)
		if g.terms, err = b.termsOf(v); err != nil {
			return nil, err
		}
		g.count, _ = slices.BinarySearch(g.terms, b.opts.Polynomials)
		if len(patch) < d.partition.Len() {
			g.nodes, b.global = d.freeNodes(patch, true), false
		} else if g.nodes = everywhere; everywhere == nil {
			everywhere = d.freeNodes(patch, true)
			g.nodes = everywhere
		}
		b.global = b.global && len(g.terms) == d.basis.Len()
		// A row of the matrix reaches twice as far as a patch.
		count += float64(g.count)
		row := float64(b.opts.Polynomials * min(len(d.vertices), len(patch)<<d.partition.Coarse().Dim()))
		size += float64(g.count) * float64(len(g.terms)) * float64(len(g.nodes))
		if err := cmp.Or(checkSize("basis", size), checkSize("reduced matrix", count*row)); err != nil {
			return nil, err
		}
		groups, b.patches = append(groups, g), append(b.patches, patch)
	}
	b.functions = newFunctions(groups, nil)
	return b, b.setMoments()
}

// termsOf returns the polynomials that the functions of a vertex may hold.
func (b *builder) termsOf(vertex int) (terms []int, err error) {
	var caps []int
	if b.opts.Caps != nil {
		caps = b.opts.Caps(vertex)
		checkLength("the list of caps", len(caps), b.basis.Dim())
		if i := slices.IndexFunc(caps, func(c int) bool { return c < 0 }); i >= 0 {
			return nil, fmt.Errorf("variable %d has the negative cap %d at vertex %d", i, caps[i], vertex)
		}
	}
	for k := range b.basis.Len() {
		if caps == nil || !slices.ContainsFunc(b.basis.Set().Index(k), func(p chaos.Power) bool { return p.Degree > caps[p.Variable] }) {
			terms = append(terms, k)
		}
	}
	return terms, nil
}

func (b *builder) setMoments() error {
	hats, err := b.hats()
	if err != nil {
		return err
	}
	hats = hats.Submatrix(nil, b.vertices)
	if b.measure, err = linalg.Product(hats.Transpose(), b.mass); err != nil {
		return err
	}
	if b.opts.Moments == lod.Delta {
		b.targets = linalg.DiagonalMatrix(slices.Repeat([]float64{1}, len(b.vertices)))
		return nil
	}
	b.targets, err = linalg.Product(b.measure, hats)
	return err
}
