package chaos

import (
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/linalg"
)

// Multiplications returns, for each index γ of a set, the matrix of E[ψ_γ·ψ_α·ψ_β]
// over the members α and β of the basis. The set may reach beyond the basis, as
// that of the coefficient of a stochastic Galerkin problem does. Matrices with
// more than 2²⁷ rows and entries in all are refused with a [*SizeError].
func (b *Basis) Multiplications(set *IndexSet) ([]*linalg.CSR, error) {
	if set.Dim() != b.Dim() {
		return nil, fmt.Errorf("chaos: the set has %d variables and the basis %d", set.Dim(), b.Dim())
	}
	const limit = 1 << 27
	size := float64(set.Len()) * float64(b.Len())
	tooLarge := func() error {
		return &SizeError{Package: "chaos", What: "list of multiplication matrices", Unit: "numbers", Size: size, Limit: limit, AtLeast: true}
	}
	if size > limit {
		return nil, tooLarge()
	}
	tables, err := b.linearizeFor(set)
	if err != nil {
		return nil, err
	}

	var rows, cols []int
	var values []float64
	// walk gives β each degree that can meet α in the first variable left of γ. It
	// starts from α without these variables, so every step stays within the basis.
	var walk func(gamma Index, alpha, beta int, value float64)
	walk = func(gamma Index, alpha, beta int, value float64) {
		if len(gamma) == 0 {
			rows, cols, values = append(rows, alpha), append(cols, beta), append(values, value)
			return
		}
		v, k := gamma[0].Variable, gamma[0].Degree
		p := b.Set().Index(alpha).At(v)
		for q, ok := 0, true; ok && q <= p+k; q++ {
			if factor := tables[v].at(k, p, q); factor != 0 {
				walk(gamma[1:], alpha, beta, value*factor)
			}
			beta, ok = b.Set().Raise(beta, v)
		}
	}
	matrices := make([]*linalg.CSR, set.Len())
	for m := range matrices {
		rows, cols, values = rows[:0], cols[:0], values[:0]
		gamma := set.Index(m)
		for alpha := range b.Len() {
			beta := alpha
			for _, p := range gamma {
				for range b.Set().Index(alpha).At(p.Variable) {
					beta, _ = b.Set().Lower(beta, p.Variable)
				}
			}
			walk(gamma, alpha, beta, 1)
		}
		if size += float64(len(rows)); size > limit {
			return nil, tooLarge()
		}
		if matrices[m], err = linalg.FromTriplets(b.Len(), b.Len(), rows, cols, values); err != nil {
			return nil, err
		}
	}
	return matrices, nil
}

// linearizeFor is like linearize for two degrees of the basis and one of the set.
func (b *Basis) linearizeFor(set *IndexSet) ([]*linearization, error) {
	tables := make([]*linearization, b.Dim())
	for i, m := range b.variables {
		if m.variable != i {
			tables[i] = tables[m.variable]
			continue
		}
		third := min(set.MaxDegree(), 2*m.degree)
		size := max(third, m.degree) + 1
		if err := checkNumbers("table of triple products in one variable", (m.degree+1)*(m.degree+1), size); err != nil {
			return nil, err
		}
		r, err := m.exactTo(2*m.degree + third)
		if err != nil {
			return nil, err
		}
		tables[i] = newLinearization(r, m.degree, min(size, len(r.A)))
	}
	return tables, nil
}

// StdDev returns the standard deviation, the root of [Expansion.Variance].
func (u *Expansion) StdDev() []float64 {
	deviation := u.Variance()
	for j, v := range deviation {
		deviation[j] = math.Sqrt(v)
	}
	return deviation
}
