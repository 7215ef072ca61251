package iga

import (
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Patch is the NURBS map Σ wᵢⱼPᵢⱼbᵢ(u)bⱼ(v) / Σ wᵢⱼbᵢ(u)bⱼ(v) of the unit square.
type Patch struct {
	Degree [2]int // in u and in v
	// Knots ascend, with the first and last repeated Degree + 1 times, and are scaled to
	// [0, 1]. Nil stands for no interior knots, as in a Bézier patch.
	Knots [2][]float64
	// Points are the control points, not multiplied by their weights, with i fastest.
	Points [][3]float64
	// Weights are positive. Nil stands for ones.
	Weights []float64
}

// normalized returns a checked copy with its defaults filled in.
func (p Patch) normalized() (Patch, error) {
	for d := range 2 {
		s, err := newSpline(p.Degree[d], p.Knots[d])
		if err != nil {
			return p, fmt.Errorf("in %c, %w", "uv"[d], err)
		}
		p.Knots[d] = s.knots
	}
	nu, nv := p.spline(0).len(), p.spline(1).len()
	p.Points, p.Weights = slices.Clone(p.Points), slices.Clone(p.Weights)
	if p.Weights == nil {
		p.Weights = slices.Repeat([]float64{1}, len(p.Points))
	}
	if len(p.Points) != nu*nv || len(p.Weights) != nu*nv {
		return p, fmt.Errorf("there are %d points and %d weights, but the knots need %d × %d", len(p.Points), len(p.Weights), nu, nv)
	}
	for i, x := range p.Points {
		if w := p.Weights[i]; !(length(x) < 1e50 && w > 0 && scalar.IsFinite(w)) {
			return p, fmt.Errorf("point %d is %g with weight %g; need coordinates below 1e50 and a positive weight", i, x, w)
		}
	}
	heaviest := slices.Max(p.Weights)
	for i := range p.Weights {
		p.Weights[i] /= heaviest
	}
	return p, nil
}

func (p *Patch) spline(axis int) spline { return spline{p.Degree[axis], p.Knots[axis]} }

// A frame is a point of a patch and its derivatives by u and v.
type frame struct{ x, du, dv vector }

func (f *frame) tangents() (du, dv triple) { return tripleOf(&f.du), tripleOf(&f.dv) }

func (f *frame) normal() triple { return tripleOf(&f.du).cross(tripleOf(&f.dv)) }

func (p *Patch) at(u, v float64) frame {
	a, b := p.spline(0).at(u), p.spline(1).at(v)
	return p.combine(&a, &b)
}

// combine applies the quotient rule. Measuring from a control point keeps the digits of
// a small patch far from the origin.
func (p *Patch) combine(a, b *local) frame {
	var sum, du, dv triple
	var w, wu, wv float64
	width := p.spline(0).len()
	origin := tripleOf(&p.Points[b.first*width+a.first])
	for j := range p.Degree[1] + 1 {
		for i := range p.Degree[0] + 1 {
			k := (b.first+j)*width + a.first + i
			x, weight := tripleOf(&p.Points[k]).plus(-1, origin), p.Weights[k]
			c, cu, cv := weight*a.values[i]*b.values[j], weight*a.slope[i]*b.values[j], weight*a.values[i]*b.slope[j]
			sum, du, dv = sum.plus(c, x), du.plus(cu, x), dv.plus(cv, x)
			w, wu, wv = w+c, wu+cu, wv+cv
		}
	}
	du, dv = triple{}.plus(1/w, du.plus(-wu/w, sum)), triple{}.plus(1/w, dv.plus(-wv/w, sum))
	return frame{origin.plus(1/w, sum).vector(), du.vector(), dv.vector()}
}

// appendGrid appends the frames on a tensor grid, with u fastest.
func (p *Patch) appendGrid(frames []frame, us, vs []float64) []frame {
	along := make([]local, len(us))
	for i, u := range us {
		along[i] = p.spline(0).at(u)
	}
	for _, v := range vs {
		b := p.spline(1).at(v)
		for i := range along {
			frames = append(frames, p.combine(&along[i], &b))
		}
	}
	return frames
}

// axis returns the parameter that varies along the side.
func (s Side) axis() int { return 1 - int(s/2) }

// parameters returns (u, v) at the position t along the side.
func (s Side) parameters(t float64) (u, v float64) {
	if s.axis() == 0 {
		return t, float64(s % 2)
	}
	return float64(s % 2), t
}

// index returns the place of entry k along the side, in a grid with u fastest.
func (s Side) index(size [2]int, k int) int {
	if s.axis() == 0 {
		return int(s%2)*(size[1]-1)*size[0] + k
	}
	return k*size[0] + int(s%2)*(size[0]-1)
}
