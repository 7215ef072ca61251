package nlmc

import (
	"errors"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Field is a function on the fine mesh that is linear in each fine step. One from a
// [Space] may jump between slabs, where a basis function ends.
type Field struct {
	medium *Medium
	slabs  [][]float64
}

func (m *Medium) newField() *Field {
	u := &Field{m, make([][]float64, len(m.slabs))}
	for n := range u.slabs {
		u.slabs[n] = make([]float64, m.fine.Len()*(m.steps+1))
	}
	return u
}

// At returns the function of [msfem.Partition.Fine] at time t. Between two slabs it is
// that of the earlier.
func (u *Field) At(t float64) ([]float64, error) {
	const slack = 1e-9
	m, position := u.medium, t/u.medium.dt
	if !(position >= -slack && t <= m.duration*(1+1e-12)) {
		return nil, fmt.Errorf("nlmc: time %g is outside [0, %g]", t, m.duration)
	}
	step := min(int(max(position-slack, 0)), len(m.slabs)*m.steps-1)
	fraction, values := position-float64(step), make([]float64, m.fine.Len())
	for i := range values {
		ends := u.slabs[step/m.steps][i*(m.steps+1)+step%m.steps:]
		values[i] = (1-fraction)*ends[0] + fraction*ends[1]
	}
	return values, nil
}

// Means returns the weighted mean over each of [Medium.Continua].
func (u *Field) Means() []float64 {
	means := make([]float64, u.medium.Len())
	for n, s := range u.medium.slabs {
		s.means.Apply(u.medium.inSlab(means, n), u.slabs[n])
	}
	return means
}

// Norms are the sizes of a field over space and time, integrated exactly.
type Norms struct {
	L2     float64 // (∫∫u²)^½
	Energy float64 // (∫∫k|∇u|²)^½
}

// Norms returns the norms of the field.
func (u *Field) Norms() Norms { return u.distance(nil) }

// RelativeError returns the norms of u - reference divided by those of the reference,
// which must belong to the same medium and not be zero.
func (u *Field) RelativeError(reference *Field) (Norms, error) {
	if reference == nil || reference.medium != u.medium {
		return Norms{}, errors.New("nlmc: the reference belongs to another medium")
	}
	miss, size := u.distance(reference), reference.Norms()
	relative := Norms{miss.L2 / size.L2, miss.Energy / size.Energy}
	if !scalar.IsFinite(relative.L2 + relative.Energy) {
		return Norms{}, fmt.Errorf("nlmc: no error is relative to a reference with the norms %g and %g", size.L2, size.Energy)
	}
	return relative, nil
}

// distance returns the norms of u - v, where a nil v is zero.
func (u *Field) distance(v *Field) Norms {
	m, nodes := u.medium, u.medium.fine.Len()
	middle, rise, work := make([]float64, nodes), make([]float64, nodes), make([]float64, nodes)
	square := func(a *linalg.CSR) float64 {
		a.Apply(work, middle)
		sum := simd.Dot(work, middle)
		a.Apply(work, rise)
		return m.dt * max(sum+simd.Dot(work, rise)/12, 0)
	}
	var l2, energy float64
	for n, s := range m.slabs {
		for step := range m.steps {
			for i := range nodes {
				at := i*(m.steps+1) + step
				from, to := u.slabs[n][at], u.slabs[n][at+1]
				if v != nil {
					from, to = from-v.slabs[n][at], to-v.slabs[n][at+1]
				}
				middle[i], rise[i] = (from+to)/2, to-from
			}
			l2, energy = l2+square(m.mass), energy+square(s.stiffness[step])
		}
	}
	return Norms{math.Sqrt(l2), math.Sqrt(energy)}
}
