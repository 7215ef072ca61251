package mlmc

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

func (o *Options) checkLevelWeights() error {
	w := o.LevelWeights
	switch {
	case len(w) == 0:
		return nil
	case o.Method != Reuse:
		return errors.New("mlmc: LevelWeights needs the method Reuse")
	case o.Levels != 0 && o.Levels != len(w) || len(o.Samples) != 0 && len(o.Samples) != len(w):
		return fmt.Errorf("mlmc: there are %d LevelWeights, but Levels or Samples asks for another number of levels", len(w))
	case !(math.Abs(floats.Sum(w)-1) <= 1e-9) || slices.Min(w) < 0 || last(w) == 0:
		return fmt.Errorf("mlmc: the LevelWeights %v must sum to 1, with none negative and the last positive", w)
	}
	return nil
}

// differenceFactor returns αₗ = Σ wᵢ over i ≥ l, for which Σ wₗQₗ = Σ αₗ(Qₗ − Qₗ₋₁).
func (o *Options) differenceFactor(level int) float64 {
	if len(o.LevelWeights) == 0 {
		return 1
	}
	return floats.Sum(o.LevelWeights[level:])
}
