package dynamic

import (
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/chaos"
)

// A Series is the random field Mean + Σₖ Modes[k]·Yₖ, where Yₖ = Σⱼ Coefficients[k][j]·ψⱼ
// in an orthonormal basis with ψ₀ = 1.
//
// One that [Parabolic.Integrate] returns is a Karhunen-Loève expansion: the Yₖ are
// orthonormal with mean zero, and the modes are orthogonal in the mass matrix, with
// descending norms. Modes at the level of rounding are left out.
type Series struct {
	Time  float64
	Mean  []float64
	Modes [][]float64
	// Coefficients has a slice for each mode, no longer than the basis. In an initial
	// value it may be nil, which stands for Yₖ = ψₖ₊₁.
	Coefficients [][]float64
	// Norms are those of the modes, the roots of the eigenvalues. They are never read.
	Norms []float64
}

// blocks returns the series as a sum of products, with the mean first.
func (s *Series) blocks(functions int) (modes, coefficients block, err error) {
	if s.Coefficients != nil && len(s.Coefficients) != len(s.Modes) {
		return modes, coefficients, fmt.Errorf("%d modes have %d lists of coefficients", len(s.Modes), len(s.Coefficients))
	}
	modes = block{slices.Clone(s.Mean), 1, len(s.Mean)}
	coefficients = block{make([]float64, (len(s.Modes)+1)*functions), len(s.Modes) + 1, functions}
	coefficients.data[0] = 1
	for k, mode := range s.Modes {
		switch {
		case len(mode) != len(s.Mean):
			return modes, coefficients, fmt.Errorf("mode %d has %d values, and the mean %d", k, len(mode), len(s.Mean))
		case s.Coefficients == nil && k+1 < functions:
			coefficients.row(k + 1)[k+1] = 1
		case s.Coefficients != nil && len(s.Coefficients[k]) <= functions:
			copy(coefficients.row(k+1), s.Coefficients[k])
		default:
			return modes, coefficients, fmt.Errorf("mode %d needs more than the %d functions of the basis", k, functions)
		}
		copy(modes.push(), mode)
	}
	return modes, coefficients, errors.Join(checkFinite("mean and modes", modes), checkFinite("coefficients", coefficients))
}

// Variance returns the variance at each node. It panics if the lengths do not fit or
// a number is not finite.
func (s *Series) Variance() []float64 {
	functions := len(s.Modes) + 1
	for _, c := range s.Coefficients {
		functions = max(functions, len(c))
	}
	modes, coefficients, err := s.blocks(functions)
	if err != nil {
		panic("dynamic: " + err.Error())
	}
	for k := range coefficients.rows {
		coefficients.row(k)[0] = 0
	}
	var covariance block
	covariance.dots(coefficients, coefficients)
	return variance(modes, covariance)
}

// Expansion returns the series in its polynomial basis, for moments, sensitivities,
// samples and files.
func (s *Series) Expansion(basis *chaos.Basis) (*chaos.Expansion, error) {
	if len(s.Mean) == 0 {
		return nil, errors.New("dynamic: the series has no mean")
	}
	if err := checkSize("expansion", basis.Len(), len(s.Mean)); err != nil {
		return nil, err
	}
	modes, coefficients, err := s.blocks(basis.Len())
	if err != nil {
		return nil, fmt.Errorf("dynamic: %w", err)
	}
	var whole block
	whole.mul(coefficients.transposed(), modes.view())
	return chaos.NewExpansion(basis, whole.cols, whole.data), nil
}
