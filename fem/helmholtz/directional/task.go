package directional

import (
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
)

// A block is a row-major matrix that is either stored or filled in at each use.
type block struct {
	rows, cols int
	data       []complex128
	fill       func(dst []complex128)
}

// A link names two vectors by where they start in the state of a product.
type link struct{ dst, src int32 }

// A step adds a block times the source of each link to its destination.
type step struct {
	*block
	transposed bool
	replace    bool // the destination, which may be the source, is overwritten
	links      []link
}

// A task is a run of steps. The tasks of a stage write to separate parts of the state.
type task []step

// A scratch is the work space of one goroutine.
type scratch struct {
	matrix, in, out []complex128
	multiplier      scalar.Multiplier[complex128]
}

func (t task) run(state []complex128, w *scratch) {
	for i := range t {
		s := &t[i]
		a := scalar.Block[complex128]{Data: s.data, Rows: s.rows, Cols: s.cols, Stride: s.cols}
		if a.Data == nil {
			a.Data = scalar.Grow(&w.matrix, s.rows*s.cols)
			s.fill(a.Data)
		}
		if len(s.links) > 1 || s.replace {
			s.together(state, a, w)
			continue
		}
		dst, src := state[s.links[0].dst:], state[s.links[0].src:]
		for r := range a.Rows {
			if s.transposed {
				simd.ComplexAxpy(dst[:a.Cols], src[r], a.Row(r))
			} else {
				sum, _ := simd.ComplexDots(a.Row(r), src[:a.Cols])
				dst[r] += sum
			}
		}
	}
}

// together does all the links in one matrix product.
func (s *step) together(state []complex128, a scalar.Block[complex128], w *scratch) {
	rows, cols, n := a.Rows, a.Cols, len(s.links)
	if s.transposed {
		rows, cols = cols, rows
	}
	in := scalar.Block[complex128]{Data: scalar.Grow(&w.in, cols*n), Rows: cols, Cols: n, Stride: n}
	out := scalar.Block[complex128]{Data: scalar.Grow(&w.out, rows*n), Rows: rows, Cols: n, Stride: n}
	for j, l := range s.links {
		for i, v := range state[l.src:][:cols] {
			in.Data[i*n+j] = v
		}
	}
	clear(out.Data)
	if s.transposed {
		w.multiplier.SubtractTransposed(out, a, in)
	} else {
		w.multiplier.Subtract(out, a, in)
	}
	for j, l := range s.links {
		dst := state[l.dst:][:rows]
		if s.replace {
			clear(dst)
		}
		for i := range dst {
			dst[i] -= out.Data[i*n+j]
		}
	}
}
