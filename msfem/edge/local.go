package edge

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
)

// solve fills the U of each problem with the extensions of the pieces of its sides,
// which span those of the Haar wavelets, and then with the Neumann solution.
func (b *builder) solve(ctx context.Context, batch *msfem.Batch) error {
	for i := range batch.Problems {
		local := &batch.Problems[i]
		local.U = local.U[:len(local.U)-local.Patch.NumNodes()]
		b.indicate(local.U, local.Patch)
	}
	if err := batch.Factor(ctx); err != nil {
		return err
	}
	if err := batch.Solve(); err != nil {
		return err
	}
	for i := range batch.Problems {
		local := &batch.Problems[i]
		v, err := b.neumann(ctx, local.Patch)
		if err != nil {
			return fmt.Errorf("edge: the Neumann problem on elements %v: %w", local.Patch.Elements(), err)
		}
		local.U = append(local.U, v...)
	}
	return nil
}

// indicate sets the functions u to the indicators of the pieces of the boundary. Pieces
// that meet at a node share it equally, so the functions sum to 1.
func (b *builder) indicate(u []float64, patch msfem.Patch) {
	const slack = 1e-9
	dim, points := b.partition.Coarse().Dim(), make([]fem.Vec, patch.NumNodes())
	patch.Points(points)
	low, high := points[0], points[0]
	for _, i := range patch.Boundary() {
		for d, x := range points[i] {
			low[d], high[d] = min(low[d], x), max(high[d], x)
		}
	}
	var holders []int
	perSide := (b.count - 1) / (2 * dim)
	for _, i := range patch.Boundary() {
		var y fem.Vec // on the surface of [-1, 1]ᵈ
		for d := range dim {
			y[d] = 2*(points[i][d]-low[d])/(high[d]-low[d]) - 1
		}
		if reach := floats.Norm(y[:], math.Inf(1)); reach > slack {
			floats.Scale(1/reach, y[:])
		} else {
			y = fem.Vec{1}
		}
		holders = holders[:0]
		for side := range 2 * dim {
			if y[side/2]*float64(2*(side%2)-1) < 1-slack {
				continue
			}
			for piece := range perSide {
				inside, digits := true, piece
				for d := range dim {
					if d != side/2 {
						inside = inside && math.Abs((y[d]+1)/2*float64(b.pieces)-float64(digits%b.pieces)-0.5) <= 0.5+slack
						digits /= b.pieces
					}
				}
				if inside {
					holders = append(holders, side*perSide+piece)
				}
			}
		}
		for _, f := range holders {
			u[f*len(points)+i] = 1 / float64(len(holders))
		}
	}
}

// A shape is what the Neumann problems of congruent patches share.
type shape struct {
	outflow  []float64 // the load of an even outflow that sums to 1
	analysis *linalg.Analysis
}

func (b *builder) shapeOf(patch msfem.Patch, pattern *linalg.Pattern) (*shape, error) {
	space, _, err := patch.Space()
	if err != nil {
		return nil, err
	}
	if known, ok := b.shapes.Load(space); ok {
		return known.(*shape), nil
	}
	s := new(shape)
	if s.outflow, err = fem.Load(space, func(v *fem.Scalar, _ *fem.Point) float64 { return v.Value }, fem.Over{Boundary: mesh.All, Workers: 1}); err != nil {
		return nil, err
	}
	floats.Scale(1/floats.Sum(s.outflow), s.outflow)
	if s.analysis, err = linalg.Analyze(pattern, linalg.AnalysisOptions{}); err != nil {
		return nil, err
	}
	if patch.SharesSpace() {
		b.shapes.Store(space, s)
	}
	return s, nil
}

// neumann returns a solution of -div(k∇v) = k̃/∫k̃ with an even outflow.
func (b *builder) neumann(ctx context.Context, patch msfem.Patch) ([]float64, error) {
	pencil, err := b.assembler.Pencil(b.job.Medium, patch, b.weightOn(patch))
	if err != nil {
		return nil, err
	}
	s, err := b.shapeOf(patch, pencil.Stiffness.Pattern())
	if err != nil {
		return nil, err
	}
	v := make([]float64, patch.NumNodes())
	pencil.Mass.Apply(v, slices.Repeat([]float64{1}, len(v)))
	floats.Scale(1/floats.Sum(v), v)
	floats.Sub(v, s.outflow)

	// The load sums to zero, so doubling a diagonal entry picks the solution that vanishes there.
	a := pencil.Stiffness
	stiffest := floats.MaxIdx(a.Diagonal())
	a.Values()[a.Pattern().Find(stiffest, stiffest)] *= 2
	factors := linalg.NewCholesky(s.analysis)
	if err := factors.Factor(ctx, a); err != nil {
		return nil, err
	}
	return v, factors.Solve(v, v)
}

// weightOn returns k̃ in the cells of a patch.
func (b *builder) weightOn(patch msfem.Patch) []float64 {
	cells := make([]int, patch.NumCells())
	patch.FineCells(cells)
	place := make(map[int]int, len(cells))
	for at, c := range cells {
		place[c] = at
	}
	weight := make([]float64, len(cells))
	for _, e := range patch.Elements() {
		cells = cells[:len(b.weights[e])]
		b.partition.Element(e).FineCells(cells)
		for i, c := range cells {
			weight[place[c]] = b.weights[e][i]
		}
	}
	return weight
}

// localize multiplies the local solutions by the χ of the vertex and by zero on the
// Dirichlet boundary. It returns an orthonormal basis of what they add to χ.
func (b *builder) localize(vertex int, local msfem.Local) [][]float64 {
	p := b.partition
	chi, nodes := make([]float64, local.Patch.NumNodes()), make([]int, p.Element(0).NumNodes())
	var held []int
	for _, e := range p.Around(vertex) {
		local.Patch.NodesOf(nodes, e)
		values := b.unity[e][slices.Index(p.Coarse().Cell(e), int32(vertex))*len(nodes):]
		for at, i := range nodes {
			if math.Abs(values[at]) > 1e-14 { // or it is what rounding leaves of 0
				chi[i] = values[at]
			}
		}
		for _, at := range b.held[e] {
			held = append(held, nodes[at])
		}
	}
	nodal := 1 // while χ itself is among the products
	for _, i := range held {
		if chi[i] != 0 {
			chi[i], nodal = 0, 0
		}
	}
	candidates := [][]float64{chi}
	for f := range slices.Chunk(local.U, len(chi)) {
		floats.Mul(f, chi)
		candidates = append(candidates, f)
	}
	// The first piece is χ less the others.
	return orthonormalize(slices.Delete(candidates, 1, 2))[nodal:]
}

// orthonormalize applies the method of Gram and Schmidt in place, and drops what is dependent.
func orthonormalize(vectors [][]float64) [][]float64 {
	basis := vectors[:0]
	for _, v := range vectors {
		size := scalar.Norm(v)
		for range 2 {
			for _, q := range basis {
				simd.Axpy(v, -simd.Dot(q, v), q)
			}
		}
		if rest := scalar.Norm(v); !(rest <= 1e-8*size) {
			floats.Scale(1/rest, v)
			basis = append(basis, v)
		}
	}
	return basis
}
