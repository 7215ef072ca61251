package quasicontinuum

import (
	"errors"
	"fmt"
	"math"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
)

// A Potential sets energy[i] = φ(r[i]) and slope[i] = φ′(r[i]) for a batch of distances.
// It is called concurrently, and must not change r. φ″ is found by differences of φ′.
type Potential func(energy, slope, r []float64)

// Morse returns φ(r) = (1 − exp(−α(r − 1)))².
func Morse(alpha float64) Potential {
	return func(energy, slope, r []float64) {
		energy, slope = energy[:len(r)], slope[:len(r)]
		for i, v := range r {
			energy[i] = alpha * (1 - v)
		}
		simd.Exp(energy, energy)
		for i, e := range energy {
			energy[i], slope[i] = (1-e)*(1-e), 2*alpha*e*(1-e)
		}
	}
}

// LennardJones returns φ(r) = r⁻¹² − 2r⁻⁶.
func LennardJones() Potential {
	return func(energy, slope, r []float64) {
		for i, v := range r {
			w := 1 / v
			sixth := w * w * w * w * w * w
			energy[i], slope[i] = sixth*(sixth-2), 12*w*sixth*(1-sixth)
		}
	}
}

// differenceStep is the relative step of central differences of a potential.
const differenceStep = 2e-6

// at returns φ(r), φ′(r), and the central differences of both.
func (p Potential) at(r float64) (energy, slope, quotient, curvature float64) {
	var e, s [3]float64
	h := differenceStep * r
	p(e[:], s[:], []float64{r - h, r, r + h})
	return e[1], s[1], (e[2] - e[0]) / (2 * h), (s[2] - s[0]) / (2 * h)
}

// A Gradient is a deformation gradient F, by rows, in Cartesian coordinates.
type Gradient [2][2]float64

// Shear returns the gradient of (x₁, x₂) ↦ (x₁ + γx₂, x₂).
func Shear(gamma float64) Gradient { return Gradient{{1, gamma}, {0, 1}} }

// Tension returns the gradient of (x₁, x₂) ↦ ((1 + γ)x₁, x₂).
func Tension(gamma float64) Gradient { return Gradient{{1 + gamma, 0}, {0, 1}} }

func (f Gradient) apply(x1, x2 float64) (y1, y2 float64) {
	return f[0][0]*x1 + f[0][1]*x2, f[1][0]*x1 + f[1][1]*x2
}

func (f Gradient) determinant() float64 { return f[0][0]*f[1][1] - f[0][1]*f[1][0] }

func (f Gradient) check() error {
	if d := f.determinant(); !(d > 0 && scalar.IsFinite(d)) {
		return fmt.Errorf("quasicontinuum: the deformation gradient %v has the determinant %g", f, d)
	}
	return nil
}

// A Site ⟨V1, V2⟩ is the point (V1·a/√2, V2·a), where a is the crystal's spacing. There are
// atoms where both coordinates are integers, and where both are halves of odd integers.
type Site struct{ V1, V2 float64 }

// A node is a site or a bond with both coordinates doubled.
type node [2]int32

func (n node) plus(m node) node { return node{n[0] + m[0], n[1] + m[1]} }
func (n node) site() Site       { return Site{float64(n[0]) / 2, float64(n[1]) / 2} }

// A shell is the atoms of a column that are equally far from an atom of another.
type shell struct {
	offset float64 // the square of their distance from the plane, in units of a²
	count  float64
}

// A bond joins two columns. The Cauchy–Born rule replaces it by the sum of two bonds to
// nearest neighbours, of which the second is zero if it is one itself.
type bond struct {
	to, first, second node
	family            int
}

// families lists the bonds of the first quadrant and their shells.
var families = [...]struct {
	to, first, second node
	shells            []shell
}{
	{node{2, 0}, node{2, 0}, node{}, []shell{{0, 1}, {0.5, 2}}},
	{node{1, 1}, node{1, 1}, node{}, []shell{{0.125, 2}, {1.125, 2}}},
	{node{4, 0}, node{2, 0}, node{2, 0}, []shell{{0, 1}}},
	{node{3, 1}, node{2, 0}, node{1, 1}, []shell{{0.125, 2}}},
	{node{0, 2}, node{1, 1}, node{-1, 1}, []shell{{0, 1}, {0.5, 2}}},
	{node{2, 2}, node{1, 1}, node{1, 1}, []shell{{0, 1}, {0.5, 2}}},
}

