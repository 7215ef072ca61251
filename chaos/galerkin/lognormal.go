package galerkin

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/quadrature"
)

// An Assembler makes a matrix that is linear in a coefficient. A *fem.Plan is one.
type Assembler interface {
	Pattern() *linalg.Pattern
	// ValueMap takes a coefficient to the values of the matrix, in the order of the pattern.
	ValueMap() *linalg.CSR
}

// FromLogNormal returns the operator for the coefficient exp(mean + Σ xᵢ·modes[i]),
// in a basis whose variables xᵢ are all normal.
//
// It is exact, and so equals [FromChaos] with the expansion to twice the degree of
// the basis, but stores no more than the modes. For a standard normal ξ,
//
//	E[exp(σ·ξ)·ψ_α(ξ)·ψ_β(ξ)] = exp(|σ|²/2)·E[ψ_α(ξ+σ)·ψ_β(ξ+σ)],
//
// so the matrix of each site is a multiple of SᵀS, where S shifts the argument of
// a polynomial by σ. Horner's scheme does that in Σ|α| steps.
func FromLogNormal(basis *chaos.Basis, plan Assembler, mean []float64, modes [][]float64) (*Operator[float64], error) {
	if basis == nil || plan == nil {
		return nil, errors.New("galerkin: the basis or the assembler is nil")
	}
	f := &field{functions: basis.Len(), dim: basis.Dim(), pattern: plan.Pattern(), valueMap: plan.ValueMap()}
	_, sites := f.valueMap.Dims()
	if err := checkField(mean, modes, sites, f.dim); err != nil {
		return nil, err
	}
	f.mean, f.sigma = slices.Clone(mean), make([]float64, sites*f.dim)
	for i, mode := range modes {
		law, ok := basis.Law(i).(quadrature.Normal)
		if !ok {
			return nil, fmt.Errorf("galerkin: a lognormal coefficient needs normal variables, and variable %d has a %T", i, basis.Law(i))
		}
		for s, v := range mode {
			sigma := law.StdDev * v
			f.sigma[s*f.dim+i] = sigma
			f.mean[s] += law.Mean*v + sigma*sigma/2
		}
	}
	for s, exponent := range f.mean {
		if f.mean[s] = math.Exp(exponent); f.mean[s] == 0 || !scalar.IsFinite(f.mean[s]) {
			return nil, fmt.Errorf("galerkin: the mean of the coefficient at site %d is exp(%g), which is out of range", s, exponent)
		}
	}
	f.planShift(basis.Set())
	f.planSites()
	a, err := NewOperator(Term[float64]{identity[float64](f.functions), f.matrix(f.mean)})
	if err != nil {
		return nil, err
	}
	a.exponential = &exponential{field: f, weight: 1}
	return a, nil
}

// checkField checks the shape and the values of a mean and its modes.
func checkField(mean []float64, modes [][]float64, size, dim int) error {
	checkLength("the mean", len(mean), size)
	checkLength("the list of modes", len(modes), dim)
	if s, value := scalar.FirstNonFinite(mean); s >= 0 {
		return fmt.Errorf("galerkin: %w", &linalg.NonFiniteError{In: "mean of the coefficient", Row: s, Col: -1, Value: value})
	}
	for i, mode := range modes {
		checkLength("a mode", len(mode), size)
		if s, value := scalar.FirstNonFinite(mode); s >= 0 {
			return fmt.Errorf("galerkin: %w", &linalg.NonFiniteError{In: "modes of the coefficient", Row: s, Col: i, Value: value})
		}
	}
	return nil
}

// A field is a lognormal coefficient with the matrices of its sites.
type field struct {
	functions, dim int
	mean           []float64 // of the coefficient at each site
	sigma          []float64 // dim numbers for each site
	steps          []step

	pattern   *linalg.Pattern
	valueMap  *linalg.CSR
	sites     []site
	lopsided  bool // some site has a matrix that is not symmetric
	mostNodes int
	scratch   parallel.Pool[[]quad]
	lifted    parallel.Pool[[]float64] // for the fields of a restricted operator
}

// A step of a shift adds σ[variable]·weight times one coefficient to another.
type step struct {
	from, to, variable int32
	weight             float64
}

