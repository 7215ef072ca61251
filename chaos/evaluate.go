package chaos

import (
	"fmt"
	"sync"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/simd"
)

// An evalPlan evaluates a basis with one multiplication for each polynomial:
// those in one variable by their recurrence, and each other as the product of
// two earlier ones.
type evalPlan struct {
	ladders []ladder
	steps   []simd.RowProduct
	points  int       // in a tile
	tiles   sync.Pool // of *[]float64, with a row of points for each polynomial
}

// A ladder holds the positions of the polynomials in one variable, by degree.
type ladder struct {
	variable int
	rungs    []int
}

// maxTiledTerms keeps a tile within 64 MiB. Larger bases take one point at a time.
const maxTiledTerms = 1 << 18

func (b *Basis) newEvalPlan() *evalPlan {
	p := &evalPlan{points: simd.TilePoints}
	if b.Len() > maxTiledTerms {
		p.points = 1
	}
	p.tiles.New = newScratch(b.Len() * p.points)
	rungs := make([][]int, b.Dim())
	for k := 1; k < b.Len(); k++ {
		a := b.set.Index(k)
		last := a[len(a)-1]
		if len(a) > 1 {
			head := b.set.table.find(a[:len(a)-1])
			p.steps = append(p.steps, simd.RowProduct{Dst: int32(k), A: int32(head), B: int32(rungs[last.Variable][last.Degree])})
			continue
		}
		if last.Degree == 1 {
			rungs[last.Variable] = []int{0}
		}
		rungs[last.Variable] = append(rungs[last.Variable], k)
	}
	for v, r := range rungs {
		if r != nil {
			p.ladders = append(p.ladders, ladder{v, r})
		}
	}
	return p
}

// fill sets the tile, whose rows have 1 or simd.TilePoints entries, to the
// polynomials at the rows of x. Those are standardised already if standard is true.
func (b *Basis) fill(tile []float64, points int, x simd.Matrix, standard bool) {
	plan := b.plan()
	var buffer [simd.TilePoints]float64
	z := buffer[:points]
	row := func(k int) []float64 { return tile[k*points:][:len(z)] }
	for j := range z {
		tile[j] = 1
	}
	for _, l := range plan.ladders {
		r := &b.variables[l.variable].Recurrence
		for j := range x.Rows {
			if z[j] = x.Data[j*x.RowStride+l.variable]; !standard {
				z[j] = (z[j] - r.Shift) / r.Scale
			}
		}
		older, coupling := row(0), 0.0
		for d, k := range l.rungs[1:] {
			old, next, shift, scale := row(l.rungs[d]), row(k), r.A[d], 1/r.B[d+1]
			for j, zj := range z {
				next[j] = ((zj-shift)*old[j] - coupling*older[j]) * scale
			}
			older, coupling = old, r.B[d+1]
		}
	}
	if points > 1 {
		simd.MultiplyRows(tile, plan.steps)
		return
	}
	for _, s := range plan.steps {
		tile[s.Dst] = tile[s.A] * tile[s.B]
	}
}

// eachTile passes the polynomials at the rows of x to use, a few points at a
// time. Entry (k, j) of psi is polynomial k at point first + j.
func (b *Basis) eachTile(x simd.Matrix, standard bool, use func(first int, psi simd.Matrix)) {
	plan := b.plan()
	tile := plan.tiles.Get().(*[]float64)
	defer plan.tiles.Put(tile)
	points := plan.points
	if x.Rows == 1 {
		points = 1
	}
	for first := 0; first < x.Rows; first += points {
		n := min(points, x.Rows-first)
		b.fill(*tile, points, x.Slice(first, 0, n, x.Cols), standard)
		use(first, simd.RowMajor(*tile, b.Len(), n, points))
	}
}

// Eval sets dst[k] to polynomial k at the point x, which is in the units of the laws.
func (b *Basis) Eval(dst, x []float64) {
	checkLength("dst", len(dst), b.Len())
	checkLength("x", len(x), b.Dim())
	b.fill(dst, 1, flat(x, 1), false)
}

// EvalBatch sets row i of dst to the polynomials at row i of x: the design
// matrix. An empty dst is resized.
func (b *Basis) EvalBatch(dst *mat.Dense, x mat.Matrix) {
	out, points := b.batch(dst, b.Len(), x)
	b.design(out, points, false)
}

