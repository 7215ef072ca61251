package mixedms

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// Options adjusts [NewMedium].
type Options struct {
	// Blocks is the number of blocks along each axis. Cell i of n lies in block
	// ⌊i·Blocks/n⌋. By default a block is at most 10 cells wide.
	Blocks []int
	// Scheme is that of the fine grid: TwoPoint, the default, or RT0.
	Scheme     mixed.Scheme
	Anisotropy fem.Anisotropy
	// Source, if not nil, is a typical rate ∫f for each cell, such as that of the
	// wells. Bases are built so that it needs no local problem later, however it is
	// scaled in each block, and [Global] solves for it.
	Source []float64
	// Multipliers, if not nil, scales the TwoPoint transmissibility of each face, as
	// a fault does. Zero seals the face.
	Multipliers []float64
}

// A Medium is a permeability on a grid that is cut into blocks, with its boundary
// conditions. It never changes, and is safe for concurrent use.
type Medium struct {
	*layout
	k           []float64
	conductance []float64 // of each face, for TwoPoint
}

// NewMedium returns the medium on a grid of intervals, rectangles or boxes that has
// not been mapped. The permeability k holds the numbers of one cell after another.
// Nothing flows through faces without a condition, and none may be periodic.
//
// With TwoPoint the permeability may be zero. Each connected part of a block is
// then a block of its own. A bad value gives a [*fem.CoefficientError].
func NewMedium(grid *mesh.Mesh, k []float64, opts Options, conditions ...mixed.Condition) (*Medium, error) {
	l, err := newLayout(grid, opts, conditions)
	if err != nil {
		return nil, err
	}
	m, err := l.newMedium(k)
	if err != nil {
		return nil, err
	}
	if err := l.cut(m.conductance); err != nil {
		return nil, err
	}
	return m, nil
}

// FromModel returns the medium of a reservoir model, with its wells as the typical
// source. The wells must have rates, and the boundary must be closed. Transmissibilities
// that are not those of the permeability become multipliers.
func FromModel(model *reservoir.Model, blocks ...int) (*Medium, error) {
	if model == nil {
		return nil, errors.New("mixedms: there is no model")
	}
	grid, rock, drive := model.Grid(), model.Rock(), model.Drive()
	if len(drive.Boundaries) > 0 || rock.Permeability == nil {
		return nil, errors.New("mixedms: the model must have a permeability and a closed boundary")
	}
	opts := Options{Blocks: blocks, Source: make([]float64, grid.NumCells())}
	copy(opts.Source, drive.Sources)
	for i, w := range drive.Wells {
		if w.Control != reservoir.Rate {
			return nil, wrap(&reservoir.WellError{Well: i, Name: w.Name, Reason: "must have a rate"})
		}
		total := 0.0
		for _, index := range w.Index {
			total += index
		}
		for j, c := range w.Cells {
			opts.Source[c] += w.Target * (w.Index[j] / total)
		}
	}
	if len(rock.Permeability) != grid.NumCells() {
		opts.Anisotropy = fem.Diagonal
	}
	opts.Multipliers = make([]float64, len(rock.Transmissibility))
	if err := model.Faces().Transmissibilities(opts.Multipliers, rock.Permeability); err != nil {
		return nil, wrap(err)
	}
	for face, t := range rock.Transmissibility {
		if t == 0 || !isInner(model.Faces().Links()[face]) {
			opts.Multipliers[face] = 0
		} else {
			opts.Multipliers[face] = t / opts.Multipliers[face]
		}
	}
	return NewMedium(grid, rock.Permeability, opts)
}

// With returns the medium with another permeability, which must seal the same faces.
// Media that are related in this way can share a [Basis].
func (m *Medium) With(k []float64) (*Medium, error) {
	other, err := m.newMedium(k)
	if err != nil {
		return nil, err
	}
	for face, t := range other.conductance {
		if (t > 0) != (m.conductance[face] > 0) {
			return nil, fmt.Errorf("mixedms: only one of the two permeabilities seals face %d", face)
		}
	}
	return other, nil
}

func (l *layout) newMedium(k []float64) (*Medium, error) {
	checkLength("the permeability", len(k), l.grid.NumCells()*l.width)
	m := &Medium{layout: l, k: slices.Clone(k)}
	if l.fine.Scheme == mixed.RT0 {
		for c := range l.grid.NumCells() {
			if _, pivot := m.resistance(c); !(pivot > 0) || !scalar.IsFinite(pivot) {
				return nil, wrap(&fem.CoefficientError{Cell: c, Value: pivot})
			}
		}
		return m, nil
	}
	m.conductance = make([]float64, len(l.data))
	if err := l.faces.Transmissibilities(m.conductance, k); err != nil {
		return nil, wrap(err)
	}
	for face, link := range l.faces.Links() {
		if m.conductance[face] *= l.multiplier(face); !l.mayFlow(face, link) {
			m.conductance[face] = 0
		}
	}
	return m, nil
}