// A site has a dense matrix on a few nodes. Both are padded to a multiple of four.
type site struct {
	nodes  []int32
	matrix []float64
}

// A quad holds one coefficient at four nodes, which are shifted together.
type quad [4]float64

// planShift lists the steps of Horner's scheme. Hermite polynomials shift as
// monomials do, and the weights 1/√αᵢ account for their norms.
func (f *field) planShift(set *chaos.IndexSet) {
	byVariable := make([][]int, set.Dim())
	for k := set.Len() - 1; k > 0; k-- {
		for _, p := range set.Index(k) {
			byVariable[p.Variable] = append(byVariable[p.Variable], k)
		}
	}
	for i, members := range byVariable {
		for pass := 1; pass <= set.MaxDegreeOf(i); pass++ {
			for _, k := range members {
				if degree := set.Index(k).At(i); degree >= pass {
					below, _ := set.Lower(k, i)
					f.steps = append(f.steps, step{int32(k), int32(below), int32(i), 1 / math.Sqrt(float64(degree))})
				}
			}
		}
	}
}

func (f *field) planSites() {
	start, cols := f.pattern.Compressed()
	rows := make([]int32, len(cols))
	for r := range len(start) - 1 {
		for e := start[r]; e < start[r+1]; e++ {
			rows[e] = int32(r)
		}
	}
	bySite := f.valueMap.Transpose()
	f.sites = make([]site, len(f.mean))
	var nodes []int32
	for s := range f.sites {
		entries, values := bySite.Row(s)
		nodes = nodes[:0]
		for _, e := range entries {
			nodes = append(nodes, rows[e], cols[e])
		}
		slices.Sort(nodes)
		nodes = slices.Compact(nodes)
		n := (len(nodes) + 3) &^ 3
		matrix := make([]float64, n*n)
		for at, e := range entries {
			i, _ := slices.BinarySearch(nodes, rows[e])
			j, _ := slices.BinarySearch(nodes, cols[e])
			matrix[i*n+j] = values[at]
		}
		size := scalar.Norm(matrix)
		for at, v := range matrix {
			f.lopsided = f.lopsided || math.Abs(v-matrix[at%n*n+at/n]) > 1e-13*size
		}
		f.sites[s], f.mostNodes = site{slices.Clone(nodes), matrix}, max(f.mostNodes, n)
	}
}

func (f *field) matrix(coefficient []float64) *linalg.CSR {
	k := linalg.NewCSR(f.pattern, nil)
	f.valueMap.Apply(k.Values(), coefficient)
	return k
}

func (q *quad) add(c float64, x *quad) {
	q[0] += c * x[0]
	q[1] += c * x[1]
	q[2] += c * x[2]
	q[3] += c * x[3]
}

// shift multiplies c by S.
func (f *field) shift(c []quad, sigma []float64) {
	for _, s := range f.steps {
		c[s.to].add(sigma[s.variable]*s.weight, &c[s.from])
	}
}

// shiftTranspose multiplies c by Sᵀ.
func (f *field) shiftTranspose(c []quad, sigma []float64) {
	for k := len(f.steps) - 1; k >= 0; k-- {
		s := &f.steps[k]
		c[s.from].add(sigma[s.variable]*s.weight, &c[s.to])
	}
}

// addTo adds weight·Σ mean·(SᵀS − I) ⊗ K·x to y, where the sum is over the sites.
func (f *field) addTo(y, x []float64, weight float64) {
	work := f.scratch.Get()
	defer f.scratch.Put(work)
	p := f.functions
	scalar.Grow(work, p*(f.mostNodes/4+2))
	rows, cols := f.pattern.Dims()
	product, shifted, local := (*work)[:p], (*work)[p:2*p], (*work)[2*p:]
	for s, site := range f.sites {
		n, sigma := (len(site.nodes)+3)&^3, part(f.sigma, s, f.dim)
		if len(site.nodes) < n || rows != cols {
			clear(local)
		}
		for j, node := range site.nodes {
			if int(node) < cols {
				c := part(local, j/4, p)
				for k := range c {
					c[k][j&3] = x[k*cols+int(node)]
				}
			}
		}
		for i := 0; i < n; i += 4 {
			clear(product)
			for j := range site.nodes {
				m := site.matrix[i*n+j:]
				column := quad{m[0], m[n], m[2*n], m[3*n]}
				c := part(local, j/4, p)
				for k := range product {
					product[k].add(c[k][j&3], &column)
				}
			}
			copy(shifted, product)
			f.shift(shifted, sigma)
			f.shiftTranspose(shifted, sigma)
			scale := weight * f.mean[s]
			for lane, node := range site.nodes[i:min(i+4, len(site.nodes))] {
				if int(node) < rows {
					for k := range product {
						y[k*rows+int(node)] += scale * (shifted[k][lane&3] - product[k][lane&3])
					}
				}
			}
		}
	}
}

