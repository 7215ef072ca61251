package nlmc

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/linalg"
)

// A window is some elements on which slabs are solved, with zero values round them.
//
// A vector of a slab in it holds the values at the inner nodes after each step, one node
// after another, then the multipliers times ∫∫k̃, and then the residuals at the rim.
type window struct {
	medium     *Medium
	elements   []int
	inner, rim []int // nodes in ascending order, without those that the medium holds
	kinds      []int // for each slab, the first that equals it here
}

func (m *Medium) newWindow(elements []int) *window {
	w := &window{medium: m, elements: elements, kinds: m.firstEqual(elements)}
	var nodes []int
	for _, e := range elements {
		nodes = append(nodes, m.elements[e].nodes...)
	}
	slices.Sort(nodes)
	for len(nodes) > 0 {
		i, times := nodes[0], 1
		for times < len(nodes) && nodes[times] == i {
			times++
		}
		if nodes = nodes[times:]; times == int(m.sharers[i]) {
			w.inner = append(w.inner, i)
		} else if m.sharers[i] > 0 {
			w.rim = append(w.rim, i)
		}
	}
	return w
}

// values returns the number of values of u in a vector.
func (w *window) values() int { return len(w.inner) * w.medium.steps }

// rows builds a sparse matrix in the order of its entries.
type rows struct {
	ends, cols []int32
	values     []float64
}

func (r *rows) add(col int, v float64) {
	r.cols, r.values = append(r.cols, int32(col)), append(r.values, v)
}
func (r *rows) end() { r.ends = append(r.ends, int32(len(r.cols))) }

func (r *rows) matrix(cols int) (*linalg.CSR, error) {
	pattern, err := linalg.PatternFromRows(cols, append([]int32{0}, r.ends...), r.cols)
	if err != nil {
		return nil, err
	}
	return linalg.NewCSR(pattern, r.values), nil
}

// A system is one kind of slab in a window, factored.
type system struct {
	*window
	unknowns int
	factors  *linalg.Factorization[float64]
	start    *linalg.CSR // from the values at the start of the slab to all rows
	residual *linalg.CSR // from the unknowns to the rows of the rim
}

// addNodes adds the rows of the test functions at some nodes. Their entries for the start
// of the slab go to start.
func (w *window) addNodes(dst, start *rows, s *slab, f form, nodes, continua []int) {
	m := w.medium
	offsets, neighbors := m.mass.Pattern().Compressed()
	var places, entries []int
	for _, i := range nodes {
		places, entries = places[:0], entries[:0]
		for entry := offsets[i]; entry < offsets[i+1]; entry++ {
			if place, inner := slices.BinarySearch(w.inner, int(neighbors[entry])); inner {
				places, entries = append(places, place), append(entries, int(entry))
			}
		}
		for level := 1; level <= m.steps; level++ {
			for at, place := range places {
				for d, v := range m.stencil(s, f, entries[at], level) {
					if l := level - 1 + d; l == 0 {
						start.add(place, v)
					} else if l <= m.steps {
						dst.add(place*m.steps+l-1, v)
					}
				}
			}
			cols, shares := s.spread.Row(i*(m.steps+1) + level)
			for at, c := range cols {
				if place, ours := slices.BinarySearch(continua, int(c)); ours {
					dst.add(w.values()+place, -shares[at])
				}
			}
			dst.end()
			start.end()
		}
	}
}

// addMeans adds the rows that give the means, negated so that they mirror the multipliers.
func (w *window) addMeans(dst, start *rows, s *slab, continua []int) {
	steps := w.medium.steps
	for row, c := range continua {
		cols, shares := s.means.Row(c)
		for at, col := range cols {
			place, inner := slices.BinarySearch(w.inner, int(col)/(steps+1))
			if level := int(col) % (steps + 1); inner && level == 0 {
				start.add(place, -shares[at])
			} else if inner {
				dst.add(place*steps+level-1, -shares[at])
			}
		}
		dst.add(w.values()+row, 0)
		dst.end()
		start.end()
	}
}

// order dissects space alone, keeps the levels of a node together and puts the multipliers last.
func (w *window) order(unknowns int) ([]int, error) {
	var graph rows
	for _, i := range w.inner {
		for _, j := range w.medium.mass.Pattern().Row(i) {
			if place, inner := slices.BinarySearch(w.inner, int(j)); inner {
				graph.add(place, 1)
			}
		}
		graph.end()
	}
	a, err := graph.matrix(len(w.inner))
	if err != nil {
		return nil, err
	}
	nodes, err := linalg.NestedDissection(a.Pattern())
	order := make([]int, 0, unknowns)
	for _, place := range nodes {
		for l := range w.medium.steps {
			order = append(order, place*w.medium.steps+l)
		}
	}
	for len(order) < unknowns {
		order = append(order, len(order))
	}
	return order, err
}

