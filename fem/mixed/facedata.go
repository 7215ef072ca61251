package mixed

import (
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

func (p *Problem) checkFaceData() error {
	if p.moments != 1 || slices.ContainsFunc(p.conditions, func(c Condition) bool { return c.kind == periodic }) {
		return errors.New("mixed: one number for each face describes neither BDM1 nor periodic conditions")
	}
	return nil
}

// FaceData returns what the conditions give on each face: the mean pressure where
// isPressure is true, and elsewhere the rate at which fluid enters, which is zero
// inside the grid. It fails for BDM1 and for periodic conditions.
func (p *Problem) FaceData() (data []float64, isPressure []bool, err error) {
	if err := p.checkFaceData(); err != nil {
		return nil, nil, err
	}
	isPressure = make([]bool, p.NumFaces())
	for face := range isPressure {
		isPressure[face] = p.kind(face) == pressure
	}
	return slices.Clone(p.data), isPressure, nil
}

// SolveFaces is like [Solver.Solve], with other data in place of those of
// [Problem.FaceData]. They must be zero inside the grid.
func (s *Solver) SolveFaces(source, data []float64) (*Solution, error) {
	if !s.factored {
		return nil, errors.New("mixed: the solver has no factorisation")
	}
	problem, replaced := *s.system.Problem, s.system
	if err := problem.checkFaceData(); err != nil {
		return nil, err
	}
	checkLength("the data", len(data), problem.NumFaces())
	if face, v := scalar.FirstNonFinite(data); face >= 0 {
		return nil, fmt.Errorf("mixed: the data on face %d are %g", face, v)
	}
	problem.data, replaced.Problem = data, &problem
	return replaced.solve(s.cholesky.Solve, source, nil)
}
