package wiener

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg/dense"
	"github.com/chaoscale/chaoscale/quadrature"
)

// Windows chooses the truncation of [Restart].
type Windows struct {
	// Count is the number of equal windows.
	Count int
	// Variables is the most variables that carry the solution into the next window.
	Variables int
	// Scales, if not nil, gives the typical size of each component of the state, for
	// components in unlike units. Variance is measured after dividing by it.
	Scales []float64
	// Time is the basis of each window, and Order the total degree in the carried
	// and the fresh variables together.
	Time  TimeBasis
	Order int
	// Samples is the number of points that stand for the joint law of the carried
	// variables. The default is 50,000. No equation is solved for them.
	Samples int
	Seed    uint64
	// Observe, if not nil, is given the moments at each of Options.Times. An error
	// ends the solve.
	Observe func(*Moments) error
}

// Restarted is the result of [Restart]. The mean and the variance come from the
// coefficients, and the higher moments from the sample of the variables.
type Restarted struct {
	Moments
	// Discarded is the largest share of the variance of the state that a restart
	// lost. If it matters, carry more variables. Without Scales it does not show
	// the loss of components that are far smaller than the others.
	Discarded float64
	// Terms is the largest size of the basis.
	Terms int
}

// Restart integrates to long times, where the error of one expansion would grow
// without bound, by the method of Ozen and Bal, "Dynamical polynomial chaos
// expansions and long time evolution of differential equations with random
// forcing" (2016).
//
// At the end of each window the state is compressed to its leading
// Karhunen-Loève variables, in the Euclidean norm unless there are Scales.
// The next basis multiplies polynomials that are orthonormal for
// the joint law of those variables by Hermite polynomials of fresh noise.
//
// RandomInitial may be used, but not [Algebra.Random] or [Algebra.Wick]. After the
// first window [Algebra.Cube], [Algebra.Map] and [Algebra.Nonlinear] project by
// least squares on the sample, so they have a sampling error.
func Restart(ctx context.Context, eq Equation, opts Options, w Windows) (*Restarted, error) {
	if err := errors.Join(eq.check(), opts.check(), w.check(opts.Steps, eq.width())); err != nil {
		return nil, err
	}
	laws, err := samplable(eq.Parameters)
	if err != nil {
		return nil, err
	}
	span := func(i int) interval {
		return interval{opts.Horizon * (float64(i) / float64(w.Count)), opts.Horizon * (float64(i+1) / float64(w.Count))}
	}
	c := Chaos{Time: w.Time, Order: w.Order}
	p, err := startPropagator(&eq, len(eq.Noise), &opts, c, span(0))
	if err != nil {
		return nil, err
	}
	defer func() { p.algebra.team.Close() }()
	points, err := firstCloud(p.space, laws, &w)
	if err != nil {
		return nil, err
	}

	result := new(Restarted)
	for i := 1; ; i++ {
		result.Terms = max(result.Terms, p.u.rows)
		p.couple(&eq)
		err := p.run(ctx, &opts, func(t float64) error {
			if w.Observe == nil {
				return nil
			}
			m, err := points.moments(&eq, p.algebra, p.u, t)
			if err != nil {
				return err
			}
			return w.Observe(m)
		})
		if err != nil {
			return nil, err
		}
		if i == w.Count {
			m, err := points.moments(&eq, p.algebra, p.u, opts.Horizon)
			if err != nil {
				return nil, err
			}
			result.Moments = *m
			return result, nil
		}
		next, nextPoints, err := restart(ctx, p, points, &w, &opts, span(i))
		if err != nil {
			return nil, err
		}
		if before := variance(w.scaled(p.u)); before > 0 {
			result.Discarded = max(result.Discarded, 1-variance(w.scaled(next.u))/before)
		}
		p.algebra.team.Close()
		p, points = next, nextPoints
	}
}

