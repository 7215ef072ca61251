package fem

// CheckPositive returns a [*CoefficientError] unless a coefficient for the plan is
// finite and positive, or positive definite, at every site.
func (p *Plan) CheckPositive(k []float64) error { return p.operator.checkDefinite(k) }
