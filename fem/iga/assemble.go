package iga

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// A Displacement moves each point x of a surface to x + d(x), where the components of d
// are splines. The zero value moves nothing.
//
// A displacement folds the surface if, at a quadrature point, it leaves less than 1e-6 of
// the area or turns the normal by more than 135°, apart from a rotation of the whole, or if
// the normal then turns by 90° from one such point to the next. Distant parts that pass
// through each other are not noticed.
type Displacement struct {
	// Space may have another degree than that of the solution, but no higher level.
	Space *Space
	// Coefficients are those of the three components, one after another.
	Coefficients []float64
}

// A plan says where the integrals of each patch go in the matrices.
type plan struct {
	pattern *linalg.Pattern
	entries []int32 // patch by patch, for each pair along v and each pair along u
}

func (s *Space) newPlan() (*plan, error) {
	count := 0
	for _, axes := range s.axes {
		count += len(axes[0].pairs) * len(axes[1].pairs)
	}
	if err := checkSize("matrix", "entries", float64(count), 1<<28); err != nil {
		return nil, err
	}
	rows, cols := make([]int, 0, count), make([]int, 0, count)
	for p, axes := range s.axes {
		numbers, width := s.numbers[p], axes[0].len()
		for _, j := range axes[1].pairs {
			for _, i := range axes[0].pairs {
				rows, cols = append(rows, numbers[j[0]*width+i[0]]), append(cols, numbers[j[1]*width+i[1]])
			}
		}
	}
	pattern, entries, err := linalg.NewPattern(s.Len(), s.Len(), rows, cols)
	return &plan{pattern, entries}, err
}

func (s *Space) analyze() (*linalg.Analysis, error) {
	p, err := s.plan()
	if err != nil {
		return nil, err
	}
	return linalg.Analyze(p.pattern, linalg.AnalysisOptions{})
}

// An Assembler integrates over one shape of the surface of a space at a time. It is not
// safe for concurrent use, but any number can share a space.
type Assembler struct {
	// Spatial makes functions take a point where it has moved to. By default they are
	// material: they take the point where it was.
	Spatial bool

	space  *Space
	frames []frame   // of the present shape
	spare  []frame   // in which the next shape is built
	moved  bool      // frames is not that of the space
	areas  []float64 // the weight of each quadrature point

	tables map[[2]*axis][2]*linalg.CSR // of a displacement's axis at the points of ours
	tensor tensor
	work   [8][]float64
}

// NewAssembler returns an assembler for the surface as it is.
func NewAssembler(space *Space) *Assembler {
	a := &Assembler{space: space, frames: space.frames, areas: make([]float64, len(space.frames)), tables: map[[2]*axis][2]*linalg.CSR{}}
	a.measure()
	return a
}

func (a *Assembler) measure() {
	k := 0
	for _, axes := range a.space.axes {
		for _, wv := range axes[1].weights {
			for _, wu := range axes[0].weights {
				n := a.frames[k].normal()
				a.areas[k] = wu * wv * math.Sqrt(n.dot(n))
				k++
			}
		}
	}
}

// Displace changes the shape to the surface of the space as moved by d. One that folds
// gives a [*FoldError]. After an error the shape is as it was.
func (a *Assembler) Displace(d Displacement) error {
	s := a.space
	frames := s.frames
	if d.Space != nil || d.Coefficients != nil {
		if d.Space == nil || d.Space.surface != s.surface || d.Space.level > s.level {
			return errors.New("iga: a displacement needs a space on the same surface as the solution, at no higher level")
		}
		n := d.Space.Len()
		checkLength("the displacement", len(d.Coefficients), 3*n)
		if i := slices.IndexFunc(d.Coefficients, func(c float64) bool { return !(math.Abs(c) < 1e50) }); i >= 0 {
			return fmt.Errorf("iga: coefficient %d of the displacement is %g", i, d.Coefficients[i])
		}
		frames = scalar.Grow(&a.spare, len(s.frames))
		for p := range s.axes {
			a.movePatch(frames[s.starts[p]:s.starts[p+1]], p, d)
		}
		if err := s.checkMoved(frames); err != nil {
			return err
		}
		a.spare = nil
	}
	if a.moved {
		a.spare = a.frames
	}
	a.frames, a.moved = frames, d.Space != nil
	a.measure()
	return nil
}

