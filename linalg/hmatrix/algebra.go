package hmatrix

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/internal/cblock"
)

// A Truncation says what is kept of a far block: its singular values above
// Tolerance times its largest, but no more than Rank of them if that is not 0.
// If both are 0, Tolerance is 1e-6.
type Truncation struct {
	Rank      int
	Tolerance float64
}

func (t Truncation) resolve() (Truncation, error) {
	if t.Rank < 0 || !(t.Tolerance >= 0 && t.Tolerance < 1) {
		return t, fmt.Errorf("hmatrix: rank %d is negative or tolerance %g is not in [0, 1)", t.Rank, t.Tolerance)
	}
	if t == (Truncation{}) {
		t.Tolerance = 1e-6
	}
	const rounding, unlimited = 1e-15, 1 << 28
	return Truncation{min(cmp.Or(t.Rank, unlimited), unlimited), max(t.Tolerance, rounding)}, nil
}

// A Format gives a [Complex] its blocks and its accuracy.
type Format struct {
	Truncation
	// Eta and Weak say which blocks are far, as in [Options].
	Eta  float64
	Weak bool
}

// A layout is what the operands of a sum or a product must share.
type layout struct {
	tree *Tree
	eta  float64
	weak bool
}

func (l layout) far(rows, cols *Cluster) bool {
	return rows != cols && (l.weak || rows.farFrom(cols, l.eta))
}

// A Complex is a square complex hierarchical matrix with arithmetic. Sums,
// products and inverses are found block by block and truncated on the way, so no
// dense matrix larger than a pair of leaves is formed. At rank r a sum takes
// O(r²·n·log n) operations, and a product or an inverse O(r²·n·log² n).
//
// Two operands must come from the same [Tree], Eta and Weak, or the call panics.
// The result is truncated as the receiver is. A Complex never changes, and is
// safe for concurrent use.
type Complex struct {
	layout
	truncation Truncation
	root       *tile
	symmetric  bool // A = Aᵀ, which more than halves the work of an inverse
}

// FromSparse returns a, whose rows and columns belong to the points of the tree,
// in the given format. Entries in far blocks are subject to its truncation.
func FromSparse(t *Tree, a *linalg.CSROf[complex128], format Format) (*Complex, error) {
	truncation, err := format.resolve()
	if err != nil {
		return nil, err
	}
	if !(format.Eta >= 0) || !scalar.IsFinite(format.Eta) {
		return nil, fmt.Errorf("hmatrix: Eta is %g, want a finite number that is not negative", format.Eta)
	}
	n := t.root.size()
	if rows, cols := a.Dims(); rows != n || cols != n {
		return nil, fmt.Errorf("hmatrix: the matrix is %d × %d, but the tree has %d points", rows, cols, n)
	}
	if err := a.CheckFinite(); err != nil {
		return nil, fmt.Errorf("hmatrix: %w", err)
	}
	m := &Complex{layout: layout{t, cmp.Or(format.Eta, 2), format.Weak}, truncation: truncation, symmetric: true}
	if size := m.nearEntries(t.root, t.root); size > maxNearEntries {
		return nil, &linalg.SizeError{Package: "hmatrix", What: "near field", Unit: "entries", Size: size, Limit: maxNearEntries}
	}
	place := make([]int, n)
	for p, i := range t.root.indices {
		place[i] = p
	}
	entries := make([]sparseEntry, 0, a.Pattern().Len())
	a.DoNonZero(func(i, j int, v complex128) {
		entries = append(entries, sparseEntry{place[i], place[j], v})
		m.symmetric = m.symmetric && a.At(j, i) == v
	})
	return m.derive(context.Background(), m.symmetric, func(ar *arithmetic) *tile {
		return ar.gather(m.layout, t.root, t.root, entries, m.symmetric)
	})
}

const maxNearEntries = 1 << 29

func (l layout) nearEntries(rows, cols *Cluster) (count float64) {
	if l.far(rows, cols) {
		return 0
	}
	if bothLeaves(rows, cols) {
		return float64(rows.size()) * float64(cols.size())
	}
	for _, r := range rows.parts() {
		for _, c := range cols.parts() {
			count += l.nearEntries(r, c)
		}
	}
	return count
}

// derive returns the matrix, in the format of m, whose blocks are computed.
func (m *Complex) derive(ctx context.Context, symmetric bool, compute func(*arithmetic) *tile) (*Complex, error) {
	ar := &arithmetic{ctx: ctx, truncation: m.truncation}
	root := compute(ar)
	if ar.err != nil {
		return nil, ar.err
	}
	if !root.finite() {
		return nil, errOverflow
	}
	return &Complex{m.layout, m.truncation, root, symmetric}, nil
}

