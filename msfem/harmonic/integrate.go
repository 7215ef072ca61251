package harmonic

import (
	"fmt"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A point is a fine quadrature point.
type point struct {
	cell     int // of the fine mesh
	weight   float64
	values   [maxCorners]float64 // of the coarse hats; only with a velocity
	slopes   [maxCorners]fem.Vec // their gradients
	columns  fem.Tensor          // of a*
	velocity fem.Vec
}

// eachPoint visits the quadrature points of the element. The coarse hats are taken as
// functions of the fine mesh, which differs from them for simplices in a box.
func (el *element) eachPoint(visit func(*point)) error {
	co, m, dim := el.coordinates, el.geometry.space.Mesh(), el.dim
	width, points := local.Width(co.anisotropy, dim), len(el.rule.hats)
	var fine [maxCorners][maxCorners]fem.Scalar
	var p point
	for cell, number := range el.cells {
		if cell == 0 || local.IsSimplex(el.rule.shape) { // the boxes of an element are all alike
			frame := local.FrameOf(m, cell)
			p.weight = frame.Volume() / float64(points)
			for q := range points {
				for c, hat := range el.rule.hats[q][:el.rule.shape.NumCorners()] {
					fine[q][c] = fem.Scalar{Value: hat.Value, Grad: frame.Gradient(hat.Grad)}
				}
			}
		}
		p.cell = number
		a, nodes := local.Unpack(co.k[number*width:], co.anisotropy, dim), m.Cell(cell)
		for q := range points {
			if co.velocity != nil {
				copy(p.velocity[:dim], co.velocity[(number*points+q)*dim:])
			}
			if det := el.evaluate(&p, &a, nodes, fine[q][:len(nodes)]); !(det > 0) {
				return el.degenerate(int(nodes[0]), det)
			}
			visit(&p)
		}
	}
	return nil
}

// evaluate fills a point, at which the fine functions of the nodes are given, and
// returns det Dg.
func (el *element) evaluate(p *point, a *fem.Tensor, nodes []int32, fine []fem.Scalar) (det float64) {
	n, dim, convects := len(el.nodes), el.dim, el.coordinates.velocity != nil
	for c := range el.corners {
		hat := el.hats[c*n:][:n]
		var value, x, y, z float64
		for at, i := range nodes {
			f, h := &fine[at], hat[i]
			value, x, y, z = value+h*f.Value, x+h*f.Grad[0], y+h*f.Grad[1], z+h*f.Grad[2]
		}
		p.values[c], p.slopes[c] = value, fem.Vec{x, y, z}
	}
	var dg, inverse fem.Tensor
	det = el.jacobian(&dg, &inverse, p.slopes[:el.corners])
	p.columns = fem.Tensor{}
	for k := range dim {
		var chi float64
		x, y, z := dg[k][0], dg[k][1], dg[k][2]
		for at, i := range nodes {
			f, h := &fine[at], el.chi[i][k]
			chi, x, y, z = chi+h*f.Value, x+h*f.Grad[0], y+h*f.Grad[1], z+h*f.Grad[2]
		}
		var flux fem.Vec // a∇Fₖ - bχₖ
		for d := range dim {
			flux[d] = a[d][0]*x + a[d][1]*y + a[d][2]*z
		}
		if convects {
			addScaled(&flux, -chi, p.velocity)
		}
		for j := range dim {
			addScaled(&p.columns[j], inverse[j][k], flux)
		}
	}
	return det
}

// columnSums holds the columns of an element matrix but the first.
type columnSums = [maxCorners][maxCorners]float64

// matrix sets dst to ∫a*∇φⱼ·∇φᵢ + (b·∇φⱼ)φᵢ, row by row.
func (el *element) matrix(dst []float64) error {
	var sums columnSums
	integrate := el.integrate
	if el.rule.shape == mesh.Quadrilateral && el.coordinates.velocity == nil {
		integrate = el.integrateQuadrilaterals
	}
	if err := integrate(&sums); err != nil {
		return err
	}
	n := el.corners
	for i := range n { // the hats sum to 1, which gives the first column
		dst[i*n] = 0
		for j := 1; j < n; j++ {
			dst[i*n+j] = sums[j][i]
			dst[i*n] -= sums[j][i]
		}
	}
	if i, _ := scalar.FirstNonFinite(dst); i >= 0 {
		return fmt.Errorf("harmonic: the effective matrix of coarse cell %d is not finite", el.index)
	}
	return nil
}

func (el *element) integrate(sums *columnSums) error {
	n, convects := el.corners, el.coordinates.velocity != nil
	return el.eachPoint(func(p *point) {
		for j := 1; j < n; j++ {
			s, c, sum := &p.slopes[j], &p.columns, &sums[j]
			u, v, w := p.weight*s[0], p.weight*s[1], p.weight*s[2]
			x, y, z := u*c[0][0]+v*c[1][0]+w*c[2][0], u*c[0][1]+v*c[1][1]+w*c[2][1], u*c[0][2]+v*c[1][2]+w*c[2][2]
			for i := range n {
				sum[i] += x*p.slopes[i][0] + y*p.slopes[i][1] + z*p.slopes[i][2]
			}
			if convects {
				drift := u*p.velocity[0] + v*p.velocity[1] + w*p.velocity[2]
				for i := range n {
					sum[i] += drift * p.values[i]
				}
			}
		}
	})
}

// integrateQuadrilaterals is integrate for the commonest case, which has no velocity,
// written out.
func (el *element) integrateQuadrilaterals(sums *columnSums) error {
	co, m, n := el.coordinates, el.geometry.space.Mesh(), len(el.nodes)
	frame, width, rises := local.FrameOf(m, 0), local.Width(co.anisotropy, 2), &el.rises
	weight := frame.Volume() / 4
	var fine [4][4]fem.Vec // the gradient of each fine function at each point
	for i := range 16 {
		fine[i/4][i%4] = frame.Gradient(el.rule.hats[i/4][i%4].Grad)
	}
	for cell, number := range el.cells {
		a, nodes := local.Unpack(co.k[number*width:], co.anisotropy, 2), m.Cell(cell)
		var steps [5][3]float64 // of the last three hats and of χ, from the first node to the others
		for at, i := range nodes[1:4] {
			for c := range 3 {
				steps[c][at] = el.hats[(c+1)*n+int(i)] - el.hats[(c+1)*n+int(nodes[0])]
			}
			steps[3][at], steps[4][at] = el.chi[i][0]-el.chi[nodes[0]][0], el.chi[i][1]-el.chi[nodes[0]][1]
		}
		for q := range fine {
			f := &fine[q]
			gradient := func(s *[3]float64) (x, y float64) {
				return s[0]*f[1][0] + s[1]*f[2][0] + s[2]*f[3][0], s[0]*f[1][1] + s[1]*f[2][1] + s[2]*f[3][1]
			}
			x1, y1 := gradient(&steps[0])
			x2, y2 := gradient(&steps[1])
			x3, y3 := gradient(&steps[2])
			// The columns of Dg are g and h, and those of DF exceed them by u and v.
			gx, gy := 1+rises[1][0]*x1+rises[2][0]*x2+rises[3][0]*x3, rises[1][0]*y1+rises[2][0]*y2+rises[3][0]*y3
			hx, hy := rises[1][1]*x1+rises[2][1]*x2+rises[3][1]*x3, 1+rises[1][1]*y1+rises[2][1]*y2+rises[3][1]*y3
			det := gx*hy - gy*hx
			if !(det > 0) {
				return el.degenerate(int(nodes[0]), det)
			}
			ux, uy := gradient(&steps[3])
			vx, vy := gradient(&steps[4])
			r := weight / det
			xx, xy := weight+r*(ux*hy-vx*gy), r*(vx*gx-ux*hx) // weight·DF·Dg⁻¹
			yx, yy := r*(uy*hy-vy*gy), weight+r*(vy*gx-uy*hx)
			xx, xy, yx, yy = a[0][0]*xx+a[0][1]*yx, a[0][0]*xy+a[0][1]*yy, a[1][0]*xx+a[1][1]*yx, a[1][0]*xy+a[1][1]*yy
			add := func(sum *[maxCorners]float64, x, y float64) {
				x, y = xx*x+xy*y, yx*x+yy*y
				sum[1], sum[2], sum[3] = sum[1]+x*x1+y*y1, sum[2]+x*x2+y*y2, sum[3]+x*x3+y*y3
			}
			add(&sums[1], x1, y1)
			add(&sums[2], x2, y2)
			add(&sums[3], x3, y3)
		}
	}
	for j := range 4 {
		sums[j][0] = -sums[j][1] - sums[j][2] - sums[j][3]
	}
	return nil
}
