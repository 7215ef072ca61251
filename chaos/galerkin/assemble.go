package galerkin

import (
	"slices"

	"github.com/chaoscale/chaoscale/linalg"
)

// Blocks returns the blocks E[conj(ψᵢ)·K·ψⱼ], all with one pattern, and nil for
// those that are zero. They are what [FromBlocks] takes.
func (a *Operator[T]) Blocks() ([][]*linalg.CSROf[T], error) {
	if err := checkSize("table of blocks", "entries", float64(a.functions)*float64(a.functions)); err != nil {
		return nil, err
	}
	b, err := a.newBlockLayout()
	if err != nil {
		return nil, err
	}
	blocks := make([][]*linalg.CSROf[T], a.functions)
	for i := range blocks {
		blocks[i] = make([]*linalg.CSROf[T], a.functions)
		for k, block := range b.row(i) {
			blocks[i][b.stochastic.Row(i)[k]] = block
		}
	}
	return blocks, nil
}

// Assemble returns the whole matrix. One of more than 2²⁹ entries is refused with
// a [*linalg.SizeError].
func (a *Operator[T]) Assemble() (*linalg.CSROf[T], error) {
	b, err := a.newBlockLayout()
	if err != nil {
		return nil, err
	}
	return b.assemble()
}

// A blockLayout says which blocks are not zero, and which entries they have.
type blockLayout[T linalg.Scalar] struct {
	terms               []Term[T]
	stochastic, spatial *linalg.Pattern
}

func (a *Operator[T]) newBlockLayout() (*blockLayout[T], error) {
	if a.exponential != nil {
		if err := checkSize("assembled system", "entries", float64(a.functions)*float64(a.functions)*float64(a.terms[0].K.Pattern().Len()+1)); err != nil {
			return nil, err
		}
		unit := make([][]T, a.functions)
		for i := range unit {
			unit[i] = make([]T, a.functions)
			unit[i][i] = 1
		}
		var err error
		if a, err = a.Project(unit); err != nil {
			return nil, err
		}
	}
	stochastic, err := union(a.terms, func(t Term[T]) *linalg.Pattern { return t.G.Pattern() })
	if err != nil {
		return nil, err
	}
	spatial, err := union(a.terms, func(t Term[T]) *linalg.Pattern { return t.K.Pattern() })
	if err != nil {
		return nil, err
	}
	return &blockLayout[T]{a.terms, stochastic, spatial}, checkSize("assembled system", "entries", float64(stochastic.Len())*float64(spatial.Len()))
}

// union returns the union of one pattern of each term.
func union[T linalg.Scalar](terms []Term[T], of func(Term[T]) *linalg.Pattern) (*linalg.Pattern, error) {
	all := of(terms[0])
	for _, t := range terms[1:] {
		if p := of(t); !p.Equal(all) {
			sum, err := linalg.Combine([]float64{1, 1}, linalg.NewCSR(all, nil), linalg.NewCSR(p, nil))
			if err != nil {
				return nil, err
			}
			all = sum.Pattern()
		}
	}
	return all, nil
}

// row returns the stored blocks of a row.
func (b *blockLayout[T]) row(i int) []*linalg.CSROf[T] {
	stored := b.stochastic.Row(i)
	blocks := make([]*linalg.CSROf[T], len(stored))
	for k := range blocks {
		blocks[k] = linalg.NewCSROf[T](b.spatial, nil)
	}
	for _, t := range b.terms {
		cols, g := t.G.Row(i)
		for at, j := range cols {
			if k, _ := slices.BinarySearch(stored, j); g[at] != 0 {
				blocks[k].AddScaled(g[at], t.K)
			}
		}
	}
	return blocks
}

func (b *blockLayout[T]) assemble() (*linalg.CSROf[T], error) {
	functions, _ := b.stochastic.Dims()
	rows, width := b.spatial.Dims()
	size := b.stochastic.Len() * b.spatial.Len()
	start, cols, values := make([]int32, 1, functions*rows+1), make([]int32, 0, size), make([]T, 0, size)
	for i := range functions {
		blocks := b.row(i)
		for r := range rows {
			for k, j := range b.stochastic.Row(i) {
				spatial, entries := blocks[k].Row(r)
				for _, c := range spatial {
					cols = append(cols, j*int32(width)+c)
				}
				values = append(values, entries...)
			}
			start = append(start, int32(len(cols)))
		}
	}
	pattern, err := linalg.PatternFromRows(functions*width, start, cols)
	if err != nil {
		return nil, err
	}
	return linalg.NewCSROf(pattern, values), nil
}

// order returns an elimination order that keeps the unknowns of each node together,
// so that only the spatial graph is searched and the factor has dense blocks.
func (b *blockLayout[T]) order() ([]int, error) {
	functions, _ := b.stochastic.Dims()
	n, _ := b.spatial.Dims()
	search := linalg.NestedDissection
	if b.spatial.Len() <= 4*n { // a chain
		search = linalg.MinimumDegree
	}
	nodes, err := search(b.spatial)
	order := make([]int, 0, functions*n)
	for _, r := range nodes {
		for i := range functions {
			order = append(order, i*n+r)
		}
	}
	return order, err
}