func (a *Assembler) movePatch(frames []frame, p int, d Displacement) {
	var tables [2][2]*linalg.CSR
	for k, ours := range a.space.axes[p] {
		key := [2]*axis{d.Space.axes[p][k], ours}
		if tables[k] = a.tables[key]; tables[k][0] == nil {
			tables[k][0], tables[k][1] = key[0].tabulate(ours.points)
			a.tables[key] = tables[k]
		}
	}
	copy(frames, a.space.frames[a.space.starts[p]:])
	n := d.Space.Len()
	x, du, dv := scalar.Grow(&a.work[0], len(frames)), scalar.Grow(&a.work[1], len(frames)), scalar.Grow(&a.work[2], len(frames))
	for c := range 3 {
		grid := d.Space.gather(&a.work[3], p, d.Coefficients[c*n:])
		a.tensor.apply(x, tables[0][0], tables[1][0], grid)
		a.tensor.apply(du, tables[0][1], tables[1][0], grid)
		a.tensor.apply(dv, tables[0][0], tables[1][1], grid)
		for k := range frames {
			f := &frames[k]
			f.x[c] += x[k]
			f.du[c] += du[k]
			f.dv[c] += dv[k]
		}
	}
}

// point returns the argument of a function at a quadrature point.
func (a *Assembler) point(k int) vector {
	if a.Spatial {
		return a.frames[k].x
	}
	return a.space.frames[k].x
}

// Matrices returns Mᵢⱼ = ∫φᵢφⱼ and Aᵢⱼ = ∫κ∇φᵢ·∇φⱼ. A nil diffusivity κ is 1. The matrices
// of all shapes share one pattern.
func (a *Assembler) Matrices(diffusivity func(x [3]float64) float64) (mass, stiffness *linalg.CSR, err error) {
	plan, err := a.space.plan()
	if err != nil {
		return nil, nil, err
	}
	mass, stiffness = linalg.NewCSR(plan.pattern, nil), linalg.NewCSR(plan.pattern, nil)
	if err := a.fill(mass.Values(), stiffness.Values(), plan.entries, diffusivity); err != nil {
		return nil, nil, err
	}
	return mass, stiffness, nil
}

// fill overwrites the values of both matrices, without allocating.
func (a *Assembler) fill(mass, stiffness []float64, entries []int32, diffusivity func(vector) float64) error {
	clear(mass)
	clear(stiffness)
	for p, axes := range a.space.axes {
		start, end := a.space.starts[p], a.space.starts[p+1]
		guu, guv, gvv := scalar.Grow(&a.work[0], end-start), scalar.Grow(&a.work[1], end-start), scalar.Grow(&a.work[2], end-start)
		for k := range guu {
			// With G = JᵀJ, these are the entries of κ·G⁻¹ times the area.
			du, dv := a.frames[start+k].tangents()
			n := du.cross(dv)
			weight := a.areas[start+k] / n.dot(n)
			if diffusivity != nil {
				kappa := diffusivity(a.point(start + k))
				if !(kappa > 0 && scalar.IsFinite(kappa)) {
					return fmt.Errorf("iga: the diffusivity at %.4g is %g; it must be positive", a.point(start+k), kappa)
				}
				weight *= kappa
			}
			guu[k], guv[k], gvv[k] = weight*dv.dot(dv), -weight*du.dot(dv), weight*du.dot(du)
		}
		u, v := axes[0], axes[1]
		width, count := len(u.pairs), len(u.pairs)*len(v.pairs)
		m, uu, uv, vv := scalar.Grow(&a.work[3], count), scalar.Grow(&a.work[4], count), scalar.Grow(&a.work[5], count), scalar.Grow(&a.work[6], count)
		a.tensor.apply(m, u.mass, v.mass, a.areas[start:end])
		a.tensor.apply(uu, u.stiffness, v.mass, guu)
		a.tensor.apply(uv, u.mixed, v.mixed, guv)
		a.tensor.apply(vv, u.mass, v.stiffness, gvv)
		for j, mirrorJ := range v.mirror {
			for i, mirrorI := range u.mirror {
				// uv has both slopes on the first function of each pair, so turning one
				// pair round puts one slope on each.
				k := j*width + i
				mass[entries[k]] += m[k]
				stiffness[entries[k]] += uu[k] + vv[k] + (uv[mirrorJ*width+i] + uv[j*width+mirrorI])
			}
		}
		entries = entries[count:]
	}
	if i, v := scalar.FirstNonFinite(stiffness); i >= 0 {
		return fmt.Errorf("iga: the stiffness matrix has an entry %g", v)
	}
	return nil
}

