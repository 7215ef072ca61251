package reservoir

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
)

// A Control says what the target of a [Well] or a [Boundary] is.
type Control int

// The controls.
const (
	Rate     Control = iota // the volume that enters in unit time; negative to produce
	Pressure                // in the well, or on the boundary
)

// A Well injects water, or produces what reaches it. The flow into each of its cells
// is Index·λ·(p_well - p_cell). What enters the bore from one layer mixes there, and
// may leave into another.
type Well struct {
	Name string // for messages
	// At is a point in the well's cell. In 3D, (x, y) stands for a vertical well
	// through all layers. Cells, if given, lists the cells instead.
	At    []float64
	Cells []int

	Control Control
	Target  float64

	// Index has the well index of each cell. By default it is Peaceman's for a well
	// along z, 2π√(kx·ky)·Δz/(ln(r₀/Radius) + Skin), where r₀ ≈ 0.2Δx in square,
	// isotropic cells. In 1D it is the transmissibility of half a cell.
	Index []float64
	// Radius defaults to a hundredth of the smaller width of the first cell.
	Radius, Skin float64
}

// A WellError reports a well that cannot work.
type WellError struct {
	Well   int // its place in the Drive
	Name   string
	Reason string // such as "is outside the grid"
	Err    error  // the cause, such as a *mesh.OutsideError, or nil
}

func (e *WellError) Error() string {
	if e.Name != "" {
		return fmt.Sprintf("reservoir: well %q %s", e.Name, e.Reason)
	}
	return fmt.Sprintf("reservoir: well %d %s", e.Well, e.Reason)
}

// Unwrap returns the cause.
func (e *WellError) Unwrap() error { return e.Err }

// complete returns a copy of well i with its cells and indices.
func (m *Model) complete(i int, w Well) (Well, error) {
	fail := func(cause error, format string, args ...any) (Well, error) {
		return w, &WellError{Well: i, Name: w.Name, Reason: fmt.Sprintf(format, args...), Err: cause}
	}
	w.At, w.Cells, w.Index = slices.Clone(w.At), slices.Clone(w.Cells), slices.Clone(w.Index)
	switch dim := m.grid.Dim(); {
	case w.Control != Rate && w.Control != Pressure:
		return fail(nil, "has the unknown control %d", w.Control)
	case !scalar.IsFinite(w.Target) || !scalar.IsFinite(w.Skin) || !scalar.IsFinite(w.Radius) || w.Radius < 0:
		return fail(nil, "has the target %g, radius %g and skin %g", w.Target, w.Radius, w.Skin)
	case len(w.Cells) > 0:
	case len(w.At) != dim && (dim != 3 || len(w.At) != 2):
		return fail(nil, "has no cells, and %d coordinates in %d dimensions", len(w.At), dim)
	default:
		var err error
		if w.Cells, err = m.locate(w.At); err != nil {
			return fail(err, "is outside the grid, at %v", w.At)
		}
	}
	for j, c := range w.Cells {
		if c < 0 || c >= len(m.pores) {
			return fail(nil, "is outside the grid, in cell %d", c)
		} else if slices.Contains(w.Cells[:j], c) {
			return fail(nil, "lists cell %d twice", c)
		}
	}
	if w.Index == nil {
		if m.permeability == nil {
			return fail(nil, "needs an index, as the rock has no permeability")
		}
		h := m.faces.Size(w.Cells[0])
		w.Radius = cmp.Or(w.Radius, min(h[0], h[1])/100)
		for _, c := range w.Cells {
			index, ok := m.peaceman(c, w)
			if !ok {
				return fail(nil, "is too wide for cell %d, with radius %g and skin %g", c, w.Radius, w.Skin)
			}
			w.Index = append(w.Index, index)
		}
	}
	if len(w.Index) != len(w.Cells) {
		return fail(nil, "has %d indices for %d cells", len(w.Index), len(w.Cells))
	}
	for j, c := range w.Cells {
		if w.Index[j] < 0 || !scalar.IsFinite(w.Index[j]) {
			return fail(nil, "has the index %g in cell %d", w.Index[j], c)
		} else if m.pores[c] == 0 {
			w.Index[j] = 0
		}
	}
	if slices.Max(w.Index) == 0 {
		return fail(nil, "meets only inactive or impermeable cells")
	}
	return w, nil
}

// locate returns the cell at a point, or the column above it.
func (m *Model) locate(at []float64) ([]int, error) {
	layers := 1
	if len(at) < m.grid.Dim() {
		z := m.grid.GridLines()[2]
		at, layers = []float64{at[0], at[1], (z[0] + z[1]) / 2}, len(z)-1
	}
	c, _, err := m.grid.Locate(at)
	cells := make([]int, layers)
	for j := range cells {
		cells[j] = c + j*(len(m.pores)/layers)
	}
	return cells, err
}

// peaceman returns the index of Peaceman, "Interpretation of well-block pressures in
// numerical reservoir simulation with nonsquare grid blocks and anisotropic
// permeability", 1983, and whether there is one.
func (m *Model) peaceman(c int, w Well) (float64, bool) {
	h, kx := m.faces.Size(c), m.permeabilityAlong(c, 0)
	if m.grid.Dim() == 1 {
		return 2 * kx / h[0], true
	}
	x, y := math.Sqrt(kx), math.Sqrt(m.permeabilityAlong(c, 1))
	if x == 0 || y == 0 {
		return 0, true
	}
	resistance := math.Log(0.28*math.Hypot(y*h[0], x*h[1])/(x+y)/w.Radius) + w.Skin
	return 2 * math.Pi * x * y * h[2] / resistance, resistance > 0
}
