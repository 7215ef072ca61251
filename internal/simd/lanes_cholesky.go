package simd

import "math"

// An Update describes the product S·Sᵀ of a finished, column-major block S of a
// Cholesky factor, of which the first Cols columns are wanted.
type Update struct {
	Source, Stride, Depth int32 // S(i,p) is l[Source + i + p·Stride], for p < Depth
	Map                   int32 // row i of S belongs to row and column maps[Map+i] of the target
	Rows, Cols            int32 // 1 ≤ Cols ≤ Rows
}

// StripWidth is the most columns of a [Strip].
const StripWidth = 4

// A Strip is a few columns of a panel of a Cholesky factor, from their diagonal
// down, with 1/Lⱼⱼ on the diagonal.
type Strip struct {
	Block, Stride int32 // entry (i,j) is l[Block + i + j·Stride]
	Height, Width int32
	Rows          int32 // x keeps the unknown of row i at Rows[Rows+i]
	Column        int32 // the place of its first column in the panel

	// The first strip of a panel opens all its columns: it clears them, and adds
	// the terms, with Dst counted from Block. These start with Sums[i] groups of 2ⁱ
	// terms, each of which is the first to reach its entry, and end with Rest others.
	Opens, FirstTerm int32
	Sums             [3]int32
	Rest             int32
	// The lower triangles of the updates are subtracted from Block on.
	FirstUpdate, Updates int32
}

// LaneSlack is how many Vecs past its last panel a factor needs.
const LaneSlack = 3

// A LaneProgram is a left-looking Cholesky factorisation with all its index
// arithmetic done in advance, so that one call of a kernel runs the whole of it.
type LaneProgram struct {
	Strips     []Strip // in the order of their storage
	Terms      []Term
	Updates    []Update
	Rows, Maps []int32
}

// LaneSums are sums over the columns, from which the quality of a factor is judged.
type LaneSums struct {
	Growth Vec // Σ aⱼⱼ/Lⱼⱼ², which is not finite unless all pivots are positive
	Trace  Vec // Σ aⱼⱼ
}

// Factor sets l to the factor of the matrix with the given inputs, and does
// [LaneProgram.Forward] on x while each strip is in cache. The scratch space
// diagonal is as long as the widest panel.
func (p *LaneProgram) Factor(l, inputs, x, diagonal []Vec) (sums LaneSums) {
	if len(p.Strips) > 0 {
		p.factor(l, inputs, x, diagonal, &sums)
	}
	return sums
}

// Forward sets x ← L⁻¹x.
func (p *LaneProgram) Forward(x, l []Vec) {
	if len(p.Strips) > 0 {
		p.forward(x, l)
	}
}

// Backward sets x ← L⁻ᵀx. The result is 0 in the lanes where x is finite and NaN
// in the others.
func (p *LaneProgram) Backward(x, l []Vec) (guard Vec) {
	if len(p.Strips) > 0 {
		p.backward(x, l, &guard)
	}
	return guard
}

// subProduct does v -= a·b.
func (v *Vec) subProduct(a, b *Vec) {
	v[0] -= a[0] * b[0]
	v[1] -= a[1] * b[1]
	v[2] -= a[2] * b[2]
	v[3] -= a[3] * b[3]
	v[4] -= a[4] * b[4]
	v[5] -= a[5] * b[5]
	v[6] -= a[6] * b[6]
	v[7] -= a[7] * b[7]
}

func (v *Vec) scale(a *Vec) {
	for k := range v {
		v[k] *= a[k]
	}
}

func (p *LaneProgram) factorGo(l, inputs, x, diagonal []Vec, sums *LaneSums) {
	for i := range p.Strips {
		s := &p.Strips[i]
		block, ld := l[s.Block:], int(s.Stride)
		clear(block[:s.Opens*s.Stride])
		laneScatterGo(block, inputs, p.Terms[s.FirstTerm:][:s.Sums[0]+2*s.Sums[1]+4*s.Sums[2]+s.Rest])
		for j := range int(s.Opens) {
			diagonal[j] = block[j*ld+j]
		}
		laneUpdateGo(block, ld, l, p.Maps, p.Updates[s.FirstUpdate:][:s.Updates])
		factorStripGo(block, ld, int(s.Height), diagonal[s.Column:][:s.Width], sums)
		s.forward(x, l, p.Rows)
	}
}

func laneUpdateGo(target []Vec, ld int, l []Vec, maps []int32, updates []Update) {
	for _, u := range updates {
		rowMap, source, stride := maps[u.Map:u.Map+u.Rows], l[u.Source:], int(u.Stride)
		for j, col := range rowMap[:u.Cols] {
			column := target[int(col)*ld:]
			for i := j; i < len(rowMap); i++ {
				var s0, s1, s2, s3, s4, s5, s6, s7 float64
				for p := range int(u.Depth) {
					a, b := &source[p*stride+i], &source[p*stride+j]
					s0, s1, s2, s3 = s0+a[0]*b[0], s1+a[1]*b[1], s2+a[2]*b[2], s3+a[3]*b[3]
					s4, s5, s6, s7 = s4+a[4]*b[4], s5+a[5]*b[5], s6+a[6]*b[6], s7+a[7]*b[7]
				}
				v := &column[rowMap[i]]
				v[0], v[1], v[2], v[3] = v[0]-s0, v[1]-s1, v[2]-s2, v[3]-s3
				v[4], v[5], v[6], v[7] = v[4]-s4, v[5]-s5, v[6]-s6, v[7]-s7
			}
		}
	}
}

func factorStripGo(block []Vec, ld, rows int, diagonal []Vec, sums *LaneSums) {
	for j := range diagonal {
		column := block[j*ld:][:rows]
		for p := range j {
			earlier := block[p*ld:][:rows]
			for i := j; i < rows; i++ {
				column[i].subProduct(&earlier[i], &earlier[j])
			}
		}
		pivot := &column[j]
		for k, d := range pivot {
			pivot[k] = math.Sqrt(d) * (1 / d)
			sums.Growth[k] += diagonal[j][k] * pivot[k] * pivot[k]
			sums.Trace[k] += diagonal[j][k]
		}
		for i := j + 1; i < rows; i++ {
			column[i].scale(pivot)
		}
	}
}

// column returns column j from its diagonal down, and where x keeps its rows.
func (s *Strip) column(j int32, l []Vec, rows []int32) ([]Vec, []int32) {
	return l[s.Block+j*s.Stride:][j:s.Height], rows[s.Rows:][j:s.Height]
}

func (s *Strip) forward(x, l []Vec, rows []int32) {
	for j := range s.Width {
		column, rows := s.column(j, l, rows)
		own := &x[rows[0]]
		own.scale(&column[0])
		for i := 1; i < len(rows); i++ {
			x[rows[i]].subProduct(&column[i], own)
		}
	}
}

func (p *LaneProgram) forwardGo(x, l []Vec) {
	for i := range p.Strips {
		p.Strips[i].forward(x, l, p.Rows)
	}
}

func (p *LaneProgram) backwardGo(x, l []Vec, guard *Vec) {
	for at := len(p.Strips) - 1; at >= 0; at-- {
		s := &p.Strips[at]
		for j := s.Width - 1; j >= 0; j-- {
			column, rows := s.column(j, l, p.Rows)
			own := &x[rows[0]]
			for i := len(rows) - 1; i > 0; i-- {
				own.subProduct(&column[i], &x[rows[i]])
			}
			own.scale(&column[0])
			for k, v := range own {
				guard[k] += 0 * v
			}
		}
	}
}
