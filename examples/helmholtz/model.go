package main

import (
	"context"
	"math"
	"math/cmplx"
	"math/rand/v2"

	"github.com/chaoscale/chaoscale/fem/helmholtz/sweep"
	"github.com/chaoscale/chaoscale/kl"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/mlmc"
)

const (
	margin      = 12 // cells of absorbing layer, added outside the rectangle
	receivers   = 64
	maxUnknowns = 1e7
)

// A model is a random medium with a source in it. As an [mlmc.Sampler], it halves the
// spacing of the solver's grid from one level to the next, and keeps the medium's.
type model struct {
	grid       kl.Grid
	background []float64
	field      *kl.Embedding // of g, or nil
	frequency  float64
	source     []float64
	spacing    float64 // the most on level 0
}

// draw returns the speed at the centres of the medium's cells.
func (m *model) draw(rng *rand.Rand) []float64 {
	speed := make([]float64, len(m.background))
	if m.field != nil {
		m.field.Sample(speed, rng)
	}
	for i, g := range speed {
		speed[i] = m.background[i] * math.Exp(g)
	}
	return speed
}

// speedAt is bilinear between the centres, and constant outwards from the last of them.
func (m *model) speedAt(speed []float64, x, y float64) float64 {
	locate := func(x float64, axis int) (low, high int, weight float64) {
		n := m.grid.Cells[axis]
		t := min(max(x/m.grid.Size[axis]*float64(n)-0.5, 0), float64(n-1))
		return int(t), min(int(t)+1, n-1), t - math.Floor(t)
	}
	left, right, s := locate(x, 0)
	below, above, t := locate(y, 1)
	along := func(row int) float64 {
		return (1-s)*speed[row*m.grid.Cells[0]+left] + s*speed[row*m.grid.Cells[0]+right]
	}
	return (1-t)*along(below) + t*along(above)
}

// cells counts those of the solver within the rectangle. Multiples of 8 put the receivers
// and the default source on lines of every grid, so that the levels converge smoothly.
func (m *model) cells(level int) (cells [2]int) {
	for d, size := range m.grid.Size {
		cells[d] = 8 * max(1, int(math.Ceil(size/m.spacing/8))) << level
	}
	return cells
}

// strength is that of the absorbing layers. In a long rectangle waves graze them, and return
// times exp(−⅔·strength·cos θ). Beyond 120 the layers' own cells would reflect.
func (m *model) strength() float64 {
	long, short := max(m.grid.Size[0], m.grid.Size[1]), min(m.grid.Size[0], m.grid.Size[1])
	return min(max(25, 9*math.Hypot(long/2, short)/short), 120)
}

// A wave is a solution, with its absorbing layers.
type wave struct {
	linalg.Stats
	u         []complex128
	intensity float64
}

func (m *model) solve(ctx context.Context, speed []float64, level, workers int) (*wave, error) {
	problem := sweep.Problem{Omega: 2 * math.Pi * m.frequency}
	var pad [2]float64
	for d, n := range m.cells(level) {
		pad[d] = margin * m.grid.Size[d] / float64(n)
		problem.Points, problem.Size = append(problem.Points, n+2*margin-1), append(problem.Size, m.grid.Size[d]+2*pad[d])
	}
	problem.Speed = func(x []float64) float64 { return m.speedAt(speed, x[0]-pad[0], x[1]-pad[1]) }
	a, err := sweep.NewOperator(problem, sweep.Options{Width: margin, Strength: m.strength()})
	if err != nil {
		return nil, err
	}
	f, err := a.PointSource(m.source[0]+pad[0], m.source[1]+pad[1])
	if err != nil {
		return nil, err
	}
	preconditioner, err := sweep.MovingPML(ctx, a, sweep.MovingOptions{Workers: workers})
	if err != nil {
		return nil, err
	}
	w := &wave{u: make([]complex128, len(f))}
	solver := linalg.GMRESOf[complex128]{Tolerance: 1e-6, MaxIterations: 500, Preconditioner: preconditioner}
	if w.Stats, err = solver.Solve(ctx, w.u, a, f); err != nil {
		return nil, err
	}
	for i := range receivers {
		value, err := a.Interpolate(w.u, pad[0]+(float64(i)+0.5)/receivers*m.grid.Size[0], pad[1]+0.875*m.grid.Size[1])
		if err != nil {
			return nil, err
		}
		w.intensity += real(value*cmplx.Conj(value)) / receivers
	}
	return w, nil
}

// Sample solves in one medium on two grids. The samples already occupy all the cores.
func (m *model) Sample(ctx context.Context, level int, rng *rand.Rand) (mlmc.Pair, error) {
	speed := m.draw(rng)
	fine, err := m.solve(ctx, speed, level, 1)
	if err != nil {
		return mlmc.Pair{}, err
	}
	coarse := &wave{}
	if level > 0 {
		if coarse, err = m.solve(ctx, speed, level-1, 1); err != nil {
			return mlmc.Pair{}, err
		}
	}
	return mlmc.Pair{Fine: fine.intensity, Coarse: coarse.intensity}, nil
}

// Cost counts the unknowns of a sample, since the sweep's work is proportional to them.
func (m *model) Cost(level int) (cost float64) {
	for l := max(0, level-1); l <= level; l++ {
		cells := m.cells(l)
		cost += float64(cells[0]+2*margin) * float64(cells[1]+2*margin)
	}
	return cost
}
