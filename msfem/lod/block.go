package lod

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/energy"
)

// A block is an element without its interior. With the stiffness matrix K and the
// constraints B split into interior (i) and boundary (b) nodes, the values t on the
// boundary and the multipliers λ enter the equations of a patch as
//
//	Σt + B̃ᵀλ  and  B̃t - Cλ.
//
// Relaxed constraints with data g give λ = G(B̃t - g) at once, where G = (C + I)⁻¹. Then
// schur holds Σ + B̃ᵀGB̃ and coupling GB̃.
type block struct {
	numbers    []int     // of the constraints
	inner      []float64 // Bᵢ
	schur      []float64 // Σ = K_bb - K_bi Kᵢᵢ⁻¹K_ib
	coupling   []float64 // B̃ = B_b - BᵢKᵢᵢ⁻¹K_ib
	compliance []float64 // C = BᵢKᵢᵢ⁻¹Bᵢᵀ
	penalty    []float64 // G
	hats       []part    // that correct the hat of each corner
	excess     part      // that corrects the Dirichlet data between the vertices
}

// An element is a patch of one element with its matrices.
type element struct {
	index           int
	patch           msfem.Patch
	stiffness, mass *linalg.CSR
	*interior
	toRim *linalg.CSR // K_bi
}

// An interior is the analysed Dirichlet problem of congruent elements.
type interior struct {
	pattern  *linalg.Pattern
	nodes    []int
	analysis *linalg.Analysis // nil without nodes
}

// A worker holds the storage of one goroutine.
type worker struct {
	factors   *linalg.Cholesky
	analysis  *linalg.Analysis // of the factors
	minimizer energy.Minimizer
	x, values []float64
	counts    []int32 // by skeleton node, and zero between uses
}

func (w *worker) factor(ctx context.Context, analysis *linalg.Analysis, a *linalg.CSR) error {
	if analysis == nil {
		return nil
	}
	if w.analysis != analysis {
		w.analysis, w.factors = analysis, linalg.NewCholesky(analysis)
	}
	return w.factors.Factor(ctx, a)
}

// solveRows solves in place for vectors of length n, one after another.
func (w *worker) solveRows(x []float64, n int) error {
	if len(x) == 0 {
		return nil
	}
	rows := slices.Collect(slices.Chunk(x, n))
	return w.factors.SolveMany(rows, rows)
}

// open assembles an element, and factors its interior in w.
func (b *builder) open(ctx context.Context, w *worker, index int) (*element, error) {
	e := &element{index: index, patch: b.partition.Element(index)}
	pencil, err := b.assembler.Pencil(b.medium, e.patch, slices.Repeat([]float64{1}, e.patch.NumCells()))
	if err != nil {
		return nil, err
	}
	e.stiffness, e.mass = pencil.Stiffness, pencil.Mass
	if e.interior, err = b.interiorOf(e); err != nil {
		return nil, err
	}
	e.toRim = e.stiffness.Submatrix(e.patch.Boundary(), e.nodes)
	return e, w.factor(ctx, e.analysis, e.stiffness.Submatrix(e.nodes, e.nodes))
}

func (b *builder) interiorOf(e *element) (*interior, error) {
	b.lock.Lock()
	defer b.lock.Unlock()
	for _, in := range b.interiors {
		if in.pattern.Equal(e.stiffness.Pattern()) {
			return in, nil
		}
	}
	in := &interior{pattern: e.stiffness.Pattern(), nodes: []int{}}
	for i := range e.patch.NumNodes() {
		if _, outer := slices.BinarySearch(e.patch.Boundary(), i); !outer {
			in.nodes = append(in.nodes, i)
		}
	}
	if len(in.nodes) > 0 {
		var err error
		if in.analysis, err = linalg.Analyze(e.stiffness.Submatrix(in.nodes, in.nodes).Pattern(), linalg.AnalysisOptions{}); err != nil {
			return nil, err
		}
	}
	b.interiors = append(b.interiors, in)
	return in, nil
}

// hatMoments returns ∫φv for the hat φ of each corner and each fine function v.
func (b *builder) hatMoments(e *element) *mat.Dense {
	hats, n := b.partition.Hats(e.index), e.patch.NumNodes()
	moments := mat.NewDense(len(hats)/n, n, nil)
	for c := range len(hats) / n {
		e.mass.Apply(moments.RawRowView(c), hats[c*n:][:n])
	}
	return moments
}

// pick returns the entries at some nodes of each function of n values.
func pick(functions []float64, n int, nodes []int) []float64 {
	picked := make([]float64, 0, len(functions)/n*len(nodes))
	for f := range slices.Chunk(functions, n) {
		for _, i := range nodes {
			picked = append(picked, f[i])
		}
	}
	return picked
}

