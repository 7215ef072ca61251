package quadrature

import (
	"errors"
	"fmt"
)

// A LevelEntry is one positive entry of a level vector.
type LevelEntry struct{ Variable, Level int }

// GridFromEntries is like [NewGrid] for level vectors that are listed by their
// positive entries, in ascending order of variable. Its memory does not grow with
// the number of variables that a vector lacks, so there may be thousands.
func GridFromEntries(families []Family, levels [][]LevelEntry) (*Grid, error) {
	if len(levels) == 0 {
		return nil, errors.New("quadrature: a sparse grid needs at least one level vector")
	}
	if len(levels) > maxLevelVectors {
		return nil, tooLarge("sparse grid", float64(len(levels)), "level vectors", maxLevelVectors)
	}
	set := new(levelSet)
	var v levelVector
	for i, entries := range levels {
		v = v[:0]
		next := 0
		for _, e := range entries {
			if e.Variable < next || e.Variable >= len(families) || e.Level < 1 || e.Level >= maxPoints {
				return nil, fmt.Errorf("quadrature: level vector %d has level %d for variable %d: need ascending variables below %d, and levels from 1 to %d",
					i, e.Level, e.Variable, len(families), maxPoints-1)
			}
			v, next = append(v, levelEntry{int32(e.Variable), int32(e.Level)}), e.Variable+1
		}
		if set.find(v) < 0 {
			set.add(v)
		}
	}
	s, err := newAxes(families)
	if err != nil {
		return nil, err
	}
	return combine(s, set)
}
