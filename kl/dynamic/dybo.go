package dynamic

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// A randomTerm is G ⊗ K with the sign that it has on the right-hand side.
type randomTerm struct{ g, k linalg.Operator }

// A dybo holds the solution of a [Parabolic] problem between steps.
type dybo struct {
	mass, stiffness linalg.Operator // M and E[K]
	random          []randomTerm
	loads           []Forcing
	solver          SpatialSolver
	dt              float64
	rank            int
	rotations       bool

	// Row 0 of modes is the mean, and that of coefficients is ψ₀. There are always rank
	// more. Those past the norms are zero modes, with arbitrary orthonormal coefficients
	// through which they can grow.
	modes, coefficients block
	norms               []float64
	noise               scalar.Noise

	// The explicit part of the right-hand side is Σₖ factors[k] ⊗ shapes[k].
	shapes, factors               block
	massed, stiff, rhs, next, mix block
	space                         *basis
}

func (p Parabolic) newStepper(ctx context.Context, start *Series, end float64, steps int, opts ParabolicOptions) (*dybo, error) {
	n, functions, err := p.check()
	if err != nil {
		return nil, err
	}
	if start == nil || len(start.Mean) != n {
		return nil, fmt.Errorf("the initial value needs a mean of %d values", n)
	}
	modes, coefficients, err := start.blocks(functions)
	if err != nil {
		return nil, fmt.Errorf("the initial value: %w", err)
	}
	d := &dybo{mass: linalg.Pack(p.Mass), loads: p.Loads, rank: opts.Rank, rotations: opts.Rotations}
	if d.rank == 0 {
		d.rank = len(start.Modes)
	}
	if d.rank < 1 {
		return nil, fmt.Errorf("the rank is %d; an initial value without modes needs one in the options", d.rank)
	}
	d.rank, d.space = min(d.rank, n, functions-1), newBasis(n, d.mass.Apply)
	if d.dt, err = stepLength(start.Time, end, steps); err != nil {
		return nil, err
	}
	mean, random, err := p.split(functions)
	if err != nil {
		return nil, err
	}
	d.stiffness, d.random = linalg.Pack(mean), random
	if err := checkSize("right-hand side", (d.rank+1)*(len(random)+1), max(n, functions)); err != nil {
		return nil, err
	}
	if opts.NewSolver == nil {
		opts.NewSolver = factorStep
	}
	a, err := linalg.Combine([]float64{1, 1 / d.dt}, mean, p.Mass)
	if err == nil {
		d.solver, err = opts.NewSolver(ctx, a, 1/d.dt)
	}
	if err != nil {
		return nil, fmt.Errorf("the solver of E[K] + M/Δt: %w", err)
	}
	for k := 1; k < modes.rows; k++ {
		simd.Axpy(modes.row(0), coefficients.row(k)[0], modes.row(k))
	}
	return d, d.restore(ctx, modes.row(0), modes.slice(1, modes.rows), coefficients.slice(1, modes.rows))
}

// restore makes the state the Karhunen-Loève form of a mean and a fluctuation, whose
// coefficients of ψ₀ it ignores.
func (d *dybo) restore(ctx context.Context, mean []float64, modes, coefficients block) error {
	for k := range coefficients.rows {
		coefficients.row(k)[0] = 0
	}
	euclidean := func(dst, x []float64) { copy(dst, x) }
	f, err := factorize(ctx, modes, coefficients, d.mass.Apply, euclidean)
	if err != nil {
		return err
	}
	f = f.leading(d.rank)
	d.norms = f.values
	d.modes.resize(d.rank+1, modes.cols)
	clear(d.modes.data)
	copy(d.modes.data, mean)
	copy(d.modes.data[modes.cols:], f.scaled(f.modes).data)

	y, v := newBasis(coefficients.cols, euclidean), make([]float64, coefficients.cols)
	v[0] = 1
	y.add(v, 0)
	for k := range f.values {
		f.random.row(k)[0] = 0
	}
	for y.addAll(f.random, 0); y.len() <= d.rank; y.add(v, 0) {
		for j := range v {
			v[j] = d.noise.Next()
		}
	}
	d.coefficients = y.vectors
	return nil
}

func (d *dybo) series(t float64) *Series {
	modes, coefficients := d.modes.slice(1, len(d.norms)+1).clone(), d.coefficients.slice(1, len(d.norms)+1).clone()
	orient(modes, coefficients)
	return &Series{Time: t, Mean: slices.Clone(d.modes.row(0)), Modes: modes.list(), Coefficients: coefficients.list(), Norms: slices.Clone(d.norms)}
}