// condense eliminates the interior of an element.
func (b *builder) condense(ctx context.Context, w *worker, index int) (*block, error) {
	e, err := b.open(ctx, w, index)
	if err != nil {
		return nil, err
	}
	rows, numbers, err := b.measure(ctx, b, e)
	if err != nil {
		return nil, err
	}
	rim := e.patch.Boundary()
	n, ni, nb, m := e.patch.NumNodes(), len(e.nodes), len(rim), len(numbers)
	c := &block{numbers: numbers, inner: pick(rows, n, e.nodes), coupling: pick(rows, n, rim), schur: make([]float64, nb*nb), compliance: make([]float64, m*m)}
	for corner, v := range b.partition.Coarse().Cell(index) {
		hat := b.partition.Hats(index)[corner*n:][:n]
		c.hats = append(c.hats, part{function: int(v), element: index, offset: pick(hat, n, rim), data: products(rows, hat)})
	}
	if excess := b.excess[index]; excess != nil {
		c.excess = part{function: b.boundaryFunction(dirichletFunction), element: index, offset: excess}
	}

	x := scalar.Grow(&w.x, (nb+m)*ni)
	clear(x)
	e.toRim.DoNonZero(func(i, j int, v float64) { x[i*ni+j] = v })
	copy(x[nb*ni:], c.inner)
	if err := w.solveRows(x, ni); err != nil {
		return nil, err
	}
	e.stiffness.Submatrix(rim, rim).DoNonZero(func(i, j int, v float64) { c.schur[i*nb+j] = v })
	pull := make([]float64, nb)
	for r := range nb + m {
		if e.toRim.Apply(pull, x[r*ni:][:ni]); r < nb {
			simd.Axpy(c.schur[r*nb:][:nb], -1, pull)
			continue
		}
		simd.Axpy(c.coupling[(r-nb)*nb:][:nb], -1, pull)
		for s := range m {
			c.compliance[(r-nb)*m+s] = simd.Dot(c.inner[s*ni:][:ni], x[r*ni:][:ni])
		}
	}
	balance(c.schur, nb)
	if b.relaxed && m > 0 {
		err = c.relax()
	}
	return c, err
}

// products returns the product of each row with x.
func products(rows, x []float64) (y []float64) {
	for row := range slices.Chunk(rows, len(x)) {
		y = append(y, simd.Dot(row, x))
	}
	return y
}

// balance restores two properties of a Schur complement that rounding spoils at high
// contrast: it is symmetric, and takes constants to zero.
func balance(a []float64, n int) {
	for i := range n {
		for j := range i {
			a[i*n+j] = (a[i*n+j] + a[j*n+i]) / 2
			a[j*n+i] = a[i*n+j]
		}
	}
	for i := range n {
		sum := 0.0
		for j, v := range a[i*n:][:n] {
			if j != i {
				sum += v
			}
		}
		a[i*n+i] = -sum
	}
}

// relax eliminates the multipliers of penalised constraints.
func (c *block) relax() error {
	m := len(c.numbers)
	nb, identity := len(c.coupling)/m, mat.NewDiagDense(m, slices.Repeat([]float64{1}, m))
	for i := range m {
		c.compliance[i*m+i]++
	}
	factors, err := dense.FactorCholesky(mat.NewSymDense(m, c.compliance))
	if err != nil {
		return err
	}
	c.penalty = make([]float64, m*m)
	penalty, coupling := mat.NewDense(m, m, c.penalty), mat.NewDense(m, nb, c.coupling)
	if err := factors.Solve(penalty, identity); err != nil {
		return err
	}
	plain := mat.DenseCopyOf(coupling)
	dense.Mul(coupling, penalty, plain)
	dense.MulAdd(mat.NewDense(nb, nb, c.schur), 1, plain.T(), coupling)
	return nil
}

// extend returns the functions with the given traces and multipliers, whose interior
// values solve Kᵢᵢu = -K_ib t - Bᵢᵀλ. The element must be the last that w opened.
func (w *worker) extend(e *element, c *block, traces, multipliers []float64) ([]float64, error) {
	rim := e.patch.Boundary()
	n, ni, nb, m := e.patch.NumNodes(), len(e.nodes), len(rim), len(c.numbers)
	count := len(traces) / nb
	x, values := scalar.Grow(&w.x, count*ni), scalar.Grow(&w.values, count*n)
	for f := range count {
		e.toRim.ApplyTranspose(x[f*ni:][:ni], traces[f*nb:][:nb])
		addProduct(x[f*ni:][:ni], 1, multipliers[f*m:][:m], c.inner)
	}
	if err := w.solveRows(x, ni); err != nil {
		return nil, err
	}
	for f := range count {
		u := values[f*n:][:n]
		for at, i := range rim {
			u[i] = traces[f*nb+at]
		}
		for at, i := range e.nodes {
			u[i] = -x[f*ni+at]
		}
	}
	return values, nil
}
