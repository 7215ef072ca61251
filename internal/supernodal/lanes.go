package supernodal

import (
	"math"
	"math/bits"

	"github.com/chaoscale/chaoscale/internal/memory"
	"github.com/chaoscale/chaoscale/internal/simd"
)

// A LanePlan is a layout with all index arithmetic done in advance, for the
// kernels that factor one system per lane. It is safe for concurrent use.
type LanePlan struct {
	layout  *Layout
	program simd.LaneProgram // whose maps start with 0, 1, 2, ... for updates within a panel
	roots   []int32          // where the last pivot of each connected part is
}

// A ValueMap is a sparse matrix that turns the inputs of a system into the
// values of its matrix. With a nil Start the inputs are the values.
type ValueMap struct {
	Start, Inputs []int32
	Weights       []float64
}

// NewLanePlan returns the plan that assembles matrices through the given map
// straight into their factors.
func NewLanePlan(layout *Layout, values ValueMap) *LanePlan {
	plan := &LanePlan{layout: layout, program: emptyProgram(layout, values)}
	program := &plan.program
	local := make([]int32, layout.n)
	for s := range layout.panels {
		p := &layout.panels[s]
		strip := simd.Strip{Opens: p.cols, FirstTerm: int32(len(program.Terms)), FirstUpdate: int32(len(program.Updates))}
		program.Terms = values.appendTerms(program.Terms, &strip, layout.entries[p.entries.from:p.entries.to])
		layout.number(local, p)
		for _, u := range layout.updates[p.updates.from:p.updates.to] {
			rows := layout.rows[u.Map:][:u.Rows]
			u.Map = int32(len(program.Maps))
			for _, r := range rows {
				program.Maps = append(program.Maps, local[r])
			}
			program.Updates = append(program.Updates, u)
		}
		for j := int32(0); j < p.cols; j += simd.StripWidth {
			strip.Block, strip.Stride, strip.Rows, strip.Column = p.offset+j*p.ld+j, p.ld, p.rows.from+j, j
			strip.Height, strip.Width = p.rows.to-strip.Rows, min(simd.StripWidth, p.cols-j)
			if j > 0 {
				program.Updates = append(program.Updates, simd.Update{Source: p.offset + j, Stride: p.ld, Depth: j, Rows: strip.Height, Cols: strip.Width})
			}
			strip.Updates = int32(len(program.Updates)) - strip.FirstUpdate
			program.Strips = append(program.Strips, strip)
			strip = simd.Strip{FirstUpdate: int32(len(program.Updates))}
		}
		if p.rows.len() == int(p.cols) {
			plan.roots = append(plan.roots, p.offset+(p.cols-1)*(p.ld+1))
		}
	}
	return plan
}

// emptyProgram returns a program with just enough room.
func emptyProgram(layout *Layout, values ValueMap) simd.LaneProgram {
	strips, terms, maps := 0, len(layout.entries), layout.maxRows
	for _, p := range layout.panels {
		strips += int(p.cols+simd.StripWidth-1) / simd.StripWidth
	}
	if values.Start != nil {
		for _, e := range layout.entries {
			terms += int(values.Start[e.value+1]-values.Start[e.value]) - 1
		}
	}
	for _, u := range layout.updates {
		maps += int(u.Rows)
	}
	program := simd.LaneProgram{
		Strips:  memory.Make[simd.Strip](strips)[:0],
		Terms:   memory.Make[simd.Term](terms)[:0],
		Updates: memory.Make[simd.Update](len(layout.updates) + strips - len(layout.panels))[:0],
		Rows:    layout.rows,
		Maps:    memory.Make[int32](maps)[:layout.maxRows],
	}
	for i := range program.Maps {
		program.Maps[i] = int32(i)
	}
	return program
}

// appendTerms appends the terms of the entries, sorted and counted as the strip wants them.
func (m *ValueMap) appendTerms(terms []simd.Term, strip *simd.Strip, entries []entry) []simd.Term {
	if m.Start == nil {
		strip.Sums[0] = int32(len(entries))
		for _, e := range entries {
			terms = append(terms, simd.Term{Dst: e.place, Src: e.value, Weight: 1})
		}
		return terms
	}
	class := func(count int32) int { return min(bits.Len32(uint32(count)), len(strip.Sums)) - 1 }
	for _, e := range entries {
		if count := m.Start[e.value+1] - m.Start[e.value]; count > 0 {
			strip.Sums[class(count)]++
			strip.Rest += count - 1<<class(count)
		}
	}
	next := [4]int32{int32(len(terms))}
	for i, groups := range strip.Sums {
		next[i+1] = next[i] + groups<<i
	}
	terms = terms[:next[3]+strip.Rest]
	for _, e := range entries {
		from, to := m.Start[e.value], m.Start[e.value+1]
		for k, list := from, class(to-from); k < to; k++ {
			if k == from+1<<list {
				list = 3
			}
			terms[next[list]] = simd.Term{Dst: e.place, Src: m.Inputs[k], Weight: m.Weights[k]}
			next[list]++
		}
	}
	return terms
}

// A LaneFactor holds the factors of [simd.Width] matrices.
type LaneFactor struct {
	plan        *LanePlan
	l, diagonal []simd.Vec
	sums        simd.LaneSums
}

// NewLaneFactor returns storage for the factors of one group of matrices.
func NewLaneFactor(plan *LanePlan) *LaneFactor {
	size := plan.layout.storage + simd.LaneSlack
	vecs := simd.NewVecs(size + min(plan.layout.maxRows, maxCols))
	memory.Prepare(vecs)
	return &LaneFactor{plan: plan, l: vecs[:size], diagonal: vecs[size:]}
}

// Compute factors the matrices with the given inputs, and does [LaneFactor.Forward] on x.
func (f *LaneFactor) Compute(inputs, x []simd.Vec) {
	f.sums = f.plan.program.Factor(f.l, inputs, x, f.diagonal)
}

// Suspect reports whether a pivot in the lane was not positive, or so small
// that [Factor.Compute] should judge the matrix. Rounding noise gathers in the
// last pivot from the whole diagonal, so that one is also held against the trace.
func (f *LaneFactor) Suspect(lane int) bool {
	const suspectGrowth, suspectTrace = 1e7, 1e13
	for _, root := range f.plan.roots {
		if reciprocal := f.l[root][lane]; f.sums.Trace[lane]*reciprocal*reciprocal > suspectTrace {
			return true
		}
	}
	return !(f.sums.Growth[lane] <= suspectGrowth)
}

// Adopt puts the factor of judge into the lane if it is the more accurate one,
// and reports whether it did.
func (f *LaneFactor) Adopt(lane int, judge *Factor) bool {
	if !judge.byRowSums && f.sums.Growth[lane] <= math.MaxFloat64 {
		return false
	}
	for k, v := range judge.l {
		f.l[k][lane] = v
	}
	return true
}

// Forward sets x ← L⁻¹x.
func (f *LaneFactor) Forward(x []simd.Vec) {
	f.plan.program.Forward(x, f.l)
}

// Backward sets x ← L⁻ᵀx. The result is 0 in the lanes where x is finite.
func (f *LaneFactor) Backward(x []simd.Vec) simd.Vec {
	return f.plan.program.Backward(x, f.l)
}
