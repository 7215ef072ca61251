package scatter

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/spatial/r3"
)

// A shell is a closed, connected surface whose triangles face outwards.
type shell struct {
	triangles []r3.Triangle
	center    r3.Vec
	radius    float64
}

// holds reports whether x lies inside the shell or on it.
func (s *shell) holds(x r3.Vec) bool {
	if r3.Norm(r3.Sub(x, s.center)) > s.radius*(1+1e-9) {
		return false
	}
	total := 0.0
	for _, t := range s.triangles {
		angle, on := solidAngle(t, x)
		if on {
			return true
		}
		total += angle
	}
	return total > math.Pi
}

// readTriangles checks a mesh and returns its triangles as they are given.
func readTriangles(vertices []float64, corners []int) ([]r3.Triangle, error) {
	checkLength("vertices", len(vertices), len(vertices)/3*3)
	checkLength("triangles", len(corners), len(corners)/3*3)
	if len(corners) == 0 {
		return nil, errors.New("scatter: there are no triangles")
	}
	if err := checkNodes(float64(len(corners) / 3)); err != nil {
		return nil, err
	}
	triangles := make([]r3.Triangle, len(corners)/3)
	for i, v := range corners {
		if v < 0 || v >= len(vertices)/3 {
			return nil, fmt.Errorf("scatter: triangle %d has vertex %d, of %d", i/3, v, len(vertices)/3)
		}
		triangles[i/3][i%3] = vec(vertices[3*v:])
	}
	for i, t := range triangles {
		if h := size(t); !(h > 1e-50 && h < 1e50 && r3.Norm(t.Normal()) > 1e-9*h*h) {
			return nil, fmt.Errorf("scatter: triangle %d, %g, is degenerate", i, t)
		}
	}
	return triangles, nil
}

// orient turns the triangles to face outwards, and returns the shells that they form.
func orient(triangles []r3.Triangle, corners []int) ([]shell, error) {
	// Side 3t+e runs from corner e of triangle t to the next.
	ends := func(side int) (from, to int) { return corners[side], corners[side/3*3+(side+1)%3] }
	edge := func(side int) [2]int {
		from, to := ends(side)
		return [2]int{min(from, to), max(from, to)}
	}
	sides := map[[2]int][]int{}
	for side := range corners {
		sides[edge(side)] = append(sides[edge(side)], side)
	}
	var shells []shell
	sense := make([]int, len(triangles)) // ±1 once reached
	for first := range triangles {
		if sense[first] != 0 {
			continue
		}
		members := []int{first}
		sense[first] = 1
		for next := 0; next < len(members); next++ {
			t := members[next]
			for side := 3 * t; side < 3*t+3; side++ {
				twins := sides[edge(side)]
				if len(twins) != 2 {
					return nil, fmt.Errorf("scatter: the surface is not closed: the edge between vertices %v is in %d triangles, want 2", edge(side), len(twins))
				}
				twin, want := twins[0]+twins[1]-side, sense[t]
				if corners[twin] == corners[side] {
					want = -want
				}
				switch sense[twin/3] {
				case 0:
					sense[twin/3], members = want, append(members, twin/3)
				case -want:
					return nil, fmt.Errorf("scatter: the surface has only one side at triangle %d", t)
				}
			}
		}
		s, err := newShell(triangles, members, sense)
		if err != nil {
			return nil, err
		}
		shells = append(shells, s)
	}
	for i := range shells {
		for j := range shells {
			if at := shells[i].triangles[0].Centroid(); i != j && shells[j].holds(at) {
				return nil, fmt.Errorf("scatter: one body lies within another at %.4g", at)
			}
		}
	}
	return shells, nil
}

// newShell turns its members, whose senses agree, so that their volume is positive.
func newShell(triangles []r3.Triangle, members, sense []int) (s shell, err error) {
	for _, t := range members {
		s.center = r3.Add(s.center, r3.Scale(1/float64(len(members)), triangles[t].Centroid()))
	}
	volume := 0.0
	for _, t := range members {
		volume += float64(sense[t]) * r3.Dot(r3.Sub(triangles[t][0], s.center), triangles[t].Normal()) / 6
		for _, v := range triangles[t] {
			s.radius = max(s.radius, r3.Norm(r3.Sub(v, s.center)))
		}
	}
	if !(math.Abs(volume) > 1e-12*s.radius*s.radius*s.radius) {
		return s, fmt.Errorf("scatter: the body of triangle %d has no volume", members[0])
	}
	for _, t := range members {
		if float64(sense[t])*volume < 0 {
			triangles[t][1], triangles[t][2] = triangles[t][2], triangles[t][1]
		}
		s.triangles = append(s.triangles, triangles[t])
	}
	return s, nil
}