// resistance returns (k⁻¹)ᵢⱼ·hᵢ·hⱼ/volume in cell c, which multiplies the fluxes along
// axes i and j in the energy, and the first bad pivot of k or else its last.
func (m *Medium) resistance(c int) (r fem.Tensor, pivot float64) {
	k, h, dim := m.k[c*m.width:][:m.width], m.faces.Size(c), m.grid.Dim()
	if m.fine.Anisotropy != fem.Symmetric {
		pivot = 1
		for i := range dim {
			along := k[i%len(k)]
			if r[i][i] = h[i] / (along * h[(i+1)%3] * h[(i+2)%3]); pivot > 0 && scalar.IsFinite(pivot) {
				pivot = along
			}
		}
		return r, pivot
	}
	for i := range dim {
		for j := i; j < dim; j++ {
			r[i][j], r[j][i], k = k[0], k[0], k[1:]
		}
	}
	for p := range dim { // the sweep operator, which ends with -k⁻¹
		if pivot = r[p][p]; !(pivot > 0) || !scalar.IsFinite(pivot) {
			return r, pivot
		}
		row := r[p]
		for i := range dim {
			for j := range dim {
				r[i][j] -= row[i] * (row[j] / pivot)
			}
		}
		for i := range dim {
			r[i][p], r[p][i] = row[i]/pivot, row[i]/pivot
		}
		r[p][p] = -1 / pivot
	}
	for i := range dim {
		for j := range dim {
			r[i][j] *= -h[i] * h[j] / m.faces.Volume(c)
		}
	}
	return r, pivot
}

// massEntry returns ∫k⁻¹v·w over a cell with the resistance r, for the unit fluxes
// through two of its sides.
func (m *Medium) massEntry(r *fem.Tensor, a, b int) float64 {
	switch v := r[a/2][b/2]; {
	case m.fine.Scheme == mixed.TwoPoint && a == b:
		return v / 2
	case m.fine.Scheme == mixed.TwoPoint:
		return 0
	case a == b:
		return v / 3
	case a/2 == b/2:
		return v / 6
	default:
		return v / 4
	}
}

// Energy returns ∫k⁻¹u·u, as the fine scheme integrates it, for the flux through each
// face. Where k is 1, that is the square of the L² norm of the velocity.
func (m *Medium) Energy(flux []float64) float64 {
	checkLength("the flux", len(flux), len(m.data))
	sum, sides := 0.0, 2*m.grid.Dim()
	for c := range m.grid.NumCells() {
		var u [6]float64
		r, _ := m.resistance(c)
		for a := range sides {
			if face := m.faces.Face(mesh.Facet{Cell: c, Side: a}); flux[face] != 0 {
				u[a] = flux[face] / math.Sqrt(m.multiplier(face))
			}
		}
		for ab := range sides * sides {
			if a, b := ab/sides, ab%sides; u[a] != 0 && u[b] != 0 {
				sum += u[a] * u[b] * m.massEntry(&r, a, b)
			}
		}
	}
	return sum
}

// A Solution is a pressure with its conservative fluxes. In each connected region
// where no pressure is given, the pressure has the mean zero.
type Solution struct {
	Pressure []float64 // in each cell
	Flux     []float64 // ∫u·n over each face
}

// SolveFine returns the solution of the fine scheme, which the multiscale methods
// approximate. The source is as for [Solver.Solve].
func (m *Medium) SolveFine(ctx context.Context, source []float64) (*Solution, error) {
	source, err := m.balanced(source)
	if err != nil {
		return nil, err
	}
	if m.fine.Scheme == mixed.RT0 {
		s, err := m.problem.Solve(ctx, m.k, source)
		if err != nil {
			return nil, wrap(err)
		}
		return &Solution{s.Pressure, s.Flux}, nil
	}
	conductance, drive := slices.Clone(m.conductance), make([]float64, len(m.data))
	for face, l := range m.faces.Links() {
		if c, sign := inside(l); m.isPressure[face] {
			drive[face] = -sign * m.data[face]
		} else if !isInner(l) {
			conductance[face], source[c] = 0, source[c]+m.data[face]
		}
	}
	network, err := m.network()
	if err != nil {
		return nil, wrap(err)
	}
	solver, err := network.NewSolver()
	if err != nil {
		return nil, wrap(err)
	}
	if err := solver.Factor(ctx, conductance); err != nil {
		return nil, wrap(err)
	}
	s := &Solution{make([]float64, len(source)), make([]float64, len(drive))}
	if err := solver.Solve(ctx, s.Pressure, s.Flux, source, drive); err != nil {
		return nil, wrap(err)
	}
	for face, l := range m.faces.Links() {
		if _, sign := inside(l); m.data[face] != 0 && !m.isPressure[face] {
			s.Flux[face] = -sign * m.data[face]
		}
	}
	m.center(s.Pressure)
	return s, nil
}