// An exponential is the part of a lognormal operator that has mean zero.
type exponential struct {
	*field
	weight      float64
	test, trial *linalg.CSR // of a restriction, or nil
}

func (e *exponential) symmetric() bool { return !e.lopsided && agree(e.test, e.trial) }

func (e *exponential) restrict(test, trial *linalg.CSR) (_ *exponential, err error) {
	r := &exponential{e.field, e.weight, test, trial}
	if e.trial != nil {
		if r.test, err = linalg.Product(e.test, test); err == nil {
			r.trial, err = linalg.Product(e.trial, trial)
		}
	}
	return r, err
}

func (e *exponential) addTo(y, x []float64) {
	if e.trial == nil {
		e.field.addTo(y, x, e.weight)
		return
	}
	rows, tests := e.test.Dims()
	cols, trials := e.trial.Dims()
	work := e.lifted.Get()
	defer e.lifted.Put(work)
	scalar.Grow(work, e.functions*(cols+rows)+tests)
	fineX, fineY, folded := (*work)[:e.functions*cols], (*work)[e.functions*cols:][:e.functions*rows], (*work)[e.functions*(cols+rows):]
	for k := range e.functions {
		e.trial.Apply(part(fineX, k, cols), part(x, k, trials))
	}
	clear(fineY)
	e.field.addTo(fineY, fineX, e.weight)
	for k := range e.functions {
		e.test.ApplyTranspose(folded, part(fineY, k, rows))
		simd.Axpy(part(y, k, tests), 1, folded)
	}
}

// project returns the blocks in the basis of the given functions.
func (e *exponential) project(functions [][]float64) ([]Term[float64], error) {
	n, p, sites := len(functions), e.functions, len(e.sites)
	if err := checkSize("projected operator", "entries", float64(n)*float64(n)*float64(max(sites, e.pattern.Len()))); err != nil {
		return nil, err
	}
	c, flat := make([]quad, p), slices.Concat(functions...)
	rows := simd.RowMajor(flat, n, p, p)
	plain, gram := simd.RowMajor(make([]float64, n*n), n, n, n), simd.RowMajor(make([]float64, n*n), n, n, n)
	simd.RowProducts(plain, rows, rows)
	coefficients := make([]float64, n*(n+1)/2*sites)
	for s := range sites {
		for first := 0; first < n; first += 4 {
			group := functions[first:min(first+4, n)]
			clear(c)
			for lane, f := range group {
				for k, v := range f {
					c[k][lane] = v
				}
			}
			e.shift(c, part(e.sigma, s, e.dim))
			for lane := range group {
				for k := range c {
					flat[(first+lane)*p+k] = c[k][lane]
				}
			}
		}
		simd.RowProducts(gram, rows, rows)
		for i := range n {
			for j := range i + 1 {
				coefficients[(i*(i+1)/2+j)*sites+s] = e.weight * e.mean[s] * (gram.Data[i*n+j] - plain.Data[i*n+j])
			}
		}
	}

	var left *linalg.CSR
	if e.test != nil {
		left = e.test.Transpose()
	}
	blocks := make([][]*linalg.CSR, n)
	for i := range blocks {
		blocks[i] = make([]*linalg.CSR, n)
		for j := range i + 1 {
			k := e.matrix(part(coefficients, i*(i+1)/2+j, sites))
			if left != nil {
				var err error
				if k, err = linalg.Galerkin(left, k, e.trial); err != nil {
					return nil, fmt.Errorf("galerkin: %w", err)
				}
			}
			blocks[i][j], blocks[j][i] = k, k
		}
	}
	return blockTerms(blocks)
}