// factor returns the system of slab n.
func (w *window) factor(ctx context.Context, n int, f form) (sys *system, err error) {
	defer func() {
		if _, singular := errors.AsType[*linalg.PivotError](err); singular && f == constrained {
			err = fmt.Errorf("the fine mesh cannot give each continuum a mean of its own: %w", err)
		}
		if err != nil {
			err = fmt.Errorf("nlmc: slab %d on elements %d to %d: %w", n, w.elements[0], w.elements[len(w.elements)-1], err)
		}
	}()
	if len(w.inner) == 0 {
		return nil, errors.New("there is no fine node within")
	}
	s := w.medium.slabs[n]
	var continua []int
	if f == constrained {
		continua = s.continuaOf(w.elements)
	}
	sys = &system{window: w, unknowns: w.values() + len(continua)}
	entries := sys.unknowns * (3*w.medium.mass.Pattern().Len()/w.medium.fine.Len() + 6)
	square := rows{cols: make([]int32, 0, entries), values: make([]float64, 0, entries)}
	var start, rim rows
	w.addNodes(&square, &start, s, f, w.inner, continua)
	w.addMeans(&square, &start, s, continua)
	w.addNodes(&rim, &start, s, f, w.rim, continua)
	if sys.start, err = start.matrix(len(w.inner)); err != nil {
		return nil, err
	}
	if sys.residual, err = rim.matrix(sys.unknowns); err != nil {
		return nil, err
	}
	a, err := square.matrix(sys.unknowns)
	if err != nil {
		return nil, err
	}
	order, err := w.order(sys.unknowns)
	if err != nil {
		return nil, err
	}
	plan, err := linalg.NewPlan(linalg.LU, a.Pattern(), linalg.AnalysisOptions{Order: order})
	if err != nil {
		return nil, err
	}
	if sys.factors, err = linalg.NewFactorization[float64](plan, linalg.FactorOptions{}); err != nil {
		return nil, err
	}
	return sys, sys.factors.Factor(ctx, a)
}

// march visits the slabs in turn. It factors each kind when it is first asked for, and
// keeps it until its last slab.
func (w *window) march(ctx context.Context, f form, visit func(n int, get func() (*system, error)) error) error {
	systems, last := map[int]*system{}, map[int]int{}
	for n, kind := range w.kinds {
		last[kind] = n
	}
	for n, kind := range w.kinds {
		if err := ctx.Err(); err != nil {
			return fmt.Errorf("nlmc: stopped at slab %d: %w", n, err)
		}
		err := visit(n, func() (_ *system, err error) {
			if systems[kind] == nil {
				systems[kind], err = w.factor(ctx, n, f)
			}
			return systems[kind], err
		})
		if err != nil {
			return err
		}
		if last[kind] == n {
			delete(systems, kind)
		}
	}
	return nil
}

// solve takes vectors that hold loads, negated means and zeros for the rim, and leaves the
// solutions there. Each starts where its vector of the slab before ends, or from 0 if that is nil.
func (s *system) solve(vectors, before [][]float64) error {
	size, _ := s.start.Dims()
	end, work, unknowns := make([]float64, len(s.inner)), make([]float64, size), make([][]float64, len(vectors))
	for k, v := range vectors {
		if unknowns[k] = v[:s.unknowns]; before[k] == nil {
			continue
		}
		for place := range end {
			end[place] = before[k][(place+1)*s.medium.steps-1]
		}
		s.start.Apply(work, end)
		floats.Sub(v[:s.unknowns], work[:s.unknowns])
		copy(v[s.unknowns:], work[s.unknowns:])
	}
	if err := s.factors.SolveMany(unknowns, unknowns); err != nil {
		return fmt.Errorf("nlmc: %w", err)
	}
	for _, v := range vectors {
		s.residual.Apply(work[s.unknowns:], v[:s.unknowns])
		floats.Add(v[s.unknowns:], work[s.unknowns:])
	}
	return nil
}

// addTo adds a multiple of a vector, with its start from the vector before, to a function on the slab.
func (w *window) addTo(u []float64, factor float64, vector, before []float64) {
	steps := w.medium.steps
	for place, i := range w.inner {
		levels := u[i*(steps+1):][:steps+1]
		if before != nil {
			levels[0] += factor * before[(place+1)*steps-1]
		}
		for l, v := range vector[place*steps:][:steps] {
			levels[l+1] += factor * v
		}
	}
}