func (d *dybo) step(ctx context.Context, t float64) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	d.massed.apply(d.mass, d.modes)
	d.stiff.apply(d.stiffness, d.modes)
	if err := d.explicitPart(t); err != nil {
		return err
	}
	d.mix.dots(d.coefficients, d.factors)
	d.rhs.mul(d.mix.view(), d.shapes.view())
	simd.Axpy(d.rhs.data, 1/d.dt, d.massed.data)
	var printed *printedRates
	if d.rotations {
		if printed = d.printedRates(); printed != nil {
			d.fluctuation(d.rhs).addProduct(-1, printed.d.view(), d.fluctuation(d.massed).view())
		}
	}
	if err := checkFinite("right-hand side of the mean and the modes", d.rhs); err != nil {
		return err
	}
	d.next.resize(d.rhs.rows, d.rhs.cols)
	clear(d.next.data)
	if err := d.solver.SolveMany(d.next.list(), d.rhs.list()); err != nil {
		return err
	}
	if err := checkFinite("solution for the mean and the modes", d.next); err != nil {
		return err
	}
	modes, coefficients := d.fluctuation(d.next), d.fluctuation(d.coefficients)
	if printed != nil {
		simd.Axpy(coefficients.data, d.dt, printed.coefficients.data)
	} else {
		modes, coefficients = d.galerkin(modes)
	}
	if d.space.failed {
		return errNoLength
	}
	return d.restore(ctx, d.next.row(0), modes, coefficients)
}

func (d *dybo) fluctuation(b block) block { return b.slice(1, d.rank+1) }

// explicitPart forms −(K − E[K])·u + f, and checks that it does not outweigh the rest.
func (d *dybo) explicitPart(t float64) error {
	d.shapes.resize(0, d.modes.cols)
	d.factors.resize(0, d.coefficients.cols)
	for _, term := range d.random {
		for k := range len(d.norms) + 1 {
			term.k.Apply(d.shapes.push(), d.modes.row(k))
			term.g.Apply(d.factors.push(), d.coefficients.row(k))
		}
	}
	d.mix.dots(d.modes, d.shapes)
	d.next.dots(d.coefficients, d.factors)
	random, mean := -simd.Dot(d.mix.data, d.next.data), simd.Dot(d.modes.data, d.stiff.data)
	inertia := simd.Dot(d.modes.data, d.massed.data) / d.dt
	// A step multiplies such a direction by (inertia − random)/(inertia + mean).
	if inertia > tiny && mean > 0 && math.Abs(inertia-random) > (1+1e-9)*(inertia+mean) {
		return &InstabilityError{Time: t, Ratio: random / mean}
	}
	for _, load := range d.loads {
		load.Values(d.shapes.push(), t+d.dt)
		factor := d.factors.push()
		clear(factor)
		if copy(factor, load.Coefficients); load.Coefficients == nil {
			factor[0] = 1
		}
	}
	return nil
}

// forcing returns the explicit part tested with the rows of u.
func (d *dybo) forcing(u block) (tested block) {
	d.mix.dots(u, d.shapes)
	tested.mul(d.mix.view(), d.factors.view())
	return tested
}

// leaveOut removes from each row its part along the current coefficients.
func (d *dybo) leaveOut(rows block) {
	d.mix.dots(rows, d.coefficients)
	rows.addProduct(-1, d.mix.view(), d.coefficients.view())
}

// galerkin completes a step, given the new modes. In an orthonormal basis Û of these,
// what lies outside the old coefficients solves Û(E[K] + M/Δt)Ûᵀ·Z = Û·F.
func (d *dybo) galerkin(next block) (modes, coefficients block) {
	d.space.restart(next)
	u := d.space.vectors
	var small block
	d.stiff.apply(d.stiffness, u)
	small.dots(u, d.stiff)
	for k := range u.rows {
		small.row(k)[k] += 1 / d.dt
	}
	z := d.forcing(u)
	d.leaveOut(z)
	z.solve(small)
	small.dots(d.space.weighted, next)
	z.addProduct(1, small.view(), d.fluctuation(d.coefficients).view())
	return u, z
}

// maxRotation limits the angle θ of an explicit rotation, which adds θ² to the variance.
const maxRotation = 0.1

// printedRates are the matrices C and D of the paper, and the rate of its A.
type printedRates struct{ c, d, coefficients block }

// printedRates returns nil where they are singular, or too large for a step.
func (d *dybo) printedRates() *printedRates {
	if len(d.norms) < d.rank {
		return nil
	}
	u, a := d.fluctuation(d.modes), d.fluctuation(d.coefficients)
	var g block
	p := &printedRates{coefficients: d.forcing(u)} // first W, then Λ⁻¹W
	g.dots(u, d.fluctuation(d.stiff))
	p.coefficients.addProduct(-1, g.view(), a.view())
	for i, norm := range d.norms {
		p.coefficients.row(i)[0] = 0
		floats.Scale(1/norm/norm, p.coefficients.row(i))
	}
	g.dots(p.coefficients, a)
	p.c, p.d = g.clone(), g.clone()
	for i, own := range d.norms {
		for j, other := range d.norms {
			if ratio := own / other; i != j {
				p.c.row(i)[j] = (g.row(i)[j] + g.row(j)[i]) / (1 - ratio*ratio)
			}
		}
	}
	floats.SubTo(p.d.data, p.c.data, g.data)
	p.coefficients.addProduct(-1, p.c.view(), a.view())
	if !(d.dt*scalar.Norm(p.d.data) <= maxRotation && d.dt*scalar.Norm(p.coefficients.data) <= maxRotation) {
		return nil
	}
	return p
}
