package ode

import (
	"math"

	"github.com/chaoscale/chaoscale/internal/memory"
	"github.com/chaoscale/chaoscale/internal/simd"
)

// block is how many entries are combined at a time. They stay in the
// first-level cache, so each vector crosses the memory bus once.
const block = 1024

var zeros [block]float64

func finite(x float64) bool { return math.Abs(x) <= math.MaxFloat64 }

// checkState returns a *NonFiniteError for the first bad entry of u.
func checkState(u []float64, t float64) error {
	for start := 0; start < len(u); start += block {
		part := u[start:min(start+block, len(u))]
		if simd.Dot(part, zeros[:len(part)]) == 0 { // 0·∞ and 0·NaN are NaN
			continue
		}
		for i, v := range part {
			if !finite(v) {
				return &NonFiniteError{Time: t, Component: start + i, Value: v}
			}
		}
	}
	return nil
}

// A term is a multiple of a numbered vector.
type term struct {
	vector int
	weight float64
}

// combine sets dst = base + dt·Σ weight·vectors[vector]. The base may be dst
// itself, or nil for 0.
func combine(dst, base []float64, dt float64, terms []term, vectors [][]float64) {
	combineRange(dst, base, dt, terms, vectors, 0, len(dst))
}

// combineRange is combine for the entries [lo, hi).
func combineRange(dst, base []float64, dt float64, terms []term, vectors [][]float64, lo, hi int) {
	for start := lo; start < hi; start += block {
		end := min(start+block, hi)
		part := dst[start:end]
		if base == nil {
			clear(part)
		} else if &base[0] != &dst[0] {
			copy(part, base[start:end])
		}
		for _, t := range terms {
			simd.Axpy(part, dt*t.weight, vectors[t.vector][start:end])
		}
	}
}

// resize gives each of the vectors length n, keeping those that have it.
func resize(vectors [][]float64, n int) {
	for i, v := range vectors {
		if cap(v) < n {
			// Whole cache lines, and one more each time so that equal entries of
			// different vectors do not compete for one cache set.
			v = simd.Floats(simd.NewVecs(n/simd.Width + 1 + i))[i*simd.Width:]
			memory.Prepare(v)
		}
		vectors[i] = v[:n]
	}
}
