package lod

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/msfem"
)

// Global is the number of layers that makes every patch the whole domain. It gives the
// ideal method, whose cost grows with the square of the number of elements.
const Global = math.MaxInt

// NewSolver is like [msfem.Space.NewSolver], for a space of this package. It imposes the
// Dirichlet data that the space was built for at every fine node, not only at the
// coarse vertices.
func NewSolver(ctx context.Context, space *msfem.Space, conditions ...msfem.Condition) (*msfem.Solver, error) {
	solver, err := space.NewSolver(ctx, conditions...)
	if err != nil {
		return nil, err
	}
	return solver.WithFineData(ctx, conditions...)
}

// A scheme is what tells the methods apart.
type scheme struct {
	layers     int
	conditions []msfem.Condition
	// relaxed penalises the constraints, each of which must belong to one element.
	relaxed bool
	// petrov tests with the coarse hats.
	petrov bool
	// allHats corrects the hat of every vertex, and not only of those with Dirichlet values.
	allHats bool
	// enriched is the number of functions that follow those of the vertices.
	enriched int
	// measure returns the share of an element in each constraint, as a row of weights for
	// its nodes, and the numbers of those constraints.
	measure func(ctx context.Context, b *builder, e *element) (rows []float64, numbers []int, err error)
	// seed adds the functions that are no corrected hats. It may be nil.
	seed func(b *builder) error
}

// layersOf returns the layers that were asked for, or by default least plus a number
// that grows with the logarithm of the number n of elements along the domain.
func layersOf(asked int, p *msfem.Partition, least, perDoubling float64) (int, error) {
	if asked < 0 {
		return 0, fmt.Errorf("lod: there cannot be %d layers", asked)
	}
	if asked > 0 {
		return asked, nil
	}
	m := p.Coarse()
	n := math.Pow(float64(m.NumVertices()), 1/float64(m.Dim())) - 1
	if size := m.GridSize(); size != nil {
		n = float64(slices.Max(size))
	}
	return int(math.Ceil(least + perDoubling*math.Log2(max(n, 1)) - 1e-9)), nil
}

// byVertex numbers the rows of an element, one for each corner, by their vertices, and
// drops those of the Dirichlet vertices.
func (b *builder) byVertex(e int, all []float64) (rows []float64, numbers []int) {
	corners := b.partition.Coarse().Cell(e)
	n := len(all) / len(corners)
	for c, v := range corners {
		if !b.data.Held[v] {
			rows, numbers = append(rows, all[c*n:][:n]...), append(numbers, int(v))
		}
	}
	return rows, numbers
}