func (w *Windows) check(steps, width int) error {
	if w.Scales != nil && (len(w.Scales) != width || firstNonFinite(w.Scales) >= 0 || slices.ContainsFunc(w.Scales, func(s float64) bool { return s <= 0 })) {
		return fmt.Errorf("wiener: the scales must be %d positive finite numbers, one for each component", width)
	}
	if w.Samples == 0 {
		w.Samples = 50000
	}
	switch {
	case w.Count < 1 || w.Count > steps:
		return fmt.Errorf("wiener: there are %d windows; there must be from 1 to the number of steps, %d", w.Count, steps)
	case w.Variables < 1:
		return fmt.Errorf("wiener: %d variables are carried over a restart; at least 1 must be", w.Variables)
	case w.Samples < 1000:
		return fmt.Errorf("wiener: %d samples are too few for a joint law; at least 1000 are needed", w.Samples)
	}
	return nil
}

func (w *Windows) scaled(u Field) Field {
	if w.Scales == nil {
		return u
	}
	u = NewField(slices.Clone(u.data), u.width)
	for i := range u.rows {
		floats.Div(u.Row(i), w.Scales)
	}
	return u
}

func variance(u Field) float64 { return simd.Dot(u.data[u.width:], u.data[u.width:]) }

// restart returns the propagator of the next window, and the sample of its variables.
func restart(ctx context.Context, p *propagator, points *cloud, w *Windows, opts *Options, span interval) (*propagator, *cloud, error) {
	directions, err := principalDirections(w.scaled(p.u), w.Variables)
	if err != nil {
		return nil, nil, err
	}
	// Only the index set of the space is used, so the laws are placeholders.
	placeholders := slices.Repeat([]quadrature.Law{quadrature.Normal{StdDev: 1}}, directions.Rows)
	space, err := newSpace(span.to-span.from, Chaos{Time: w.Time, Order: w.Order}, p.space.noises, placeholders)
	if err != nil {
		return nil, nil, err
	}
	next, err := points.advance(ctx, directions, space)
	if err != nil {
		return nil, nil, err
	}
	q, err := newPropagator(space, next.tables(), p.u.width, p.stiff, opts, span)
	if err != nil {
		return nil, nil, err
	}
	transfer := points.transfer(next, directions)
	simd.Mul(q.u.matrix(), 1, transfer, p.u.matrix())
	return q, next, nil
}

func (f Field) matrix() simd.Matrix { return simd.RowMajor(f.data, f.rows, f.width, f.stride) }

// principalDirections returns, as orthonormal rows, the expansions of up to the
// given number of leading Karhunen-Loève variables of u.
func principalDirections(u Field, most int) (simd.Matrix, error) {
	if variance(u) == 0 {
		return simd.RowMajor(nil, 0, u.rows, u.rows), nil
	}
	var gram mat.SymDense
	dense.SymRankK(&gram, 1, mat.NewDense(u.rows-1, u.width, u.data[u.width:]))
	eigen, err := dense.EigenSym(&gram, dense.EigenOptions{Descending: true, Count: min(most, u.rows-1)})
	if err != nil {
		return simd.Matrix{}, err
	}
	var directions []float64
	for l, value := range eigen.Values {
		if value > 1e-13*eigen.Values[0] {
			directions = append(append(directions, 0), mat.Col(nil, l, eigen.Vectors)...)
		}
	}
	return simd.RowMajor(directions, len(directions)/u.rows, u.rows, u.rows), nil
}

// transfer returns the matrix that takes coefficients in the basis of c to those
// in the basis of next. The mean and the carried variables pass exactly. The rest
// of the solution is projected onto the higher polynomials of those variables,
// which keeps the modes that they enslave.
func (c *cloud) transfer(next *cloud, directions simd.Matrix) simd.Matrix {
	terms, past := len(c.terms), next.past
	products := NewField(make([]float64, past.rows*terms), terms)
	c.eachBatch(func(first int, values Field) {
		simd.MulAdd(products.matrix(), 1/float64(past.width), past.Slice(first, first+values.width).matrix(), values.matrix().T())
	})
	result := NewField(make([]float64, len(next.terms)*terms), terms)
	result.Row(0)[0] = 1
	carried := slices.Collect(slices.Chunk(directions.Data, terms))
	for term, factors := range next.terms {
		switch row := result.Row(term); {
		case factors.fresh != 0 || factors.past == 0:
		case factors.past <= len(carried):
			copy(row, carried[factors.past-1])
		default:
			copy(row[1:], products.Row(factors.past)[1:])
			for _, d := range carried {
				floats.AddScaled(row, -floats.Dot(row, d), d)
			}
		}
	}
	return result.matrix()
}
