package spectral

import (
	"context"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
)

// A problem is -div(k∇u) + cu on the fine mesh, with boundary conditions.
type problem struct {
	medium   *msfem.Medium
	reaction float64
	fine     *fem.Space
	full     *linalg.CSR // before any condition
	system   *fem.System[float64]
	free     []int // the node of each unknown
	unknown  []int // of each node, or -1
}

func newProblem(ctx context.Context, m *msfem.Medium, reaction float64, conditions []msfem.Condition) (*problem, error) {
	fine, err := m.Partition().Fine()
	if err != nil {
		return nil, err
	}
	k, err := m.Cells(ctx)
	if err != nil {
		return nil, err
	}
	p := &problem{medium: m, reaction: reaction, fine: fine}
	plan, err := fem.PlanDiffusion(fine, fem.Layout{Anisotropy: m.Anisotropy()})
	if err != nil {
		return nil, err
	}
	if p.full, err = plan.Matrix(k); err != nil {
		return nil, err
	}
	if reaction != 0 {
		mass, err := massMatrix(fine, slices.Repeat([]float64{reaction}, fine.Mesh().NumCells()))
		if err != nil {
			return nil, err
		}
		p.full.AddScaled(1, mass)
	}
	imposed := make([]fem.Condition, len(conditions))
	for i, c := range conditions {
		imposed[i] = c.FEM()
	}
	if p.system, err = fem.NewSystem(p.full, fine.With(imposed...)); err != nil {
		return nil, err
	}
	embedding, err := p.system.Prolongation()
	if err != nil {
		return nil, err
	}
	p.unknown, p.free = slices.Repeat([]int{-1}, fine.Len()), []int{}
	embedding.DoNonZero(func(node, i int, _ float64) { p.unknown[node], p.free = i, append(p.free, node) })
	return p, nil
}

func massMatrix(space *fem.Space, weight []float64) (*linalg.CSR, error) {
	plan, err := fem.PlanMass(space, fem.Layout{})
	if err != nil {
		return nil, err
	}
	return plan.Matrix(weight)
}

// unknownsAt replaces lists of nodes by those of their unknowns.
func (p *problem) unknownsAt(lists [][]int) [][]int {
	for s, nodes := range lists {
		for at, node := range nodes {
			nodes[at] = p.unknown[node]
		}
		lists[s] = slices.DeleteFunc(nodes, func(i int) bool { return i < 0 })
	}
	return lists
}

// sort returns the numbers of the functions that vanish on the Dirichlet boundary, and of
// those that would have to be cut off there. Functions that are zero elsewhere are in neither.
func (p *problem) sort(functions *linalg.CSR) (admissible, cut []int) {
	_, count := functions.Dims()
	inside, held := make([]float64, count), make([]float64, count)
	functions.DoNonZero(func(node, j int, v float64) {
		if p.unknown[node] < 0 {
			held[j] = max(held[j], math.Abs(v))
		} else {
			inside[j] = max(inside[j], math.Abs(v))
		}
	})
	admissible, cut = []int{}, []int{}
	for j := range count {
		if held[j] < 1e-12*inside[j] {
			admissible = append(admissible, j)
		} else if inside[j] > 0 {
			cut = append(cut, j)
		}
	}
	return admissible, cut
}

// vertexNodes returns the fine node at each coarse vertex.
func vertexNodes(p *msfem.Partition) ([]int, error) {
	elements, err := elementNodes(p)
	at := make([]int, p.Coarse().NumVertices())
	for e, nodes := range elements {
		for c, v := range p.Coarse().Cell(e) {
			at[v] = nodes[floats.MaxIdx(p.Hats(e)[c*len(nodes):][:len(nodes)])]
		}
	}
	return at, err
}

// elementNodes returns the fine nodes of each element.
func elementNodes(p *msfem.Partition) ([][]int, error) {
	nodes := make([][]int, p.Len())
	for e := range nodes {
		nodes[e] = make([]int, p.Element(e).NumNodes())
		if err := p.Element(e).FineNodes(nodes[e]); err != nil {
			return nil, err
		}
	}
	return nodes, nil
}

// supports returns for each coarse vertex the fine nodes where its hat is positive, ascending.
func supports(p *msfem.Partition) ([][]int, error) {
	elements, err := elementNodes(p)
	if err != nil {
		return nil, err
	}
	lists := make([][]int, p.Coarse().NumVertices())
	for e, nodes := range elements {
		for c, v := range p.Coarse().Cell(e) {
			for i, hat := range p.Hats(e)[c*len(nodes):][:len(nodes)] {
				if hat > 0 {
					lists[v] = append(lists[v], nodes[i])
				}
			}
		}
	}
	for v := range lists {
		slices.Sort(lists[v])
		lists[v] = slices.Compact(lists[v])
	}
	return lists, nil
}
