// Package tracer predicts where a flow carries a dissolved substance, by following
// particles with
//
//	dx = v(x)/φ·dt + √(2D)·dW,
//
// for a Darcy velocity v, a porosity φ and a diffusivity D.
//
// In a medium of period ε with D = ε·η₀, the paths tend as ε → 0 to those of the
// homogenised velocity. That needs η₀ > 0: without diffusion a particle can stay in one layer.
package tracer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/random"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

const maxParticles = 1 << 26

// A Velocity returns v(x), or a [*mesh.OutsideError] beyond the domain. It may be called
// concurrently, and must neither change nor retain x.
type Velocity func(x []float64) (fem.Vec, error)

// Darcy returns v = −k∇p for a function p of a scalar space. The permeability has one
// number or tensor for each cell. The slices are copied.
func Darcy(space *fem.Space, p, k []float64, anisotropy fem.Anisotropy) (Velocity, error) {
	m := space.Mesh()
	var entries [][2]int // the place of each number of a cell in its tensor
	for i := range m.Dim() {
		for j := i; j < m.Dim() && (j == i || anisotropy == fem.Symmetric); j++ {
			entries = append(entries, [2]int{i, j})
		}
	}
	width := map[fem.Anisotropy]int{fem.Isotropic: 1, fem.Diagonal: len(entries), fem.Symmetric: len(entries)}[anisotropy]
	if width == 0 || space.Components() != 1 || len(p) != space.Len() || len(k) != width*m.NumCells() {
		return nil, fmt.Errorf("tracer: %d pressures and %d permeabilities do not suit a scalar space of %d nodes and %d cells", len(p), len(k), space.Scalar().Len(), m.NumCells())
	}
	p, k = slices.Clone(p), slices.Clone(k)
	return func(x []float64) (v fem.Vec, err error) {
		cell, _, err := m.Locate(x)
		if err != nil {
			return v, err
		}
		pressure, err := space.At(p, x)
		for e, at := range entries {
			i, j, value := at[0], at[1], k[cell*width+e%width]
			if v[i] -= value * pressure.Grad[j]; i != j {
				v[j] -= value * pressure.Grad[i]
			}
		}
		return v, err
	}, nil
}

// Options describes the transport. Time and Steps are required.
type Options struct {
	// Time is how long the particles move, in Steps equal steps. A step should be short
	// beside the time in which a particle crosses the finest feature of the flow.
	Time  float64
	Steps int
	// Copies is the number of particles that leave each starting point. The default is 1.
	Copies int
	// Porosity is φ. The default is 1.
	Porosity float64
	// Diffusivity is D.
	Diffusivity float64
	// Confine, if not nil, may move a particle after each step: to reflect it at a wall, say.
	Confine func(x []float64)
	// Seed selects the noise, which depends only on it and the number of a particle.
	Seed uint64
	// Workers is the number of goroutines. The default is GOMAXPROCS. The result does
	// not depend on it.
	Workers int
}

// A Plume holds particles. The copies from one starting point follow one another.
type Plume struct {
	// Positions has a row for each particle.
	Positions *mat.Dense
	// Exit is the time at which each was first found outside the domain, where it then
	// stays, or +Inf.
	Exit []float64
}

// Track moves particles by the Euler-Maruyama method, whose error in expectations is of
// first order in the step. The starting points are the rows of start, and must lie in the domain.
func Track(ctx context.Context, v Velocity, start mat.Matrix, opts Options) (*Plume, error) {
	opts.Copies, opts.Porosity = cmp.Or(opts.Copies, 1), cmp.Or(opts.Porosity, 1)
	points, dim := start.Dims()
	switch size := float64(points) * float64(opts.Copies); {
	case v == nil || points == 0 || dim > len(fem.Vec{}):
		return nil, errors.New("tracer: need a velocity, and starting points in one to three dimensions")
	case !(opts.Time > 0 && opts.Porosity > 0 && opts.Diffusivity >= 0) || !scalar.IsFinite(opts.Time+opts.Porosity+opts.Diffusivity):
		return nil, fmt.Errorf("tracer: the time is %v, the porosity %v and the diffusivity %v", opts.Time, opts.Porosity, opts.Diffusivity)
	case opts.Steps < 1 || opts.Copies < 1:
		return nil, fmt.Errorf("tracer: cannot move %d copies by %d steps", opts.Copies, opts.Steps)
	case size > maxParticles:
		return nil, &linalg.SizeError{Package: "tracer", What: "plume", Unit: "particles", Size: size, Limit: maxParticles}
	}
	n := points * opts.Copies
	plume := &Plume{Positions: mat.NewDense(n, dim, nil), Exit: make([]float64, n)}
	streams := make([]random.Stream, min(n, parallel.Workers(opts.Workers)))
	err := parallel.For(ctx, len(streams), n, func(worker, i int) (err error) {
		x := mat.Row(nil, i/opts.Copies, start)
		if plume.Exit[i], err = opts.follow(ctx, v, x, streams[worker].At(opts.Seed, 0, i)); err != nil {
			return fmt.Errorf("particle %d: %w", i, err)
		}
		plume.Positions.SetRow(i, x)
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("tracer: %w", err)
	}
	return plume, nil
}

// follow moves one particle and returns its time of exit.
func (o *Options) follow(ctx context.Context, v Velocity, x []float64, rng *rand.Rand) (float64, error) {
	dt := o.Time / float64(o.Steps)
	drift, spread := dt/o.Porosity, math.Sqrt(2*o.Diffusivity*dt)
	for step := 0; ; step++ {
		if i, _ := scalar.FirstNonFinite(x); i >= 0 {
			return 0, fmt.Errorf("the position is %v after %d steps", x, step)
		}
		velocity, err := v(x)
		if err == nil && step%256 == 0 {
			err = ctx.Err()
		}
		if err != nil {
			if _, outside := errors.AsType[*mesh.OutsideError](err); outside && step > 0 {
				return float64(step) * dt, nil
			}
			return 0, err
		}
		if step == o.Steps {
			return math.Inf(1), nil
		}
		for d := range x {
			x[d] += drift*velocity[d] + spread*rng.NormFloat64()
		}
		if o.Confine != nil {
			o.Confine(x)
		}
	}
}