func (b *Basis) design(dst, x simd.Matrix, standard bool) {
	b.eachTile(x, standard, func(first int, psi simd.Matrix) {
		transpose(dst.Slice(first, 0, psi.Cols, psi.Rows), psi)
	})
}

// Eval sets dst, of length Width, to the value at the point x, which is in the
// units of the laws. It does not allocate.
func (u *Expansion) Eval(dst, x []float64) {
	checkLength("dst", len(dst), u.width)
	checkLength("x", len(x), u.basis.Dim())
	u.basis.eachTile(flat(x, 1), false, func(_ int, psi simd.Matrix) {
		if u.width == 1 {
			dst[0] = simd.Dot(psi.Data[:psi.Rows], u.data)
			return
		}
		simd.Mul(flat(dst, 1), 1, psi.T(), u.matrix())
	})
}

// EvalBatch sets row i of dst to the value at row i of x, many times faster
// than Eval. An empty dst is resized. It runs on the calling goroutine.
func (u *Expansion) EvalBatch(dst *mat.Dense, x mat.Matrix) {
	out, points := u.basis.batch(dst, u.width, x)
	u.basis.combine(out, u.matrix(), points, false)
}

// combine sets dst to the design matrix at x times the coefficients.
func (b *Basis) combine(dst, coefficients, x simd.Matrix, standard bool) {
	const narrow = 16 // below this width, vectorise across the points
	width := coefficients.Cols
	var buffer [narrow * simd.TilePoints]float64
	b.eachTile(x, standard, func(first int, psi simd.Matrix) {
		out := dst.Slice(first, 0, psi.Cols, width)
		if width >= narrow {
			simd.Mul(out, 1, psi.T(), coefficients)
			return
		}
		values := simd.RowMajor(buffer[:], width, psi.Cols, simd.TilePoints)
		simd.Mul(values, 1, coefficients.T(), psi)
		transpose(out, values)
	})
}

// batch checks the shapes of a batch and returns views of its result and points.
func (b *Basis) batch(dst *mat.Dense, cols int, x mat.Matrix) (out, points simd.Matrix) {
	n, dim := x.Dims()
	checkLength("a row of x", dim, b.Dim())
	if dst.IsEmpty() {
		dst.ReuseAs(n, cols)
	}
	if r, c := dst.Dims(); r != n || c != cols {
		panic(fmt.Sprintf("chaos: dst is %d × %d, want %d × %d", r, c, n, cols))
	}
	dense, ok := x.(*mat.Dense)
	if !ok {
		dense = mat.DenseCopyOf(x)
	}
	return view(dst), view(dense)
}

func view(m *mat.Dense) simd.Matrix {
	raw := m.RawMatrix()
	return simd.RowMajor(raw.Data, raw.Rows, raw.Cols, raw.Stride)
}

// flat views data as rows of equal length.
func flat(data []float64, rows int) simd.Matrix {
	return simd.RowMajor(data, rows, len(data)/rows, len(data)/rows)
}

// transpose sets dst = srcᵀ, for row-major matrices and few columns of src.
func transpose(dst, src simd.Matrix) {
	const block = 64 // rows of src, which stay in the level 1 cache
	var gathered [block]simd.Vec
	for first := 0; first < src.Rows; first += block {
		rows, j := min(block, src.Rows-first), 0
		for ; j+simd.Width <= src.Cols && rows >= simd.Width; j += simd.Width {
			for i := range rows {
				gathered[i] = simd.Vec(src.Data[(first+i)*src.RowStride+j:])
			}
			var to [simd.Width][]float64
			for k := range to {
				to[k] = dst.Data[(j+k)*dst.RowStride+first:]
			}
			simd.Deinterleave(to[:], gathered[:rows])
		}
		for ; j < src.Cols; j++ {
			row := dst.Data[j*dst.RowStride:][first:min(first+block, src.Rows)]
			column := src.Data[first*src.RowStride+j:]
			for i := range row {
				row[i] = column[i*src.RowStride]
			}
		}
	}
}

// newScratch returns the constructor for a pool of aligned slices of at least n numbers.
func newScratch(n int) func() any {
	return func() any {
		s := simd.Floats(simd.NewVecs(n/simd.Width + 1))
		return &s
	}
}
