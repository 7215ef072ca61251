package fem

import (
	"slices"

	"github.com/chaoscale/chaoscale/fem/internal/cell"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/linalg"
)

// undifferentiated stands for a function itself among its derivatives 0, 1 and 2.
const undifferentiated = 3

var derivatives = [...]int{0, 1, 2, undifferentiated}

// A product is a derivative of the test function times one of the trial function.
type product struct{ test, trial int }

// An operator is a bilinear form that is linear in a coefficient: each number at
// a site multiplies a sum of products. Diffusion, mass and convection are such.
type operator struct {
	space     *Space
	domain    *domain
	parts     [][]product // for each number at a site
	sites     int         // in a cell
	symmetric bool
	// reference holds each product's integrals over the reference cell, which
	// serve every affine cell with one site.
	reference [4][4][]float64
}

func newOperator(s *Space, layout Layout, parts [][]product, symmetric bool) (*operator, error) {
	if err := s.checkScalar("a planned form"); err != nil {
		return nil, err
	}
	d, err := layout.domain(s)
	if err != nil {
		return nil, err
	}
	o := &operator{space: s, domain: d, parts: parts, sites: 1, symmetric: symmetric}
	r := d.rules[0]
	if layout.Pointwise {
		o.sites = len(r.weights)
	}
	if err := checkSize("coefficient", "numbers", float64(o.len()), linalg.MaxEntries); err != nil || o.sites > 1 {
		return o, err
	}
	n, t := s.cellLen(), s.element.table(r)
	derivative := func(which, q, a int) float64 {
		if which == undifferentiated {
			return t.values[q*n+a]
		}
		return t.gradients[q*n+a][which]
	}
	for _, test := range o.mixedWith(parts[0][0].test) {
		for _, trial := range o.mixedWith(parts[0][0].trial) {
			integrals := make([]float64, n*n)
			for q, w := range r.weights {
				for a := range n {
					for b := range n {
						integrals[a*n+b] += w * (derivative(test, q, a) * derivative(trial, q, b))
					}
				}
			}
			o.reference[test][trial] = integrals
		}
	}
	return o, nil
}

// mixedWith returns the reference derivatives that make up a physical one.
func (o *operator) mixedWith(which int) []int {
	if which == undifferentiated {
		return derivatives[which:]
	}
	return derivatives[:o.domain.ref.Dim]
}

func diffusionOperator(s *Space, layout Layout) (*operator, error) {
	parts, err := layout.Anisotropy.products(s.mesh.Dim())
	if err != nil {
		return nil, err
	}
	return newOperator(s, layout, parts, true)
}

// inputs returns how many numbers of the coefficient belong to a cell.
func (o *operator) inputs() int { return o.sites * len(o.parts) }

// len returns the length of a coefficient.
func (o *operator) len() int { return o.space.mesh.NumCells() * o.inputs() }

// newKernel returns a kernel that gives a local matrix for each input of the cell
// or, with a coefficient k, their sum weighted by it.
func (o *operator) newKernel(k []float64) kernel[float64] {
	n := o.space.cellLen()
	scratch := make([]float64, 4*n)
	return func(p *Point, local []float64) error {
		target := func(input int) ([]float64, float64) {
			if k != nil {
				return local, k[p.Cell*o.inputs()+input]
			}
			return local[input*n*n:][:n*n], 1
		}
		if p.affine && o.sites == 1 {
			for part, products := range o.parts {
				dst, scale := target(part)
				o.addAffine(dst, scale*p.volume, products, &p.inverse)
			}
		} else {
			for q := range p.rule.weights {
				p.moveTo(q)
				values, gradients := p.basis(o.space).at(p)
				for a := range gradients {
					var g cell.Vector
					cell.PushTo(&g, &p.inverse, &gradients[a])
					scratch[a], scratch[n+a], scratch[2*n+a], scratch[3*n+a] = g[0], g[1], g[2], values[a]
				}
				for part, products := range o.parts {
					dst, scale := target(min(q, o.sites-1)*len(o.parts) + part)
					o.addPoint(dst, scale*p.weight, products, scratch)
				}
			}
		}
		for ; o.symmetric && len(local) > 0; local = local[n*n:] {
			for a := 1; a < n; a++ {
				for b := range a {
					local[a*n+b] = local[b*n+a]
				}
			}
		}
		return nil
	}
}

