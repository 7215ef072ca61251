package reservoir

import (
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/internal/scalar"
)

// Rock holds the properties of the cells, with x fastest.
type Rock struct {
	// Permeability has one number for each cell, or kx, ky, kz (as many as the
	// dimension) for one cell after another. Zero seals a cell along that axis.
	Permeability []float64
	// Porosity defaults to 1. A cell with none is inactive.
	Porosity []float64
	// Active defaults to true. An inactive cell holds and passes no fluid, and its
	// other properties are not looked at.
	Active []bool
	// Transmissibility, if not nil, has a number for each face and replaces the
	// harmonic means of the permeability. On the boundary it spans half a cell.
	Transmissibility []float64
}

// A Drive is what moves the fluids.
type Drive struct {
	Wells      []Well
	Boundaries []Boundary
	// Sources, if not nil, is the rate at which water enters each cell. A negative
	// one removes what flows there.
	Sources []float64
}

// A Model is rock on a grid with its drive. It never changes, and is safe for
// concurrent use. Slices that its methods return must not be modified.
type Model struct {
	grid  *mesh.Mesh
	faces *mixed.Faces

	permeability, porosity  []float64 // zero in inactive cells
	pores, transmissibility []float64

	drive    Drive
	openings []opening

	// The nodes of the network are the cells and then the wells. Its links are the
	// faces and then the perforations, each of which leads from a well to a cell.
	network             *mixed.Network
	conductance, behind []float64 // of each link at unit mobility, and its drive
	source              []float64 // of each node
	cutOff              [][]int
	swept               []float64 // the pore volumes that are not cut off
}

// New returns the model on a grid of intervals, rectangles or boxes that has not
// been mapped. It copies its arguments.
//
// A bad well gives a [*WellError], and a negative permeability a
// [*fem.CoefficientError]. In each connected region where no pressure is given, the
// rates must cancel, or there is a [*fem.IncompatibleError] whose Entry is a cell of
// that region. A region that nothing drives is no error: see [Model.CutOff].
func New(grid *mesh.Mesh, rock Rock, drive Drive) (*Model, error) {
	faces, err := mixed.NewFaces(grid)
	if err != nil {
		return nil, fmt.Errorf("reservoir: %w", err)
	}
	return (&Model{grid: grid, faces: faces}).With(rock, drive)
}

// With is like [New] on the grid of m. If the wells have the same cells and kinds of
// control, the two models share the analysis of their matrix, as those of an
// ensemble should.
func (m *Model) With(rock Rock, drive Drive) (*Model, error) {
	next := &Model{grid: m.grid, faces: m.faces, network: m.network}
	if err := next.setRock(rock); err != nil {
		return nil, err
	}
	if err := next.setDrive(drive); err != nil {
		return nil, err
	}
	return next, nil
}

// Grid returns the grid.
func (m *Model) Grid() *mesh.Mesh { return m.grid }

// Faces returns the numbering of the faces.
func (m *Model) Faces() *mixed.Faces { return m.faces }

// Rock returns the rock with its porosity and transmissibilities filled in. Inactive
// cells have zeros.
func (m *Model) Rock() Rock {
	return Rock{Permeability: m.permeability, Porosity: m.porosity, Transmissibility: m.transmissibility}
}

// Drive returns the drive, with the Cells and Index of each well and the Values of
// each boundary filled in.
func (m *Model) Drive() Drive { return m.drive }

// PoreVolume returns the volume of the pores that are not cut off. It is the unit of
// [History.Injected].
func (m *Model) PoreVolume() float64 {
	sum := 0.0
	for _, v := range m.swept {
		sum += v
	}
	return sum
}

// CutOff returns the cells of each connected region of active cells that no well,
// source or open boundary reaches. Nothing flows there, and the pressure is given as
// zero.
func (m *Model) CutOff() [][]int { return m.cutOff }

func (m *Model) permeabilityAlong(c, axis int) float64 {
	each := len(m.permeability) / len(m.pores)
	return m.permeability[c*each+axis%each]
}

func (m *Model) checkLengths(rock Rock) error {
	n := m.grid.NumCells()
	switch k := len(rock.Permeability); {
	case k != n && k != n*m.grid.Dim() && (rock.Permeability != nil || rock.Transmissibility == nil):
		return fmt.Errorf("reservoir: there are %d permeabilities for %d cells in %d dimensions", k, n, m.grid.Dim())
	case rock.Porosity != nil && len(rock.Porosity) != n:
		return fmt.Errorf("reservoir: there are %d porosities for %d cells", len(rock.Porosity), n)
	case rock.Active != nil && len(rock.Active) != n:
		return fmt.Errorf("reservoir: there are %d flags of activity for %d cells", len(rock.Active), n)
	case rock.Transmissibility != nil && len(rock.Transmissibility) != len(m.faces.Links()):
		return fmt.Errorf("reservoir: there are %d transmissibilities for %d faces", len(rock.Transmissibility), len(m.faces.Links()))
	}
	return nil
}

