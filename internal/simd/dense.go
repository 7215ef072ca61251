package simd

//go:generate go run -C ../tools ./gen/dense -pkg simd -out ../simd/dense_gen_amd64.s -stubs ../simd/dense_gen_amd64.go

import "sync"

// Axpy adds a·x to y, which must have the same length.
func Axpy(y []float64, a float64, x []float64) {
	if len(x) != len(y) {
		panic("simd: lengths differ")
	}
	axpy(y, a, x)
}

// Scale sets y to a·x. They must have the same length, and may be the same slice.
func Scale(y []float64, a float64, x []float64) {
	if len(x) != len(y) {
		panic("simd: lengths differ")
	}
	scale(y, a, x)
}

// Dot returns Σ xᵢyᵢ for slices of the same length.
func Dot(x, y []float64) float64 {
	if len(x) != len(y) {
		panic("simd: lengths differ")
	}
	return dot(x, y)
}

func axpyGo(y []float64, a float64, x []float64) {
	y = y[:len(x)]
	for i, v := range x {
		y[i] += a * v
	}
}

func scaleGo(y []float64, a float64, x []float64) {
	y = y[:len(x)]
	for i, v := range x {
		y[i] = a * v
	}
}

func dotGo(x, y []float64) float64 {
	var s0, s1, s2, s3 float64
	for len(x) >= 4 && len(y) >= 4 {
		s0 += x[0] * y[0]
		s1 += x[1] * y[1]
		s2 += x[2] * y[2]
		s3 += x[3] * y[3]
		x, y = x[4:], y[4:]
	}
	for i, v := range x {
		s0 += v * y[i]
	}
	return (s0 + s1) + (s2 + s3)
}

// A Matrix is a view whose entry (i, j) is Data[i·RowStride + j·ColStride].
type Matrix struct {
	Data                 []float64
	Rows, Cols           int
	RowStride, ColStride int
}

// RowMajor returns a view of data whose rows start stride apart.
func RowMajor(data []float64, rows, cols, stride int) Matrix {
	return Matrix{Data: data, Rows: rows, Cols: cols, RowStride: stride, ColStride: 1}
}

// T returns the transposed view.
func (m Matrix) T() Matrix {
	return Matrix{Data: m.Data, Rows: m.Cols, Cols: m.Rows, RowStride: m.ColStride, ColStride: m.RowStride}
}

// Slice returns the view of rows [i, i+rows) and columns [j, j+cols).
func (m Matrix) Slice(i, j, rows, cols int) Matrix {
	m.Data = m.Data[min(len(m.Data), i*m.RowStride+j*m.ColStride):]
	m.Rows, m.Cols = rows, cols
	return m
}

func (m *Matrix) fits() bool {
	return m.Rows == 0 || m.Cols == 0 ||
		m.RowStride >= 0 && m.ColStride >= 0 && (m.Rows-1)*m.RowStride+(m.Cols-1)*m.ColStride < len(m.Data)
}

// Mul sets C = alpha·A·B. The rows of C must be contiguous, and C must not
// overlap A or B. An entry of C has the same bits whatever other rows and
// columns are computed with it. Mul runs on the calling goroutine.
func Mul(c Matrix, alpha float64, a, b Matrix) { gemm(&c, alpha, &a, &b, false) }

// MulAdd is like [Mul] but adds the product to C.
func MulAdd(c Matrix, alpha float64, a, b Matrix) { gemm(&c, alpha, &a, &b, true) }

// Block sizes of the product: blockDepth × blockCols entries of B stay in the
// level 2 cache while the rows of A pass by.
const (
	tileRows   = 6
	tileCols   = 32
	blockDepth = 256
	blockCols  = 256
	packRows   = 8 * tileRows // with fewer rows of A, copying B does not pay
)

var packBuffers = sync.Pool{New: func() any {
	return (*[blockDepth * blockCols]float64)(Floats(NewVecs(blockDepth * blockCols / Width)))
}}

func gemm(c *Matrix, alpha float64, a, b *Matrix, add bool) {
	if a.Rows != c.Rows || b.Cols != c.Cols || a.Cols != b.Rows || c.ColStride != 1 || !a.fits() || !b.fits() || !c.fits() {
		panic("simd: matrix shapes do not fit")
	}
	if c.Rows == 0 || c.Cols == 0 {
		return
	}
	if a.Cols == 0 && !add {
		for i := range c.Rows {
			clear(c.Data[i*c.RowStride:][:c.Cols])
		}
	}
	var buffer *[blockDepth * blockCols]float64
	if b.ColStride != 1 || a.Rows >= packRows && b.Rows*b.Cols > 2048 {
		buffer = packBuffers.Get().(*[blockDepth * blockCols]float64)
		defer packBuffers.Put(buffer)
	}
	for j0 := 0; j0 < c.Cols; j0 += blockCols {
		cols := min(blockCols, c.Cols-j0)
		for p := 0; p < a.Cols; p += blockDepth {
			t := tile{
				ldc: c.RowStride, aRow: a.RowStride, aCol: a.ColStride, ldb: b.RowStride,
				depth: min(blockDepth, a.Cols-p), alpha: alpha, add: add || p > 0,
			}
			block, step := b.Data[p*b.RowStride+j0*b.ColStride:], 1
			if buffer != nil {
				pack(buffer[:], b.Slice(p, j0, t.depth, cols))
				block, step, t.ldb = buffer[:], t.depth, tileCols
			}
			for i := 0; i < c.Rows; i += tileRows {
				t.rows = min(tileRows, c.Rows-i)
				for j := 0; j < cols; j += tileCols {
					t.cols = min(tileCols, cols-j)
					gemmTile(&t, c.Data[i*t.ldc+j0+j:], a.Data[i*t.aRow+p*t.aCol:], block[j*step:])
				}
			}
		}
	}
}

// pack copies b into consecutive row-major strips of tileCols columns.
func pack(dst []float64, b Matrix) {
	for j := 0; j < b.Cols; j += tileCols {
		cols := min(tileCols, b.Cols-j)
		for p := range b.Rows {
			row, src := dst[j*b.Rows+p*tileCols:][:cols], b.Data[p*b.RowStride+j*b.ColStride:]
			if b.ColStride == 1 {
				copy(row, src)
				continue
			}
			for k := range row {
				row[k] = src[k*b.ColStride]
			}
		}
	}
}

// A tile describes one call of the product kernel.
type tile struct {
	rows, cols, depth    int
	ldc, aRow, aCol, ldb int
	alpha                float64
	add                  bool
}

func gemmTileGo(t *tile, c, a, b []float64) {
	for i := range t.rows {
		var sums [tileCols]float64
		sum := sums[:t.cols]
		p := 0
		for ; p+4 <= t.depth; p += 4 {
			row := a[i*t.aRow+p*t.aCol:]
			a0, a1, a2, a3 := row[0], row[t.aCol], row[2*t.aCol], row[3*t.aCol]
			b0, b1 := b[p*t.ldb:][:len(sum)], b[(p+1)*t.ldb:][:len(sum)]
			b2, b3 := b[(p+2)*t.ldb:][:len(sum)], b[(p+3)*t.ldb:][:len(sum)]
			for j := range sum {
				sum[j] += (a0*b0[j] + a1*b1[j]) + (a2*b2[j] + a3*b3[j])
			}
		}
		for ; p < t.depth; p++ {
			axpyGo(sum, a[i*t.aRow+p*t.aCol], b[p*t.ldb:][:len(sum)])
		}
		row := c[i*t.ldc:][:len(sum)]
		if !t.add {
			clear(row)
		}
		axpyGo(row, t.alpha, sum)
	}
}