func (o *operator) addAffine(dst []float64, scale float64, products []product, inverse *cell.Matrix) {
	chain := func(reference, physical int) float64 {
		if physical == undifferentiated {
			return 1
		}
		return inverse[reference][physical]
	}
	for _, test := range o.mixedWith(products[0].test) {
		for _, trial := range o.mixedWith(products[0].trial) {
			c := 0.0
			for _, p := range products {
				c += chain(test, p.test) * chain(trial, p.trial)
			}
			if c *= scale; c != 0 {
				for i, r := range o.reference[test][trial][:len(dst)] {
					dst[i] += c * r
				}
			}
		}
	}
}

// addPoint takes the four derivatives of the basis, one after another. It fills
// only the upper triangle of a symmetric matrix.
func (o *operator) addPoint(dst []float64, weight float64, products []product, basis []float64) {
	n := len(basis) / 4
	for _, p := range products {
		test, trial, from := basis[p.test*n:][:n], basis[p.trial*n:][:n], 0
		for a, v := range test {
			if o.symmetric {
				from = a
			}
			row, c := dst[a*n:][:n], weight*v
			for b := from; b < n; b++ {
				row[b] += c * trial[b]
			}
		}
	}
}

// eachMatrix visits, in order, the local matrix of each input of the cells of d,
// with the positions that the placers give.
func (o *operator) eachMatrix(d *domain, positions int, newPlacer func() placer, visit func(input int32, at []int32, local []float64)) error {
	size, inputs := o.space.cellLen()*o.space.cellLen(), o.inputs()
	if err := checkSize("plan of a cell", "terms", float64(size)*float64(inputs), maxTable); err != nil {
		return err
	}
	a := assembler[float64]{
		domain: d, positions: positions, integrals: size * inputs,
		newKernel: func() kernel[float64] { return o.newKernel(nil) }, newPlacer: newPlacer,
	}
	return a.run(func(first int, at []int32, local []float64) {
		for i := range len(at) / positions {
			c := first + i
			if d.cells != nil {
				c = d.cells[c]
			}
			for input := range inputs {
				visit(int32(c*inputs+input), at[i*positions:][:positions], local[(i*inputs+input)*size:][:size])
			}
		}
	})
}

// eachEntry is eachMatrix for all cells and the entries of a matrix.
func (o *operator) eachEntry(sp *sparsity, visit func(input int32, entries []int32, local []float64)) error {
	size := o.space.cellLen() * o.space.cellLen()
	if err := checkSize("assembly plan", "terms", float64(o.len())*float64(size), linalg.MaxEntries); err != nil {
		return err
	}
	return o.eachMatrix(o.domain, size, sp.newPlacer, visit)
}

// checkDefinite checks the coefficient of a diffusion operator.
func (o *operator) checkDefinite(k []float64) error {
	checkLength("the coefficient", len(k), o.len())
	bad := func(v float64) bool { return !(v > 0 && scalar.IsFinite(v)) }
	dim := o.domain.ref.Dim
	if len(o.parts) <= dim {
		if !simd.AllAbove(k, 0) {
			i := slices.IndexFunc(k, bad)
			return &CoefficientError{Cell: i / o.inputs(), Value: k[i]}
		}
		return nil
	}
	for at := 0; at < len(k); at += len(o.parts) {
		var t Tensor // the upper triangle, under elimination
		for part, products := range o.parts {
			t[products[0].test][products[0].trial] = k[at+part]
		}
		for d := range dim {
			if bad(t[d][d]) {
				return &CoefficientError{Cell: at / o.inputs(), Value: t[d][d]}
			}
			for i := d + 1; i < dim; i++ {
				for j := i; j < dim; j++ {
					t[i][j] -= t[d][i] / t[d][d] * t[d][j]
				}
			}
		}
	}
	return nil
}