var errOverflow = errors.New("hmatrix: the result is not finite")

func (m *Complex) checkLayout(b *Complex) {
	if m.layout != b.layout {
		panic("hmatrix: the operands differ in their trees or in which blocks are far")
	}
}

// Add returns A + alpha·B.
func (m *Complex) Add(alpha complex128, b *Complex) (*Complex, error) {
	m.checkLayout(b)
	symmetric := m.symmetric && b.symmetric
	return m.derive(context.Background(), symmetric, func(ar *arithmetic) *tile {
		return ar.add(m.root, alpha, b.root, symmetric)
	})
}

// Mul returns A·B.
func (m *Complex) Mul(ctx context.Context, b *Complex) (*Complex, error) {
	m.checkLayout(b)
	return m.derive(ctx, false, func(ar *arithmetic) *tile {
		return ar.mulAdd(m.root.zero(), 1, m.root, b.root, false)
	})
}

// Inverse returns A⁻¹, by block elimination. Rows are exchanged only within a
// leaf, so each leading block in the order of the tree must be well conditioned,
// as it is if A or its imaginary part is definite. A leaf that turns out singular
// gives a [*linalg.PivotError]. Truncation and rounding can hide a singular A or
// leading block, so where one is possible, check a residual.
func (m *Complex) Inverse(ctx context.Context) (*Complex, error) {
	return m.derive(ctx, m.symmetric, func(ar *arithmetic) *tile { return ar.invert(m.root, m.symmetric) })
}

// Scale returns diag(left)·A·diag(right), which needs no truncation.
func (m *Complex) Scale(left, right []complex128) (*Complex, error) {
	order := m.tree.root.indices
	checkLength("left", len(left), len(order))
	checkLength("right", len(right), len(order))
	l, r := make([]complex128, len(order)), make([]complex128, len(order))
	for p, i := range order {
		l[p], r[p] = left[i], right[i]
	}
	symmetric := m.symmetric && slices.Equal(l, r)
	return m.derive(context.Background(), symmetric, func(*arithmetic) *tile { return m.root.scaled(l, r) })
}

// Recompress returns A under another truncation, which its results inherit.
func (m *Complex) Recompress(t Truncation) (*Complex, error) {
	other := *m
	var err error
	if other.truncation, err = t.resolve(); err != nil {
		return nil, err
	}
	return other.derive(context.Background(), m.symmetric, func(ar *arithmetic) *tile {
		return ar.recompress(m.root, m.symmetric)
	})
}

// Dims returns the numbers of rows and columns.
func (m *Complex) Dims() (rows, cols int) { return m.tree.root.size(), m.tree.root.size() }

// Apply sets dst to A·x.
func (m *Complex) Apply(dst, x []complex128) { m.apply(dst, x, true) }

// ApplyTranspose sets dst to Aᵀ·x. It conjugates nothing.
func (m *Complex) ApplyTranspose(dst, x []complex128) { m.apply(dst, x, false) }

var sortedVectors parallel.Pool[[]complex128]

// apply treats x as a row, so A·x is x·Aᵀ.
func (m *Complex) apply(dst, x []complex128, transposed bool) {
	order := m.tree.root.indices
	n := len(order)
	checkLength("dst", len(dst), n)
	checkLength("x", len(x), n)
	work := sortedVectors.Get()
	defer sortedVectors.Put(work)
	both := scalar.Grow(work, 2*n)
	in, out := both[:n], both[n:]
	for p, i := range order {
		in[p], out[p] = x[i], 0
	}
	m.root.addProduct(cblock.Wrap(out, 1, n), cblock.Wrap(in, 1, n), transposed)
	for p, i := range order {
		dst[i] = out[p]
	}
}

// Stats describes the blocks. A complex number counts as two, and the factors that
// mirrored blocks of a symmetric matrix share are counted for each.
func (m *Complex) Stats() (s Stats) {
	m.root.eachLeaf(func(t *tile) {
		if t.isFar {
			s.LowRank++
			s.MaxRank = max(s.MaxRank, t.factors.rank())
			s.Stored += 2 * t.factors.rank() * (t.rows.size() + t.cols.size())
		} else {
			s.Dense++
			s.Stored += 2 * len(t.entries.Data)
		}
	})
	return s
}