// sample sets dst to f at the quadrature points.
func (a *Assembler) sample(dst []float64, name string, f func(vector) float64) error {
	if f == nil {
		return fmt.Errorf("iga: the %s is nil", name)
	}
	for k := range dst {
		dst[k] = f(a.point(k))
	}
	if k, v := scalar.FirstNonFinite(dst); k >= 0 {
		return fmt.Errorf("iga: the %s at %.4g is %g", name, a.point(k), v)
	}
	return nil
}

// addLoad adds ∫fφᵢ to dst, given f at the quadrature points.
func (a *Assembler) addLoad(dst, f []float64) {
	for p, axes := range a.space.axes {
		start, numbers := a.space.starts[p], a.space.numbers[p]
		weighted, load := scalar.Grow(&a.work[0], a.space.starts[p+1]-start), scalar.Grow(&a.work[1], len(numbers))
		for k := range weighted {
			weighted[k] = a.areas[start+k] * f[start+k]
		}
		a.tensor.apply(load, axes[0].tests, axes[1].tests, weighted)
		for k, i := range numbers {
			dst[i] += load[k]
		}
	}
}

// Load returns the integrals ∫fφᵢ.
func (a *Assembler) Load(f func(x [3]float64) float64) ([]float64, error) {
	values, load := scalar.Grow(&a.work[7], len(a.areas)), make([]float64, a.space.Len())
	if err := a.sample(values, "function", f); err != nil {
		return nil, err
	}
	a.addLoad(load, values)
	return load, nil
}

// Distance returns the L² norm of the difference between a spline and f. A nil f is 0.
func (a *Assembler) Distance(u []float64, f func(x [3]float64) float64) (float64, error) {
	s := a.space
	checkLength("the coefficients", len(u), s.Len())
	gaps := scalar.Grow(&a.work[7], len(a.areas))
	if clear(gaps); f != nil {
		if err := a.sample(gaps, "function", f); err != nil {
			return 0, err
		}
	}
	for p, axes := range s.axes {
		values := scalar.Grow(&a.work[0], s.starts[p+1]-s.starts[p])
		a.tensor.apply(values, axes[0].values, axes[1].values, s.gather(&a.work[1], p, u))
		for k, v := range values {
			k += s.starts[p]
			gaps[k] = (gaps[k] - v) * math.Sqrt(a.areas[k])
		}
	}
	if k, v := scalar.FirstNonFinite(gaps); k >= 0 {
		return 0, fmt.Errorf("iga: the spline at %.4g is %g", a.point(k), -v)
	}
	return scalar.Norm(gaps), nil
}

// Project returns the coefficients of the spline that is nearest to f in L².
func (s *Space) Project(ctx context.Context, f func(x [3]float64) float64) ([]float64, error) {
	a := NewAssembler(s)
	u, errLoad := a.Load(f)
	mass, _, errMass := a.Matrices(nil)
	analysis, err := s.analysis()
	if err := cmp.Or(errLoad, errMass, err); err != nil {
		return nil, err
	}
	factor := linalg.NewCholesky(analysis)
	if err = factor.Factor(ctx, mass); err == nil {
		err = factor.Solve(u, u)
	}
	if err != nil {
		return nil, fmt.Errorf("iga: projecting: %w", err)
	}
	return u, nil
}
