package reservoir

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// Eclipse's transmissibilities are these multiples of k·area/length.
const (
	MetricUnits = 0.00852702 // for millidarcies and metres
	FieldUnits  = 0.00112712 // for millidarcies and feet
)

const axisNames = "XYZ"

func checkUnits(units float64) error {
	if !(units > 0) || !scalar.IsFinite(units) {
		return fmt.Errorf("reservoir: the factor of the units is %g", units)
	}
	return nil
}

// Deck returns the rock as arrays for [meshio.WriteEclipse]: DX, DY, DZ, PORO, ACTNUM,
// PERMX to PERMZ if it has a permeability, and TRANX to TRANZ multiplied by units, such
// as [MetricUnits]. Eclipse has no keyword for transmissibilities on the boundary.
func (m *Model) Deck(units float64) (meshio.Deck, error) {
	if err := checkUnits(units); err != nil {
		return meshio.Deck{}, err
	}
	deck := meshio.Deck{Grid: [3]int{1, 1, 1}, Arrays: map[string][]float64{"PORO": slices.Clone(m.porosity)}}
	copy(deck.Grid[:], m.grid.GridSize())
	add := func(name string, value func(c int) float64) {
		deck.Arrays[name] = make([]float64, len(m.pores))
		for c := range m.pores {
			deck.Arrays[name][c] = value(c)
		}
	}
	add("ACTNUM", func(c int) float64 { return math.Ceil(m.porosity[c]) })
	for d, axis := range axisNames {
		add("D"+string(axis), func(c int) float64 { return m.faces.Size(c)[d] })
		if m.permeability != nil {
			add("PERM"+string(axis), func(c int) float64 { return m.permeabilityAlong(c, min(d, m.grid.Dim()-1)) })
		}
		add("TRAN"+string(axis), func(c int) float64 {
			if d < m.grid.Dim() {
				if face := m.faces.Face(mesh.Facet{Cell: c, Side: 2*d + 1}); m.faces.Links()[face].To != mixed.Outside {
					return units * m.transmissibility[face]
				}
			}
			return 0
		})
	}
	return deck, nil
}

// RockOf returns the rock of a deck on a grid with the same cells. A 2D grid takes a layer
// or a cross-section. PERMX stands in for a missing PERMY or PERMZ, and NTG scales the
// porosity and the horizontal permeability. TRANX to TRANZ, divided by units, replace the
// transmissibilities between cells, and MULTX to MULTZ scale them.
//
// The geometry is that of the grid, which in 2D is one unit thick: for a thicker deck with
// TRAN keywords, multiply units by its thickness.
func RockOf(grid *mesh.Mesh, deck meshio.Deck, units float64) (Rock, error) {
	faces, err := mixed.NewFaces(grid)
	if err != nil {
		return Rock{}, fmt.Errorf("reservoir: %w", err)
	} else if err := checkUnits(units); err != nil {
		return Rock{}, err
	}
	axes, err := deckAxes(grid, deck)
	if err != nil {
		return Rock{}, err
	}
	n := grid.NumCells()
	value := func(name string, c int, absent float64) float64 {
		if values := deck.Arrays[name]; values != nil {
			return values[c]
		}
		return absent
	}
	rock := Rock{Porosity: make([]float64, n), Active: make([]bool, n)}
	for c := range n {
		net := value("NTG", c, 1)
		rock.Porosity[c] = value("PORO", c, 1) * net
		rock.Active[c] = value("ACTNUM", c, 1) != 0 && rock.Porosity[c] != 0
		for _, axis := range axes {
			k := value("PERM"+axis, c, deck.Arrays["PERMX"][c])
			if !rock.Active[c] {
				k = 0
			} else if axis != "Z" {
				k *= net
			}
			rock.Permeability = append(rock.Permeability, k)
		}
	}
	if !slices.ContainsFunc(axes, func(axis string) bool { return deck.Arrays["TRAN"+axis] != nil || deck.Arrays["MULT"+axis] != nil }) {
		return rock, nil
	}
	rock.Transmissibility = make([]float64, len(faces.Links()))
	if err := faces.Transmissibilities(rock.Transmissibility, rock.Permeability); err != nil {
		return Rock{}, fmt.Errorf("reservoir: %w", err)
	}
	for face, l := range faces.Links() {
		if axis, t := axes[faces.Axis(face)], &rock.Transmissibility[face]; min(l.From, l.To) != mixed.Outside {
			*t = value("TRAN"+axis, l.From, *t*units) / units * value("MULT"+axis, l.From, 1)
		}
	}
	return rock, nil
}

// deckAxes returns the letters of the axes of a deck that are those of a grid.
func deckAxes(grid *mesh.Mesh, deck meshio.Deck) ([]string, error) {
	axes, size := strings.Split(axisNames, ""), deck.Grid[:]
	for d := 2; d >= 0 && len(size) > grid.Dim(); d-- {
		if size[d] == 1 {
			axes, size = slices.Delete(axes, d, d+1), slices.Delete(slices.Clone(size), d, d+1)
		}
	}
	if !slices.Equal(size, grid.GridSize()) {
		return nil, fmt.Errorf("reservoir: the deck has %v cells, and the grid %v", deck.Grid, grid.GridSize())
	} else if deck.Arrays["PERMX"] == nil {
		return nil, errors.New("reservoir: the deck has no PERMX")
	}
	for name, values := range deck.Arrays {
		checkLength(name, len(values), grid.NumCells())
	}
	return axes, nil
}
