package uncertain

import (
	"context"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/harmonic"
)

// A level is the effective stochastic equation on one coarse mesh.
type level struct {
	partition      *msfem.Partition
	coarse, fine   *fem.Space
	corners, local int // the vertices and the fine nodes of an element

	pattern  *linalg.Pattern
	entries  []int32 // in the pattern, of those of the element matrices
	diagonal []int32
	// For the nodes of one element after another: the fine node, and 1 over the number
	// of elements that have it.
	nodes  []int
	shares []float64

	matrix series
	// The modes of the corrector are held as those of the corrected hats φ + χᵀDg⁻¹∇φ,
	// in the order element, corner, mode, node.
	corrector series

	work parallel.Pool[[]float64]
}

func newLevel(p *msfem.Partition) (_ *level, err error) {
	coarse := p.Coarse()
	l := &level{partition: p, corners: coarse.Shape().NumCorners(), local: p.Element(0).NumNodes()}
	if err := checkSize("corrector", p.Len()*l.corners, l.local); err != nil {
		return nil, err
	}
	if l.fine, err = p.Fine(); err != nil {
		return nil, err
	}
	if l.coarse, err = fem.NewSpace(coarse, 1); err != nil {
		return nil, err
	}
	var rows, cols []int
	l.nodes = make([]int, p.Len()*l.local)
	for e := range p.Len() {
		if err := p.Element(e).FineNodes(l.nodes[e*l.local:][:l.local]); err != nil {
			return nil, err
		}
		for _, i := range coarse.Cell(e) {
			for _, j := range coarse.Cell(e) {
				rows, cols = append(rows, int(i)), append(cols, int(j))
			}
		}
	}
	if l.pattern, l.entries, err = linalg.NewPattern(l.coarse.Len(), l.coarse.Len(), rows, cols); err != nil {
		return nil, err
	}
	l.diagonal = make([]int32, l.coarse.Len())
	for at, i := range rows {
		if i == cols[at] {
			l.diagonal[i] = l.entries[at]
		}
	}
	counts := make([]float64, l.fine.Len())
	for _, i := range l.nodes {
		counts[i]++
	}
	for _, i := range l.nodes {
		l.shares = append(l.shares, 1/counts[i])
	}
	return l, nil
}

// stored returns the number of entries of the coarse matrix.
func (l *level) stored() int {
	_, cols := l.pattern.Compressed()
	return len(cols)
}

// assemble returns the entries of the matrix of one sample.
func (l *level) assemble(eq *harmonic.Equation) ([]float64, error) {
	values := make([]float64, l.stored())
	for at, v := range eq.Matrices {
		values[l.entries[at]] += v
	}
	return values, l.checkDiagonal(values)
}

func (l *level) checkDiagonal(values []float64) error {
	for v, at := range l.diagonal {
		if d := values[at]; !(d > 0) || math.IsInf(d, 1) {
			return fmt.Errorf("the effective matrix is not positive: it has %.3g on its diagonal at coarse vertex %d", d, v)
		}
	}
	return nil
}

// scales returns √(aᵢᵢ·aⱼⱼ) for each entry of a matrix.
func (l *level) scales(values []float64) []float64 {
	start, cols := l.pattern.Compressed()
	roots, scales := make([]float64, len(l.diagonal)), make([]float64, len(cols))
	for i, at := range l.diagonal {
		roots[i] = math.Sqrt(values[at])
	}
	for i, root := range roots {
		for at := start[i]; at < start[i+1]; at++ {
			scales[at] = root * roots[cols[at]]
		}
	}
	return scales
}

// hats returns the modes of the corrected hats of element e, as rows.
func (l *level) hats(e int) simd.Matrix {
	rows := l.corners * l.corrector.terms()
	return simd.RowMajor(l.corrector.modes[e*rows*l.local:], rows, l.local, l.local)
}

// eachHat visits the corrected hats of one element after another, for a corrector.
func (l *level) eachHat(ctx context.Context, corrector []float64, visit func(e int, hats []float64)) error {
	medium, err := msfem.FromFunc(l.partition, fem.Constant(1)) // which only names the partition
	if err != nil {
		return err
	}
	job := msfem.Job{Medium: medium, Elements: make([]int, l.partition.Len()), Workers: 1, Emit: func(e msfem.Element) error {
		visit(e.Index, e.Trial.Values)
		return nil
	}}
	for e := range job.Elements {
		job.Elements[e] = e
	}
	return (&harmonic.Equation{Partition: l.partition, Corrector: corrector}).Build(ctx, job)
}

// expandBatch is a number of fields that pays for a pass over the modes.
const expandBatch = 24

// expand adds corrected solutions to fine functions. With the factors θₙ of the
// corrector, a solution is linear in the products θₙ·u₀(v) at the coarse vertices v,
// and the function must set dst[n·len(fields) + s] to that of field s.
func (l *level) expand(ctx context.Context, fields [][]float64, products func(dst []float64, v int)) error {
	work := l.work.Get()
	defer l.work.Put(work)
	count, terms := len(fields), l.corrector.terms()
	scalar.Grow(work, count*(l.corners*terms+l.local))
	values := simd.RowMajor(*work, count, l.local, l.local)
	weights := simd.RowMajor((*work)[count*l.local:], l.corners*terms, count, count)
	for e := range l.partition.Len() {
		if err := ctx.Err(); err != nil {
			return err
		}
		for c, v := range l.partition.Coarse().Cell(e) {
			products(weights.Data[c*terms*count:][:terms*count], int(v))
		}
		simd.Mul(values, 1, weights.T(), l.hats(e))
		nodes, shares := l.nodes[e*l.local:][:l.local], l.shares[e*l.local:][:l.local]
		for s, field := range fields {
			for i, v := range row(values, s) {
				field[nodes[i]] += shares[i] * v
			}
		}
	}
	return nil
}
