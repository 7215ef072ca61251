package chaos

import (
	"fmt"
	"math"
)

// Threshold returns the indices α with Π μ(m)^αₘ ≥ ε, for weights
// 1 > μ(0) ≥ μ(1) ≥ … ≥ 0 and ε in (0, 1]. A product that falls short by a share of
// 1e-12 or less counts too.
//
// The sequence may be endless. The set has the variables whose weight reaches ε, or
// a single one if none does, so its dimension is a result. Sets of falling ε are nested.
func Threshold(mu func(m int) float64, epsilon float64) (*IndexSet, error) {
	if !(epsilon > 0 && epsilon <= 1) {
		return nil, fmt.Errorf("chaos: the threshold is %v: need a number in (0, 1]", epsilon)
	}
	budget := math.Log(slack) - math.Log(epsilon)
	var costs []float64
	for previous := 1.0; ; {
		m := len(costs)
		weight := mu(m)
		if !(weight >= 0 && weight < 1 && weight <= previous) {
			return nil, fmt.Errorf("chaos: weight %d is %v after %v: need weights in [0, 1) that do not increase", m, weight, previous)
		}
		cost := -math.Log(weight) / budget
		if cost > 1 {
			break
		}
		if m+1 >= maxTerms {
			return nil, pastLimit(setName, float64(m+2), "terms", maxTerms)
		}
		costs, previous = append(costs, cost), weight
	}
	if len(costs) == 0 {
		return TotalDegree(1, 0)
	}
	return Truncate(len(costs), Truncation{Degree: 1, Weights: costs})
}
