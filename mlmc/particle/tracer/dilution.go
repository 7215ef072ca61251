package tracer

import (
	"math"
	"slices"
	"sync/atomic"

	"github.com/chaoscale/chaoscale/mlmc/particle/internal/swarm"
)

// A mixer dilutes the particles of each cell and velocity bin among themselves.
type mixer struct {
	*Solver
	edges         [2][]float64
	bin           []int32     // of each particle
	sums          *swarm.Sums // of 1 and C
	mean, share   []float64   // of each bin: ⟨C|u⟩, and the share of the way to it that a step goes
	settle, relax swarm.Body
	alone         atomic.Int64
}

func newMixer(s *Solver) *mixer {
	bins := s.lattice.Nodes * s.opts.Bins[0] * s.opts.Bins[1]
	m := &mixer{Solver: s, bin: make([]int32, len(s.c)), mean: make([]float64, bins), share: make([]float64, bins)}
	for k, u := range s.u {
		m.edges[k] = quantiles(u, s.opts.Bins[k])
	}
	m.sums = swarm.NewSums(s.runner, bins, 2, m.deposit)
	m.settle, m.relax = m.settleBins, m.relaxBlock
	return m
}

func (m *mixer) mix() error {
	m.sums.Collect(len(m.c), 0)
	_ = m.runner.Each(len(m.mean), m.settle) // settleBins cannot fail
	return m.runner.Each(len(m.c), m.relax)
}

func (m *mixer) deposit(w *swarm.Worker, acc []float64, lo, hi int) {
	bins := m.bin[lo:hi]
	copy(bins, m.lattice.Locate(w, m.x, lo, hi))
	for k, edges := range m.edges {
		for i, u := range m.u[k][lo:hi] {
			// Counting sign bits avoids branches that cannot be predicted.
			class := uint64(0)
			for _, edge := range edges {
				class += math.Float64bits(edge-u) >> 63
			}
			bins[i] = bins[i]*int32(len(edges)+1) + int32(class)
		}
	}
	for i, c := range m.c[lo:hi] {
		acc[2*bins[i]]++
		acc[2*bins[i]+1] += c
	}
}

func (m *mixer) settleBins(_ *swarm.Worker, lo, hi int) error {
	alone := int64(0)
	for b := lo; b < hi; b++ {
		n := m.sums.Total[2*b]
		if n < 2 {
			alone += int64(n)
			m.share[b] = 0
			continue
		}
		m.mean[b], m.share[b] = m.sums.Total[2*b+1]/n, 1
		if tau := m.problem.MixingTime; tau > 0 {
			// The bin's mean includes the particle itself; n/(n-1) restores the rate at
			// which the variance decays.
			m.share[b] = -math.Expm1(-m.dt / tau * n / (n - 1))
		}
	}
	m.alone.Add(alone)
	return nil
}

func (m *mixer) relaxBlock(_ *swarm.Worker, lo, hi int) error {
	dilution := m.problem.Dilution
	for i := lo; i < hi; i++ {
		switch b := m.bin[i]; {
		case dilution == nil:
			m.c[i] += m.share[b] * (m.mean[b] - m.c[i])
		case m.share[b] > 0:
			m.c[i] += m.dt * dilution(m.c[i], m.mean[b], [2]float64{m.u[0][i], m.u[1][i]})
		}
	}
	return m.check("concentration", m.c, lo, hi)
}

// quantiles returns the edges between equally likely classes, from the first of the values.
func quantiles(values []float64, classes int) []float64 {
	sorted := slices.Sorted(slices.Values(values[:min(len(values), 1<<14)]))
	edges := make([]float64, classes-1)
	for j := range edges {
		edges[j] = sorted[(j+1)*len(sorted)/classes]
	}
	return edges
}
