package elliptic

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/sampled"
)

// A system is what the local problems on congruent patches share.
type system struct {
	space              *fem.Space
	plan               *fem.Plan
	boundary, interior []int
	inner              func() (*inner, error)
}

// inner assembles and factors the matrix of the interior nodes.
type inner struct {
	plan     *fem.Plan
	analysis *linalg.Analysis
}

func newSystem(space *fem.Space, a fem.Anisotropy, boundary []int) (*system, error) {
	plan, err := fem.PlanDiffusion(space, fem.Layout{Anisotropy: a})
	if err != nil {
		return nil, err
	}
	s := &system{space: space, plan: plan, boundary: boundary}
	for i := range space.Len() {
		if _, found := slices.BinarySearch(boundary, i); !found {
			s.interior = append(s.interior, i)
		}
	}
	s.inner = sync.OnceValues(func() (*inner, error) {
		plan, err := plan.Submatrix(s.interior, s.interior)
		if err != nil {
			return nil, err
		}
		analysis, err := linalg.Analyze(plan.Pattern(), linalg.AnalysisOptions{})
		return &inner{plan, analysis}, err
	})
	return s, nil
}

// assemble returns a solver on a patch that is yet to be factored, and its coefficient.
func (p *Problem) assemble(patch msfem.Patch) (s *solver, k []float64, err error) {
	space, offset, err := patch.Space()
	if err != nil {
		return nil, nil, err
	}
	build := sync.OnceValues(func() (*system, error) { return newSystem(space, p.medium.Anisotropy(), patch.Boundary()) })
	if patch.SharesSpace() {
		shared, _ := p.systems.LoadOrStore(space, build)
		build = shared.(func() (*system, error))
	}
	s = &solver{offset: offset}
	if s.system, err = build(); err != nil {
		return nil, nil, err
	}
	if k, err = p.medium.On(nil, patch); err != nil {
		return nil, nil, err
	}
	s.matrix, err = s.plan.Matrix(k)
	return s, k, err
}

// A solver solves on a patch, and restricts to an element in it.
type solver struct {
	*system
	offset  fem.Vec
	matrix  *linalg.CSR
	factors *linalg.Cholesky // nil without interior nodes
	nodes   []int            // of the element
}

// Local implements [sampled.Problem]. The data are the values at [msfem.Patch.Boundary].
// The solver is [sampled.Forced].
func (p *Problem) Local(ctx context.Context, patch int, buffered bool) (sampled.Local, error) {
	err := p.checkPatch(patch)
	if err != nil {
		return nil, err
	}
	region := p.medium.Partition().Element(patch)
	nodes := make([]int, region.NumNodes())
	if buffered {
		if region, err = p.medium.Partition().Patch([]int{patch}, p.margin); err != nil {
			return nil, err
		}
	}
	s, k, err := p.assemble(region)
	if err != nil {
		return nil, err
	}
	region.NodesOf(nodes, patch)
	if s.nodes = nodes; len(s.interior) == 0 {
		return s, nil
	}
	inner, err := s.inner()
	if err != nil {
		return nil, err
	}
	a, err := inner.plan.Matrix(k)
	if err != nil {
		return nil, err
	}
	s.factors = linalg.NewCholesky(inner.analysis)
	if err := s.factors.Factor(ctx, a); err != nil {
		return nil, err
	}
	return s, nil
}

func (s *solver) Dims() (values, data int) { return len(s.nodes), len(s.boundary) }

func (s *solver) Solve(ctx context.Context, dst, data [][]float64) error {
	const together = 32
	checkLength("dst", len(dst), len(data))
	u, product := make([]float64, s.space.Len()), make([]float64, s.space.Len())
	storage := make([]float64, min(together, len(data))*len(s.interior))
	for first := 0; first < len(data); first += together {
		if err := ctx.Err(); err != nil {
			return err
		}
		some := data[first:min(first+together, len(data))]
		inside := make([][]float64, len(some))
		for i, g := range some {
			checkLength("a datum", len(g), len(s.boundary))
			clear(u)
			scatter(u, s.boundary, g)
			s.matrix.Apply(product, u)
			inside[i] = storage[i*len(s.interior):][:len(s.interior)]
			gather(inside[i], -1, product, s.interior)
		}
		if s.factors != nil {
			if err := s.factors.SolveMany(inside, inside); err != nil {
				return err
			}
		}
		for i, g := range some {
			scatter(u, s.boundary, g)
			scatter(u, s.interior, inside[i])
			gather(dst[first+i], 1, u, s.nodes)
		}
	}
	return nil
}

// Particular gives the solution that is zero on the boundary of the patch.
func (s *solver) Particular(_ context.Context, dst []float64, source fem.Func) error {
	u := make([]float64, s.space.Len())
	if s.factors != nil && source != nil {
		b, err := load(s.space, s.offset, source)
		if err != nil {
			return err
		}
		inside := make([]float64, len(s.interior))
		gather(inside, 1, b, s.interior)
		if err := s.factors.Solve(inside, inside); err != nil {
			return err
		}
		scatter(u, s.interior, inside)
	}
	gather(dst, 1, u, s.nodes)
	return nil
}

func scatter(dst []float64, nodes []int, values []float64) {
	for at, i := range nodes {
		dst[i] = values[at]
	}
}

func gather(dst []float64, factor float64, values []float64, nodes []int) {
	checkLength("dst", len(dst), len(nodes))
	for at, i := range nodes {
		dst[at] = factor * values[i]
	}
}

func checkLength(what string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("elliptic: %s has length %d, not %d", what, got, want))
	}
}