func (m *Model) setRock(rock Rock) error {
	if err := m.checkLengths(rock); err != nil {
		return err
	}
	n := m.grid.NumCells()
	m.permeability, m.porosity, m.pores = slices.Clone(rock.Permeability), slices.Repeat([]float64{1}, n), make([]float64, n)
	copy(m.porosity, rock.Porosity)
	each := len(m.permeability) / n
	for c, phi := range m.porosity {
		if phi == 0 || rock.Active != nil && !rock.Active[c] {
			m.porosity[c] = 0
			clear(m.permeability[c*each:][:each])
		} else if !(phi > 0 && phi <= 1) {
			return fmt.Errorf("reservoir: the porosity of cell %d is %g", c, phi)
		}
		m.pores[c] = m.porosity[c] * m.faces.Volume(c)
	}
	if slices.Max(m.pores) == 0 {
		return errors.New("reservoir: no cell is active")
	}
	m.transmissibility = make([]float64, len(m.faces.Links()))
	if m.permeability != nil {
		if err := m.faces.Transmissibilities(m.transmissibility, m.permeability); err != nil {
			return fmt.Errorf("reservoir: %w", err)
		}
	}
	copy(m.transmissibility, rock.Transmissibility)
	for face, l := range m.faces.Links() {
		if l.From != mixed.Outside && m.pores[l.From] == 0 || l.To != mixed.Outside && m.pores[l.To] == 0 {
			m.transmissibility[face] = 0
		} else if t := m.transmissibility[face]; t < 0 || !scalar.IsFinite(t) {
			return fmt.Errorf("reservoir: the transmissibility of face %d is %g", face, t)
		}
	}
	return nil
}

func (m *Model) setDrive(drive Drive) error {
	n := len(m.pores)
	if drive.Sources != nil && len(drive.Sources) != n {
		return fmt.Errorf("reservoir: there are %d sources for %d cells", len(drive.Sources), n)
	}
	for c, q := range drive.Sources {
		if !scalar.IsFinite(q) {
			return fmt.Errorf("reservoir: the source in cell %d is %g", c, q)
		} else if q != 0 && m.pores[c] == 0 {
			return fmt.Errorf("reservoir: cell %d has a source, but is inactive", c)
		}
	}
	m.drive.Sources = slices.Clone(drive.Sources)
	for i, w := range drive.Wells {
		w, err := m.complete(i, w)
		if err != nil {
			return err
		}
		m.drive.Wells = append(m.drive.Wells, w)
	}
	if err := m.open(drive.Boundaries); err != nil {
		return err
	}
	if err := m.connect(); err != nil {
		return err
	}
	return m.survey()
}

// connect makes the network.
func (m *Model) connect() (err error) {
	n, links := len(m.pores), slices.Clone(m.faces.Links())
	m.conductance, m.behind = slices.Clone(m.transmissibility), make([]float64, len(links))
	m.source = make([]float64, n+len(m.drive.Wells))
	copy(m.source, m.drive.Sources)
	for face, l := range links {
		if min(l.From, l.To) == mixed.Outside {
			m.conductance[face] = 0
		}
	}
	for _, o := range m.openings {
		if o.control == Pressure {
			m.conductance[o.face], m.behind[o.face] = m.transmissibility[o.face], o.inward*o.value
		} else {
			m.source[o.cell] += o.value
		}
	}
	for i, w := range m.drive.Wells {
		from, behind := mixed.Outside, w.Target
		if w.Control == Rate {
			from, behind, m.source[n+i] = n+i, 0, w.Target
		}
		for j, c := range w.Cells {
			links = append(links, mixed.Link{From: from, To: c})
			m.conductance, m.behind = append(m.conductance, w.Index[j]), append(m.behind, behind)
		}
	}
	if m.network == nil || !slices.Equal(links, m.network.Links()) || m.network.NumNodes() != len(m.source) {
		m.network, err = mixed.NewNetwork(len(m.source), links)
	}
	return err
}

// survey checks the balance of each connected region, and finds those cut off.
func (m *Model) survey() error {
	piece, reached := m.network.Pieces(m.conductance)
	if err := mixed.CheckBalance(piece, reached, m.source); err != nil {
		if e := new(*fem.IncompatibleError); errors.As(err, e) {
			(*e).Entry = slices.Index(piece, piece[(*e).Entry])
			return fmt.Errorf("reservoir: the rates do not cancel in the closed region of cell %d: %w", (*e).Entry, *e)
		}
		return err
	}
	for i, q := range m.source {
		reached[piece[i]] = reached[piece[i]] || q != 0 || i >= len(m.pores)
	}
	for _, o := range m.openings {
		reached[piece[o.cell]] = reached[piece[o.cell]] || o.value != 0
	}
	m.swept = slices.Clone(m.pores)
	region := map[int]int{}
	for c, p := range piece[:len(m.pores)] {
		if reached[p] || m.pores[c] == 0 {
			continue
		}
		if _, ok := region[p]; !ok {
			region[p], m.cutOff = len(m.cutOff), append(m.cutOff, nil)
		}
		m.cutOff[region[p]], m.swept[c] = append(m.cutOff[region[p]], c), 0
	}
	return nil
}
