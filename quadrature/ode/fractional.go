package ode

import (
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// maxHistory is the most numbers that an [L1] remembers.
const maxHistory = 1 << 30

// L1 is the L1 scheme for M∂ᵅu + Ku = f(t), where ∂ᵅ is the Caputo derivative
//
//	∂ᵅu(t) = ∫(t − s)⁻ᵅ u'(s) ds / Γ(1 − α)
//
// from the time of the first step. It takes u to be linear within each step (Lin and
// Xu, "Finite difference/spectral approximations for the time-fractional diffusion
// equation", 2007), and is stable for steps of any lengths.
//
// The order is 2 − α for a smooth solution. Most solutions start like tᵅ, and equal
// steps then have order 1. Steps that end at T(k/n)ʳ with r = (2 − α)/α restore the
// order, at the price of a factorisation each.
//
// Every step is remembered and enters all later ones, so n steps store n states and
// take time n². More than 2³⁰ numbers give a [*linalg.SizeError]. A step must start
// where the last one ended, or at the time of the first, which begins a new history.
type L1 struct {
	system linear
	alpha  float64
	matrix factored
	work   [2][]float64

	start, end float64
	lengths    []float64   // of the steps so far
	changes    [][]float64 // of the state in each; any further ones are spare
	terms      []term
}

// NewL1 returns the scheme of order α in (0, 1]. For α = 1 it is backward Euler.
func NewL1(sys System, alpha float64) (*L1, error) {
	if !(alpha > 0 && alpha <= 1) {
		return nil, fmt.Errorf("ode: the order α = %v is outside (0, 1]", alpha)
	}
	l, err := newLinear(sys, false)
	if err != nil {
		return nil, err
	}
	return &L1{system: l, alpha: alpha}, nil
}

// Step implements [Stepper].
func (s *L1) Step(u []float64, t, dt float64) error {
	l := &s.system
	l.checkLength(len(u), 1)
	if err := checkForward(t, dt); err != nil || dt == 0 {
		return err
	}
	if err := s.resume(len(u), t, dt); err != nil {
		return err
	}
	resize(s.work[:], len(u))
	rhs, work := s.work[0], s.work[1]

	// With g = Γ(2−α)dtᵅ: (M + gK)(u₁ − u₀) = g(f₁ − Ku₀) − M·memory.
	g := math.Gamma(2-s.alpha) * math.Pow(dt, s.alpha)
	clear(rhs)
	if err := l.addForce(rhs, g, t+dt, work); err != nil {
		return err
	}
	l.addProduct(rhs, -g, l.K, u)
	s.recall(work, dt)
	l.addProduct(rhs, -1, l.M, work)
	steps := len(s.lengths)
	if steps == len(s.changes) {
		s.changes = append(s.changes, make([]float64, len(u)))
	}
	if err := l.solve(&s.matrix, 0, g, s.changes[steps], rhs, t+dt); err != nil {
		return err
	}
	simd.Axpy(u, 1, s.changes[steps])
	if err := checkState(u, t+dt); err != nil {
		return err
	}
	if s.alpha < 1 {
		s.lengths, s.end = append(s.lengths, dt), t+dt
	}
	return nil
}

// resume checks that a step continues the history, or else begins one.
func (s *L1) resume(n int, t, dt float64) error {
	steps := len(s.lengths)
	switch {
	case steps == 0 || t == s.start:
		if s.start, s.lengths = t, s.lengths[:0]; len(s.work[0]) != n {
			s.changes = nil
		}
	case n != len(s.work[0]):
		panic(fmt.Sprintf("ode: the state has length %d, but its history has %d", n, len(s.work[0])))
	case math.Abs(t-s.end) > 1e-6*min(dt, s.lengths[steps-1])+1e-15*max(math.Abs(t), math.Abs(s.start)):
		return fmt.Errorf("ode: a fractional step from time %g neither continues the history, which ends at %g, nor starts it again at %g", t, s.end, s.start)
	case float64(steps+1)*float64(n) > maxHistory:
		return &linalg.SizeError{Package: "ode", What: "fractional history", Unit: "numbers", Size: float64(steps+1) * float64(n), Limit: maxHistory}
	}
	return nil
}

// recall sets dst to the part of Γ(2−α)dtᵅ·∂ᵅu, at the end of a step dt, that is
// due to the earlier steps.
func (s *L1) recall(dst []float64, dt float64) {
	power, age := 1-s.alpha, 1.0 // in units of dt
	s.terms = s.terms[:0]
	for j := len(s.lengths) - 1; j >= 0; j-- {
		length := s.lengths[j] / dt
		// This is (age + length)^power − age^power, without cancellation.
		growth := math.Pow(age, power) * math.Expm1(power*math.Log1p(length/age))
		s.terms = append(s.terms, term{j, growth / length})
		age += length
	}
	combine(dst, nil, 1, s.terms, s.changes)
}
