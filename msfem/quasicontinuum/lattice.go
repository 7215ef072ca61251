package quasicontinuum

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// maxAtoms is the size of the largest lattice.
const maxAtoms = 1 << 24

// A Shape is a piece of a crystal: the sites ⟨k, l⟩ and ⟨k + ½, l + ½⟩ for 0 ≤ k < Columns
// and 0 ≤ l < Rows, at most 2²⁴ in all. Bonds to missing sites are dropped.
type Shape struct {
	Columns, Rows int
	// Omit, if not nil, removes atoms, to make a notch or a void.
	Omit func(Site) bool
	// Clamped selects the atoms that relaxation leaves where they are. A layer two units
	// deep hides the surface behind it from the free atoms.
	Clamped func(Site) bool
}

// A Lattice is a finite set of atoms with their bonds. It is safe for concurrent use.
type Lattice struct {
	crystal   Crystal
	nodes     []node
	neighbors [][numBonds]int32 // -1 where the site is missing
	clamped   []bool
}

// NewLattice cuts a shape from a crystal.
func NewLattice(c Crystal, s Shape) (*Lattice, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	if s.Columns < 1 || s.Rows < 1 {
		return nil, fmt.Errorf("quasicontinuum: a lattice cannot have %d columns and %d rows", s.Columns, s.Rows)
	}
	if size := 2 * float64(s.Columns) * float64(s.Rows); size > maxAtoms {
		return nil, &linalg.SizeError{Package: "quasicontinuum", What: "lattice", Unit: "atoms", Size: size, Limit: maxAtoms}
	}
	// Atoms are numbered across the short side first, so that neighbours have close numbers.
	extent, slow := node{int32(2 * s.Columns), int32(2 * s.Rows)}, 0
	if s.Rows > s.Columns {
		slow = 1
	}
	l, index := &Lattice{crystal: c}, slices.Repeat([]int32{-1}, 4*s.Columns*s.Rows)
	for p := range extent[slow] {
		for q := p % 2; q < extent[1-slow]; q += 2 {
			var n node
			if n[slow], n[1-slow] = p, q; s.Omit == nil || !s.Omit(n.site()) {
				index[n[0]*extent[1]+n[1]] = int32(len(l.nodes))
				l.nodes, l.clamped = append(l.nodes, n), append(l.clamped, s.Clamped != nil && s.Clamped(n.site()))
			}
		}
	}
	if len(l.nodes) == 0 {
		return nil, errors.New("quasicontinuum: every atom is omitted")
	}
	l.neighbors = make([][numBonds]int32, len(l.nodes))
	for i, n := range l.nodes {
		for b := range bonds {
			l.neighbors[i][b] = -1
			if m := n.plus(bonds[b].to); m[0] >= 0 && m[0] < extent[0] && m[1] >= 0 && m[1] < extent[1] {
				l.neighbors[i][b] = index[m[0]*extent[1]+m[1]]
			}
		}
	}
	return l, nil
}

// NumAtoms returns the number of atoms, the clamped ones included.
func (l *Lattice) NumAtoms() int { return len(l.nodes) }

// Site returns the reference site of an atom.
func (l *Lattice) Site(atom int) Site { return l.nodes[atom].site() }

// Clamped reports whether an atom is clamped.
func (l *Lattice) Clamped(atom int) bool { return l.clamped[atom] }

// A Dislocation is an edge dislocation that glides along the first axis: a Lomer dislocation.
type Dislocation struct {
	Core    Site    // between two rows of atoms
	Burgers float64 // in units of a/√2, so usually 1 or -1
	Poisson float64 // the ratio ν of the isotropic field; ⅓ suits most metals
}

// displacement returns the field of linear elasticity (Hirth and Lothe, Theory of
// dislocations, 1982) at a site. It jumps across the glide plane to the left of the core.
func (d Dislocation) displacement(c Crystal, s Site) (u1, u2 float64) {
	x1, x2 := c.Position(Site{s.V1 - d.Core.V1, s.V2 - d.Core.V2})
	square, scale, nu := x1*x1+x2*x2, d.Burgers*c.Spacing/math.Sqrt2/(2*math.Pi), d.Poisson
	return scale * (math.Atan2(x2, x1) + x1*x2/(2*(1-nu)*square)),
		-scale * ((1-2*nu)*math.Log(square) + (x1*x1-x2*x2)/square) / (4 * (1 - nu))
}

