package parametric

import (
	"cmp"
	"errors"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

const (
	summedTerms = 100_000 // stand for an endless series
	maxTerms    = 1 << 23
)

// A Decay holds what is known in advance about a coefficient. Terms count from 0.
type Decay struct {
	// LeastMean is the minimum of ā.
	LeastMean float64
	// Size returns bₘ = sup|ψₘ|.
	Size func(m int) float64
	// Terms is the number of terms. If it is 0 they are endless, and sums are taken
	// over the first 100,000.
	Terms int
	// P in (0, 1) is an exponent for which Σ bₘᴾ converges.
	P float64
	// Gap is a lower bound δ of (λ₂ − λ₁)/λ₁ over all y; see [Pair.Gap]. It is +Inf for
	// a source problem.
	Gap float64
	// Lipschitz, if not nil, returns the norm of ψₘ in W^{1,∞}. It gives more
	// weight to rough terms, which the convergence of the mesh depends on.
	Lipschitz func(m int) float64
	// C multiplies the bound from Lipschitz. The default is 10.
	C float64
	// Safety in [0, 1) is the share by which the radii from Size are reduced.
	Safety float64
}

// Weights rank the multi-indices: the Legendre coefficient of index ν falls like
// Π μₘ^νₘ. They are safe for concurrent use if the functions of their Decay are.
type Weights struct {
	decay       Decay
	least, beta float64
	mu          []float64
}

// NewWeights returns the a-priori weights of Theorem 8 of Andreev and Schwab. With
// a_min = min ā − Σ bₘ and β = Σ bₘᴾ, the eigenpair is analytic in yₘ within the radius
//
//	τₘ = min((1 − Safety)·a_min·bₘ^(P−1) / (2β(1 + 1/δ)), C·‖ψₘ‖^(P−1)),
//
// and μₘ is the largest 1/(τ + √(1 + τ²)) from term m on. They are those of the given
// units of a, on which only the second bound depends. If a_min ≤ 0 the error is a
// [*PositivityError].
func NewWeights(d Decay) (*Weights, error) {
	d.C = cmp.Or(d.C, 10)
	if err := d.check(); err != nil {
		return nil, err
	}
	w := &Weights{decay: d, mu: make([]float64, cmp.Or(d.Terms, summedTerms))}
	sum := 0.0
	for m := len(w.mu) - 1; m >= 0; m-- { // the small ones first
		b := d.Size(m)
		if b < 0 || !scalar.IsFinite(b) {
			return nil, fmt.Errorf("parametric: term %d has the size %v", m, b)
		}
		sum, w.beta = sum+b, w.beta+math.Pow(b, d.P)
	}
	if w.least = d.LeastMean - sum; !(w.least > 0) {
		return nil, &PositivityError{Least: w.least, Terms: len(w.mu)}
	}
	for m, later := len(w.mu)-1, 0.0; m >= 0; m-- {
		if later = max(later, w.own(m)); math.IsNaN(later) {
			return nil, fmt.Errorf("parametric: term %d has the Lipschitz norm %v", m, d.Lipschitz(m))
		}
		w.mu[m] = later
	}
	return w, nil
}

func (d *Decay) check() error {
	switch {
	case d.Size == nil:
		return errors.New("parametric: the decay lacks Size")
	case d.Terms < 0:
		return fmt.Errorf("parametric: the number of terms %d is negative", d.Terms)
	case d.Terms > maxTerms:
		return &linalg.SizeError{Package: "parametric", What: "coefficient", Unit: "terms", Size: float64(d.Terms), Limit: maxTerms}
	case !scalar.IsFinite(d.LeastMean):
		return fmt.Errorf("parametric: the least mean is %v", d.LeastMean)
	case !(d.P > 0 && d.P < 1):
		return fmt.Errorf("parametric: the exponent P is %v: need a number in (0, 1)", d.P)
	case !(d.Gap > 0):
		return fmt.Errorf("parametric: the spectral gap is %v: need a positive number", d.Gap)
	case !(d.C > 0) || math.IsInf(d.C, 1):
		return fmt.Errorf("parametric: the factor C is %v: need a positive number", d.C)
	case !(d.Safety >= 0 && d.Safety < 1):
		return fmt.Errorf("parametric: the safety is %v: need a number in [0, 1)", d.Safety)
	}
	return nil
}

// own returns the weight of term m by itself, or NaN for a bad norm.
func (w *Weights) own(m int) float64 {
	d := &w.decay
	b := d.Size(m)
	if b == 0 {
		return 0
	}
	tau := (1 - d.Safety) * w.least * math.Pow(b, d.P-1) / (2 * w.beta * (1 + 1/d.Gap))
	if d.Lipschitz != nil {
		norm := d.Lipschitz(m)
		if !scalar.IsFinite(norm) {
			return math.NaN()
		}
		tau = min(tau, d.C*math.Pow(norm, d.P-1))
	}
	return 1 / (tau + math.Hypot(1, tau))
}

// At returns μₘ, which is 0 past the last term.
func (w *Weights) At(m int) float64 {
	switch {
	case m < len(w.mu):
		return w.mu[m]
	case w.decay.Terms > 0:
		return 0
	}
	return min(w.mu[len(w.mu)-1], w.own(m))
}

// LeastCoefficient returns a_min.
func (w *Weights) LeastCoefficient() float64 { return w.least }

// Beta returns β.
func (w *Weights) Beta() float64 { return w.beta }

// Set returns the indices ν with Π μₘ^νₘ ≥ ε, by [chaos.Threshold].
func (w *Weights) Set(epsilon float64) (*chaos.IndexSet, error) {
	return withPrefix(chaos.Threshold(w.At, epsilon))
}
