package harmonic

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
)

// A Correction mends a [Model] whose coefficient is tiny in a small region, where the
// main error is a multiple of F - x. It adds cᵀW to the solution u* of the model, for
// an L²-orthonormal basis W of the components of F - x, and takes c from the fine
// equation tested with W. It is safe for concurrent use.
//
// Here u* is made continuous, as by [msfem.Field.Continuous]. So without a velocity
// the steady correction is a projection, and never raises the energy error.
//
// A state is u₀ followed by c. Finding c needs no pass over the fine mesh.
type Correction struct {
	model *Model
	w     [][]float64
	space *msfem.Space // of W, for loads
	// Row i of these holds products with Wᵢ of the functions of a state: in L² with
	// those of u₀, and by the operator with all.
	mass, stiffness [][]float64
}

// NewCorrection returns the correction of the model.
func (m *Model) NewCorrection(ctx context.Context) (*Correction, error) {
	co := m.coordinates
	o, err := newOperator(co)
	if err != nil {
		return nil, err
	}
	a, err := o.assemble(co.k)
	if err != nil {
		return nil, err
	}
	plan, err := fem.PlanMass(co.fine, fem.Layout{})
	if err != nil {
		return nil, err
	}
	mass, err := plan.Matrix(slices.Repeat([]float64{1}, plan.Len()))
	if err != nil {
		return nil, err
	}
	prolongation, err := m.space.Prolongation(ctx)
	if err != nil {
		return nil, err
	}
	c := &Correction{model: m, w: co.independentShifts(mass)}
	product := make([]float64, co.fine.Len())
	restrict := func() []float64 {
		row := make([]float64, m.coarse.Len())
		prolongation.ApplyTranspose(row, product)
		return row
	}
	for _, w := range c.w {
		mass.Apply(product, w)
		c.mass = append(c.mass, restrict())
		a.ApplyTranspose(product, w)
		row := restrict()
		for _, other := range c.w {
			row = append(row, floats.Dot(product, other))
		}
		c.stiffness = append(c.stiffness, row)
	}
	if len(c.w) == 0 {
		return c, nil
	}
	columns, err := linalg.FromMatrix(mat.NewDense(len(c.w), co.fine.Len(), slices.Concat(c.w...)).T())
	if err != nil {
		return nil, err
	}
	if c.space, err = msfem.NewSpace(ctx, m.space.Medium(), msfem.Columns{Trial: columns}, msfem.Options{Workers: co.workers}); err != nil {
		return nil, err
	}
	return c, nil
}

// independentShifts orthonormalises the components of F - x. It drops what is below
// the error of the fine solves, beside the width of the domain.
func (c *Coordinates) independentShifts(mass *linalg.CSR) (basis [][]float64) {
	const noise = 1e-9
	weighted := make([]float64, c.fine.Len())
	volume := floats.Sum(mass.Values())
	for axis, shift := range c.shifts {
		w := slices.Clone(shift)
		for range 2 {
			mass.Apply(weighted, w)
			for _, earlier := range basis {
				floats.AddScaled(w, -floats.Dot(weighted, earlier), earlier)
			}
		}
		mass.Apply(weighted, w)
		f, norm := c.Values(axis), math.Sqrt(floats.Dot(weighted, w))
		if norm > noise*(floats.Max(f)-floats.Min(f))*math.Sqrt(volume) {
			floats.Scale(1/norm, w)
			basis = append(basis, w)
		}
	}
	return basis
}

// Len returns the length of c: the dimension, less the components of F - x that were
// dropped because they vanish or depend on the others.
func (c *Correction) Len() int { return len(c.w) }

// Load returns ∫fW for a source that is smooth in each element, as [msfem.Space.Load] does.
func (c *Correction) Load(f fem.Func) ([]float64, error) {
	return c.load(func() ([]float64, error) { return c.space.Load(f) })
}

// FineLoad is like [Correction.Load] for any source, by a pass over the fine cells.
func (c *Correction) FineLoad(ctx context.Context, f fem.Func) ([]float64, error) {
	return c.load(func() ([]float64, error) { return c.space.FineLoad(ctx, f) })
}

func (c *Correction) load(all func() ([]float64, error)) ([]float64, error) {
	if len(c.w) == 0 {
		return nil, nil
	}
	load, err := all()
	if err != nil {
		return nil, err
	}
	return load[c.model.coarse.Len():], nil
}

// own returns the matrix of the operator on W.
func (c *Correction) own() *mat.Dense {
	b := mat.NewDense(len(c.w), len(c.w), nil)
	for i, row := range c.stiffness {
		b.SetRow(i, row[c.model.coarse.Len():])
	}
	return b
}

// residual subtracts from a load what u* accounts for.
func (c *Correction) residual(load, u0 []float64) []float64 {
	for i, row := range c.stiffness {
		load[i] -= floats.Dot(row[:len(u0)], u0)
	}
	return load
}

// Solve returns the state of a steady problem, given its solution u0 and the load of
// its source.
func (c *Correction) Solve(u0, load []float64) ([]float64, error) {
	checkLength("the coarse function", len(u0), c.model.coarse.Len())
	checkLength("the load", len(load), len(c.w))
	if err := errors.Join(checkFinite("coarse function", u0), checkFinite("load", load)); err != nil {
		return nil, err
	}
	state := slices.Concat(u0, load)
	if len(c.w) == 0 {
		return state, nil
	}
	factors := mat.NewVecDense(len(c.w), c.residual(state[len(u0):], u0))
	if err := factors.SolveVec(c.own(), factors); err != nil {
		return nil, fmt.Errorf("harmonic: the correction: %w", err)
	}
	return state, checkFinite("correction", state)
}

// Reconstruct returns u* + cᵀW for a state. It is continuous.
func (c *Correction) Reconstruct(ctx context.Context, state []float64) (*msfem.Field, error) {
	n := c.model.coarse.Len()
	checkLength("the state", len(state), n+len(c.w))
	if err := checkFinite("state", state); err != nil {
		return nil, err
	}
	field, err := c.model.Reconstruct(ctx, state[:n])
	if err != nil {
		return nil, err
	}
	u, err := field.Continuous()
	if err != nil {
		return nil, err
	}
	for i, w := range c.w {
		floats.AddScaled(u, state[n+i], w)
	}
	return c.model.space.Partition().NewField(u)
}
