// Package schwarz preconditions a symmetric positive definite matrix by the additive
// Schwarz method with one or two levels,
//
//	B⁻¹ = P(PᵀAP)⁻¹Pᵀ + Σ Rᵢᵀ(RᵢARᵢᵀ)⁻¹Rᵢ,
//
// for any subdomains Rᵢ and any coarse space P. Use it with [linalg.CG], whose Spectrum
// then estimates the condition number. Package msfem/spectral makes coarse spaces with
// which that does not depend on the contrast of a diffusion coefficient.
package schwarz

import (
	"context"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

// Options adjusts [New].
type Options struct {
	// Coarse has a row for each unknown and a column for each coarse function. These may
	// be scaled in any way, and dependent ones are dropped. Nil gives one level.
	Coarse *linalg.CSR
	// Overlap grows each subdomain by so many layers of neighbours in the matrix.
	Overlap int
	// Workers is the most goroutines to use. The default is GOMAXPROCS. Results do not
	// depend on it.
	Workers int
}

// A Preconditioner is the symmetric operator B⁻¹. It is safe for concurrent use.
type Preconditioner struct {
	n, workers int
	subdomains [][]int
	starts     []int // of each subdomain in the work space, and then of the coarse level
	factors    []*linalg.Cholesky

	prolongation, restriction *linalg.CSR // nil without a coarse level
	coarse                    *linalg.Cholesky
	dropped                   int

	work parallel.Pool[[]float64]
}

// New factors the local and coarse matrices of a, which must have both triangles stored.
// Each subdomain lists unknowns, and together they must cover all. A local matrix that
// is not positive definite gives a [*linalg.PivotError].
func New(ctx context.Context, a *linalg.CSR, subdomains [][]int, opts Options) (*Preconditioner, error) {
	n, cols := a.Dims()
	switch {
	case n != cols:
		return nil, fmt.Errorf("schwarz: the matrix is %d × %d, not square", n, cols)
	case opts.Overlap < 0:
		return nil, fmt.Errorf("schwarz: the overlap %d is negative", opts.Overlap)
	}
	if err := a.CheckFinite(); err != nil {
		return nil, fmt.Errorf("schwarz: %w", err)
	}
	if err := a.CheckSymmetric(); err != nil {
		return nil, fmt.Errorf("schwarz: %w", err)
	}
	p := &Preconditioner{n: n, workers: opts.Workers, starts: []int{0}}
	if err := p.cover(a.Pattern(), subdomains, opts.Overlap); err != nil {
		return nil, err
	}
	if err := p.factorLocal(ctx, a); err != nil {
		return nil, err
	}
	if opts.Coarse != nil {
		if err := p.factorCoarse(ctx, a, opts.Coarse); err != nil {
			return nil, fmt.Errorf("schwarz: the coarse space: %w", err)
		}
	}
	return p, nil
}

// cover sorts and grows the subdomains.
func (p *Preconditioner) cover(pattern *linalg.Pattern, subdomains [][]int, overlap int) error {
	owner := make([]int, p.n) // 1 + the last subdomain that took each unknown
	for s, given := range subdomains {
		var members []int
		take := func(i int) {
			if owner[i] != s+1 {
				owner[i], members = s+1, append(members, i)
			}
		}
		for _, i := range given {
			if i < 0 || i >= p.n {
				return fmt.Errorf("schwarz: subdomain %d has unknown %d, which is not among %d", s, i, p.n)
			}
			take(i)
		}
		for layer, from := 0, 0; layer < overlap && from < len(members); layer++ {
			rim := members[from:]
			from = len(members)
			for _, i := range rim {
				for _, j := range pattern.Row(i) {
					take(int(j))
				}
			}
		}
		slices.Sort(members)
		p.subdomains, p.starts = append(p.subdomains, members), append(p.starts, p.starts[s]+len(members))
	}
	if i := slices.Index(owner, 0); i >= 0 {
		return fmt.Errorf("schwarz: unknown %d is in no subdomain", i)
	}
	return nil
}

// analyses shares one analysis among the subdomains that have the same pattern.
type analyses struct {
	lock  sync.Mutex
	known map[[2]int][]analyzed // by rows and entries
}

type analyzed struct {
	pattern  *linalg.Pattern
	analysis func() (*linalg.Analysis, error)
}

func (c *analyses) of(pattern *linalg.Pattern) func() (*linalg.Analysis, error) {
	c.lock.Lock()
	defer c.lock.Unlock()
	n, _ := pattern.Dims()
	key := [2]int{n, pattern.Len()}
	for _, old := range c.known[key] {
		if old.pattern.Equal(pattern) {
			return old.analysis
		}
	}
	analysis := sync.OnceValues(func() (*linalg.Analysis, error) { return linalg.Analyze(pattern, linalg.AnalysisOptions{}) })
	c.known[key] = append(c.known[key], analyzed{pattern, analysis})
	return analysis
}

// block is like a.Submatrix(members, members) for ascending members, at a cost that does
// not grow with a.
func block(a *linalg.CSR, members []int) (*linalg.CSR, error) {
	start, cols, values := make([]int32, 1, len(members)+1), []int32{}, []float64{}
	for _, i := range members {
		row, entries := a.Row(i)
		for at, j := range row {
			if place, found := slices.BinarySearch(members, int(j)); found {
				cols, values = append(cols, int32(place)), append(values, entries[at])
			}
		}
		start = append(start, int32(len(cols)))
	}
	pattern, err := linalg.PatternFromRows(len(members), start, cols)
	if err != nil {
		return nil, err
	}
	return linalg.NewCSR(pattern, values), nil
}

func (p *Preconditioner) factorLocal(ctx context.Context, a *linalg.CSR) error {
	p.factors = make([]*linalg.Cholesky, len(p.subdomains))
	shared := analyses{known: map[[2]int][]analyzed{}}
	return parallel.For(ctx, p.workers, len(p.factors), func(_, s int) error {
		if len(p.subdomains[s]) == 0 {
			return nil
		}
		local, err := block(a, p.subdomains[s])
		if err != nil {
			return err
		}
		analysis, err := shared.of(local.Pattern())()
		if err == nil {
			p.factors[s] = linalg.NewCholesky(analysis)
			err = p.factors[s].Factor(ctx, local)
		}
		if err != nil {
			return fmt.Errorf("schwarz: subdomain %d: %w", s, err)
		}
		return nil
	})
}

func (p *Preconditioner) factorCoarse(ctx context.Context, a, functions *linalg.CSR) error {
	rows, count := functions.Dims()
	if rows != p.n {
		return fmt.Errorf("it has %d rows, but the matrix has %d", rows, p.n)
	}
	product, err := linalg.Galerkin(nil, a, functions)
	if err != nil {
		return err
	}
	gram, err := linalg.Combine([]float64{0.5, 0.5}, product, product.Transpose())
	if err != nil {
		return err
	}
	sizes, diagonal := make([]float64, count), a.Diagonal()
	functions.DoNonZero(func(i, j int, v float64) { sizes[j] += diagonal[i] * v * v })
	kept, err := lowrank.Independent(ctx, gram, lowrank.IndependentOptions{Sizes: sizes})
	if p.dropped = count - len(kept); err != nil || len(kept) == 0 {
		return err
	}
	p.prolongation = functions.Submatrix(nil, kept)
	p.restriction = p.prolongation.Transpose()
	p.coarse, err = linalg.FactorCholesky(ctx, gram.Submatrix(kept, kept))
	return err
}

// CoarseSize returns the number of coarse functions in use.
func (p *Preconditioner) CoarseSize() int {
	if p.coarse == nil {
		return 0
	}
	_, n := p.prolongation.Dims()
	return n
}

// Dropped returns the number of coarse functions that depend on the others.
func (p *Preconditioner) Dropped() int { return p.dropped }

// Subdomain returns the unknowns of subdomain s, overlap included, in ascending order.
// They must not be modified.
func (p *Preconditioner) Subdomain(s int) []int { return p.subdomains[s] }

// SolveLocal sets dst, which has an entry for each unknown of subdomain s, to (RARᵀ)⁻¹R·x.
func (p *Preconditioner) SolveLocal(dst []float64, s int, x []float64) error {
	if len(dst) != len(p.subdomains[s]) || len(x) != p.n {
		panic(fmt.Sprintf("schwarz: dst and x have lengths %d and %d, not %d and %d", len(dst), len(x), len(p.subdomains[s]), p.n))
	}
	if len(dst) == 0 {
		return nil
	}
	for at, i := range p.subdomains[s] {
		dst[at] = x[i]
	}
	return p.factors[s].Solve(dst, dst)
}

// Dims implements [linalg.Operator].
func (p *Preconditioner) Dims() (m, n int) { return p.n, p.n }

// Apply sets dst to B⁻¹x. It yields NaN if x is not finite.
func (p *Preconditioner) Apply(dst, x []float64) {
	if len(dst) != p.n || len(x) != p.n {
		panic(fmt.Sprintf("schwarz: dst and x have lengths %d and %d, not %d", len(dst), len(x), p.n))
	}
	borrowed, end := p.work.Get(), p.starts[len(p.subdomains)]
	defer p.work.Put(borrowed)
	work := scalar.Grow(borrowed, end+p.CoarseSize())
	err := parallel.For(context.Background(), p.workers, 1+len(p.subdomains), func(_, task int) error {
		if task > 0 {
			return p.SolveLocal(work[p.starts[task-1]:p.starts[task]], task-1, x)
		}
		if clear(dst); p.coarse == nil {
			return nil
		}
		p.restriction.Apply(work[end:], x)
		err := p.coarse.Solve(work[end:], work[end:])
		p.prolongation.Apply(dst, work[end:])
		return err
	})
	for s, members := range p.subdomains {
		for at, v := range work[p.starts[s]:p.starts[s+1]] {
			dst[members[at]] += v
		}
	}
	for i := 0; err != nil && i < p.n; i++ {
		dst[i] = math.NaN()
	}
}
