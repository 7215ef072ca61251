package dsm

import (
	"errors"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Cost is the time Offline + n·Query that a method takes for n queries, in any unit.
type Cost struct{ Offline, Query float64 }

// ErrNeverPays reports a method that does not stay ahead however many queries there are.
var ErrNeverPays = errors.New("dsm: the method never pays, for its queries are not cheaper")

// BreakEven returns the least number of queries from which on a method takes less
// time than a baseline.
func BreakEven(method, baseline Cost) (int, error) {
	if least := min(method.Offline, method.Query, baseline.Offline, baseline.Query); !(least >= 0) ||
		!scalar.IsFinite(method.Offline+method.Query+baseline.Offline+baseline.Query) {
		return 0, fmt.Errorf("dsm: the costs %v and %v are negative or not finite", method, baseline)
	}
	debt, gain := method.Offline-baseline.Offline, baseline.Query-method.Query
	switch {
	case gain < 0 || gain == 0 && debt >= 0 || debt > gain*math.MaxInt32:
		return 0, ErrNeverPays
	case debt <= 0:
		return 1, nil
	}
	return int(debt/gain) + 1, nil
}

// Convergence describes the samples on a mesh of width h: their squared bias is
// Bias·h^Alpha, the variance of the difference between two levels falls like h^Beta,
// and their cost grows like h^−Gamma. Alpha is twice the usual weak rate.
type Convergence struct{ Bias, Alpha, Beta, Gamma float64 }

// A Complexity says what it takes to reach a root-mean-square error ε.
type Complexity struct {
	// Width is that of the best finest mesh, (γε²/(Bias·(α+γ)))^(1/α).
	Width float64
	// The costs grow like ε^−SingleLevel and ε^−Multilevel, and the latter has a
	// further factor ln²ε if Logarithmic is true.
	SingleLevel, Multilevel float64
	Logarithmic             bool
}

// Complexity returns that of an error ε, after Cheng, Hou and Yan, "A data-driven
// stochastic method".
func (c Convergence) Complexity(epsilon float64) (Complexity, error) {
	width := math.Pow(c.Gamma*epsilon*epsilon/(c.Bias*(c.Alpha+c.Gamma)), 1/c.Alpha)
	if !(min(c.Bias, c.Alpha, c.Gamma, epsilon, width) > 0 && c.Beta >= 0) || !scalar.IsFinite(width+c.Alpha+c.Beta+c.Gamma/c.Alpha) {
		return Complexity{}, fmt.Errorf("dsm: the rates %+v and the error %g must be positive and finite", c, epsilon)
	}
	return Complexity{width, 2 + 2*c.Gamma/c.Alpha, 2 + 2*max(c.Gamma-c.Beta, 0)/c.Alpha, c.Beta == c.Gamma}, nil
}