// Deform returns the state F·(x + u), where x is the reference lattice and u the sum of
// the elastic fields of any dislocations. Clamped atoms are put at F·x, which suits
// Burgers vectors that add up to zero.
func (l *Lattice) Deform(f Gradient, dislocations ...Dislocation) ([]float64, error) {
	if err := f.check(); err != nil {
		return nil, err
	}
	for i, d := range dislocations {
		if !(d.Poisson > -1 && d.Poisson <= 0.5) {
			return nil, fmt.Errorf("quasicontinuum: dislocation %d has the Poisson ratio %g", i, d.Poisson)
		}
	}
	y := make([]float64, 2*len(l.nodes))
	for i, n := range l.nodes {
		x1, x2 := l.crystal.Position(n.site())
		for k, d := range dislocations {
			u1, u2 := d.displacement(l.crystal, n.site())
			if !scalar.IsFinite(u1 + u2) {
				return nil, fmt.Errorf("quasicontinuum: dislocation %d is not finite or has its core on atom %d", k, i)
			}
			if !l.clamped[i] {
				x1, x2 = x1+u1, x2+u2
			}
		}
		y[2*i], y[2*i+1] = f.apply(x1, x2)
	}
	return y, l.checkState(y)
}

// Distance returns the w^{1,∞} seminorm of y − z: the largest difference between the two
// states in any bond, as a share of its reference length. The relative error of y is its
// distance from z over the distance of z from the reference lattice.
func (l *Lattice) Distance(y, z []float64) float64 { return l.distance(y, z, numBonds) }

// distance looks at the first few bonds only.
func (l *Lattice) distance(y, z []float64, few int) float64 {
	l.checkLength(y)
	l.checkLength(z)
	var weights [numBonds]float64
	for b := range few {
		x1, x2 := l.crystal.Position(bonds[b].to.site())
		weights[b] = 1 / (x1*x1 + x2*x2)
	}
	worst := 0.0
	for i := range l.neighbors {
		u1, u2 := y[2*i]-z[2*i], y[2*i+1]-z[2*i+1]
		for b := 0; b < few; b += 2 {
			if j := l.neighbors[i][b]; j >= 0 {
				d1, d2 := y[2*j]-z[2*j]-u1, y[2*j+1]-z[2*j+1]-u2
				worst = max(worst, (d1*d1+d2*d2)*weights[b])
			}
		}
	}
	return math.Sqrt(worst)
}

func (l *Lattice) checkLength(y []float64) {
	if len(y) != 2*len(l.nodes) {
		panic(fmt.Sprintf("quasicontinuum: %d values for %d atoms in the plane", len(y), len(l.nodes)))
	}
}

// checkState reports the first coordinate that is not finite.
func (l *Lattice) checkState(y []float64) error {
	l.checkLength(y)
	if i, v := scalar.FirstNonFinite(y); i >= 0 {
		return fmt.Errorf("quasicontinuum: atom %d: %w", i/2, &linalg.NonFiniteError{In: "state", Row: i, Col: -1, Value: v})
	}
	return nil
}

// overlap is the distance, in units of the spacing, below which atoms overlap.
const overlap = 0.05

// An OverlapError reports two atoms closer in the plane than a twentieth of the spacing.
// In the continuum the distance may be the one that the Cauchy–Born rule gives their bond.
type OverlapError struct {
	Atoms    [2]int
	Sites    [2]Site
	Distance float64
}

func (e *OverlapError) Error() string {
	return fmt.Sprintf("quasicontinuum: atom %d of site %v overlaps atom %d of site %v, at a distance of %.3g",
		e.Atoms[0], e.Sites[0], e.Atoms[1], e.Sites[1], e.Distance)
}

func (l *Lattice) overlapError(i, j int, distance float64) error {
	i, j = min(i, j), max(i, j)
	return &OverlapError{[2]int{i, j}, [2]Site{l.Site(i), l.Site(j)}, distance}
}

// checkApart looks for overlap among all atoms, since those without a bond do not repel.
func (l *Lattice) checkApart(y []float64) error {
	if err := l.checkState(y); err != nil {
		return err
	}
	// Atoms that overlap share a cell of side 2·reach in one of four staggered grids.
	reach := overlap * l.crystal.Spacing
	last, next := make(map[[2]int64]int, len(l.nodes)), make([]int, len(l.nodes))
	for grid := range 4 {
		clear(last)
		for i := range l.nodes {
			cell := [2]int64{(int64(math.Floor(y[2*i]/reach)) + int64(grid%2)) >> 1, (int64(math.Floor(y[2*i+1]/reach)) + int64(grid/2)) >> 1}
			next[i], last[cell] = last[cell]-1, i+1
			for j := next[i]; j >= 0; j = next[j] {
				if d := math.Hypot(y[2*i]-y[2*j], y[2*i+1]-y[2*j+1]); d < reach {
					return l.overlapError(i, j, d)
				}
			}
		}
	}
	return nil
}
