package harmonic

import (
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// maxCorners is the most corners of a cell, and the most points of its rule.
const maxCorners = 8

// A rule is the quadrature of package fem on a reference cell, whose weights are equal.
type rule struct {
	shape mesh.Shape
	hats  [][maxCorners]fem.Scalar // at each point
}

func newRule(shape mesh.Shape) (*rule, error) {
	dim := shape.Dim()
	var coordinates []float64
	var corners []int
	for c := range shape.NumCorners() {
		x := local.Corner(shape, c)
		coordinates, corners = append(coordinates, x[:dim]...), append(corners, c)
	}
	cell, err := mesh.New(shape, coordinates, corners)
	if err != nil {
		return nil, err
	}
	space, err := fem.NewSpace(cell, 1)
	if err != nil {
		return nil, err
	}
	sites, err := atPoints.Sites(space)
	r := &rule{shape: shape}
	for site := range slices.Chunk(sites, dim) {
		var xi fem.Vec
		var hats [maxCorners]fem.Scalar
		copy(xi[:], site)
		for _, c := range corners {
			hats[c] = fem.Scalar{Value: local.Hat(shape, c, xi), Grad: local.HatGradient(shape, c, xi)}
		}
		r.hats = append(r.hats, hats)
	}
	return r, err
}

// A geometry is the fine mesh of an element with the gradients of the coarse hats at
// its nodes. Translates share it.
type geometry struct {
	space   *fem.Space
	corners []int     // the node at each vertex
	slopes  []fem.Vec // of all hats at one node after another
}

// moveTo makes g the geometry of element e.
func (g *geometry) moveTo(p *msfem.Partition, e int) error {
	space, _, err := p.Element(e).Space()
	if err != nil || space == g.space {
		return err
	}
	shape, n := p.Coarse().Shape(), space.Len()
	corners, hats := shape.NumCorners(), p.Hats(e)
	g.space, g.corners, g.slopes = space, cornerNodes(p, e), slices.Grow(g.slopes[:0], n*corners)
	var vertices []float64 // not those of e, whose rounding would differ among translates
	for _, i := range g.corners {
		vertices = append(vertices, space.Node(i)...)
	}
	frame := local.NewFrame(shape, vertices)
	for i := range n {
		var xi fem.Vec
		for c := range corners {
			addScaled(&xi, hats[c*n+i], local.Corner(shape, c))
		}
		for c := range corners {
			g.slopes = append(g.slopes, frame.Gradient(local.HatGradient(shape, c, xi)))
		}
	}
	return nil
}

// cornerNodes returns the node of element e at each of its vertices.
func cornerNodes(p *msfem.Partition, e int) (nodes []int) {
	for hat := range slices.Chunk(p.Hats(e), p.Element(e).NumNodes()) {
		nodes = append(nodes, slices.Index(hat, slices.Max(hat)))
	}
	return nodes
}

// geometries holds one for each kind of element on a grid, whose boxes have at most 6.
type geometries [6]geometry

func (all *geometries) of(p *msfem.Partition, e int) (*geometry, error) {
	g := &all[0]
	if local.IsSimplex(p.Coarse().Shape()) {
		g = &all[e%len(all)]
	}
	return g, g.moveTo(p, e)
}

func addScaled(v *fem.Vec, a float64, u fem.Vec) {
	v[0], v[1], v[2] = v[0]+a*u[0], v[1]+a*u[1], v[2]+a*u[2]
}

// An element is one worker's view of the coordinates on one coarse cell after another.
// Jacobians are stored transposed: row k is the gradient of component k.
type element struct {
	coordinates *Coordinates
	partition   *msfem.Partition
	rule        *rule
	dim         int
	geometries  geometries

	index        int
	geometry     *geometry
	hats         []float64
	nodes, cells []int
	chi          []fem.Vec           // at the nodes
	rises        [maxCorners]fem.Vec // g - x at the vertices, less that at the first
	corners      int
}

func (el *element) moveTo(e int) (err error) {
	patch := el.partition.Element(e)
	if el.geometry, err = el.geometries.of(el.partition, e); err != nil {
		return err
	}
	n := patch.NumNodes()
	el.index, el.hats, el.corners = e, el.partition.Hats(e), len(el.geometry.corners)
	patch.FineCells(scalar.Grow(&el.cells, patch.NumCells()))
	if err := patch.FineNodes(scalar.Grow(&el.nodes, n)); err != nil {
		return err
	}
	clear(scalar.Grow(&el.chi, n))
	for d, shift := range el.coordinates.shifts {
		first := shift[el.nodes[el.geometry.corners[0]]]
		for c, i := range el.geometry.corners {
			el.rises[c][d] = shift[el.nodes[i]] - first
		}
		for i, node := range el.nodes {
			v := shift[node] - first
			for c := 1; c < el.corners; c++ {
				v -= el.rises[c][d] * el.hats[c*n+i]
			}
			el.chi[i][d] = v
		}
	}
	return nil
}

// jacobian returns Dg where the coarse hats have the given gradients, with its
// inverse and determinant.
func (el *element) jacobian(dg, inverse *fem.Tensor, slopes []fem.Vec) (det float64) {
	*dg = fem.Tensor{{1}, {1: 1}, {2: 1}}
	for c := 1; c < len(slopes); c++ {
		for k := range el.dim {
			addScaled(&dg[k], el.rises[c][k], slopes[c])
		}
	}
	if el.dim == 3 {
		*inverse, det = local.Invert(*dg)
		return det
	}
	det = dg[0][0]*dg[1][1] - dg[0][1]*dg[1][0]
	r := 1 / det
	*inverse = fem.Tensor{{r * dg[1][1], -r * dg[0][1]}, {-r * dg[1][0], r * dg[0][0]}, {2: 1}}
	return det
}

func (el *element) degenerate(node int, det float64) error {
	return &DegenerateError{el.index, slices.Clone(el.coordinates.fine.Node(el.nodes[node])), det}
}

// corrector sets dst to the components of χᵀDg⁻¹ at the nodes, and returns the
// indicators of the element.
func (el *element) corrector(dst []float64) (Indicators, error) {
	in, n := Indicators{Flattest: el.index}, len(el.nodes)
	var dg, inverse fem.Tensor
	for i, chi := range el.chi {
		det := el.jacobian(&dg, &inverse, el.geometry.slopes[i*el.corners:][:el.corners])
		if !(det > 0) {
			return in, el.degenerate(i, det)
		}
		in.InverseDeterminant = max(in.InverseDeterminant, 1/det)
		for d := range el.dim {
			dst[d*n+i] = inverse[d].Dot(chi)
			in.Chi[d] = max(in.Chi[d], math.Abs(chi[d]))
			for _, v := range dg[d][:el.dim] {
				in.Jacobian = max(in.Jacobian, math.Abs(v))
			}
		}
	}
	return in, nil
}