const numBonds, numNearest = 18, 6

// bonds lists the mirror images of the families. Nearest neighbours come first, and
// bonds[b^1] is the opposite of bonds[b].
var bonds = func() (all [numBonds]bond) {
	n := 0
	for family, f := range families {
		for _, s := range []node{{1, 1}, {-1, -1}, {1, -1}, {-1, 1}} {
			if s[0] == s[1] || f.to[0]*f.to[1] != 0 {
				mirror := func(v node) node { return node{s[0] * v[0], s[1] * v[1]} }
				all[n] = bond{mirror(f.to), mirror(f.first), mirror(f.second), family}
				n++
			}
		}
	}
	return all
}()

// A Crystal is an infinite face-centred cubic lattice, seen along a diagonal of a face.
type Crystal struct {
	Potential Potential
	Spacing   float64 // a, the side of the cubic cell
}

// GroundState returns the crystal that is free of stress, with a spacing between low and
// high. The energy must fall with the spacing at low and rise at high.
func GroundState(p Potential, low, high float64) (Crystal, error) {
	if p == nil {
		return Crystal{}, errNoPotential
	}
	tension := func(a float64) (sum float64) {
		for i, neighbors := range []float64{12, 6, 24, 12} {
			distance := math.Sqrt(float64(i+1) / 2)
			_, slope, _, _ := p.at(a * distance)
			sum += neighbors * distance * slope
		}
		return sum
	}
	if !(0 < low && low < high && scalar.IsFinite(high) && tension(low) < 0 && tension(high) > 0) {
		return Crystal{}, fmt.Errorf("quasicontinuum: the spacings %g and %g do not bracket a minimum of the energy", low, high)
	}
	for mid := low + (high-low)/2; low < mid && mid < high; mid = low + (high-low)/2 {
		if tension(mid) < 0 {
			low = mid
		} else {
			high = mid
		}
	}
	c := Crystal{p, high}
	return c, c.check()
}

var errNoPotential = errors.New("quasicontinuum: there is no potential")

// check also tests the potential's slope against its energy, at the four distances.
func (c Crystal) check() error {
	if c.Potential == nil {
		return errNoPotential
	}
	if !(c.Spacing >= 1e-100 && c.Spacing <= 1e100) {
		return fmt.Errorf("quasicontinuum: the spacing %g is not between 1e-100 and 1e100", c.Spacing)
	}
	for i := range 4 {
		r := c.Spacing * math.Sqrt(float64(i+1)/2)
		energy, slope, quotient, curvature := c.Potential.at(r)
		allowed := 1e-5*(math.Abs(slope)+r*math.Abs(curvature)) + 1e-8*math.Abs(energy)/r
		if !(math.Abs(slope-quotient) <= allowed && scalar.IsFinite(allowed)) {
			return fmt.Errorf("quasicontinuum: at the distance %g the potential gives the slope %g, but its energy has the slope %g", r, slope, quotient)
		}
	}
	return nil
}

// Position returns the Cartesian coordinates of a site.
func (c Crystal) Position(s Site) (x1, x2 float64) {
	return s.V1 * c.Spacing / math.Sqrt2, s.V2 * c.Spacing
}

// SiteArea returns the area of the plane for each atom, a²/√8.
func (c Crystal) SiteArea() float64 { return c.Spacing * c.Spacing / math.Sqrt(8) }

// Density returns the Cauchy–Born energy W(F) for a unit of reference area. Bonds within a
// column never change, and are left out.
func (c Crystal) Density(f Gradient) (float64, error) {
	if err := errors.Join(c.check(), f.check()); err != nil {
		return 0, err
	}
	sum := 0.0
	for _, b := range bonds {
		d1, d2 := f.apply(c.Position(b.to.site()))
		for _, s := range families[b.family].shells {
			energy, _, _, _ := c.Potential.at(math.Sqrt(d1*d1 + d2*d2 + s.offset*c.Spacing*c.Spacing))
			sum += s.count * energy / 2
		}
	}
	if sum /= c.SiteArea(); !scalar.IsFinite(sum) {
		return 0, fmt.Errorf("quasicontinuum: the energy density at %v is %g", f, sum)
	}
	return sum, nil
}
