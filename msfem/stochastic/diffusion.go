package stochastic

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A Problem describes a [Diffusion].
type Problem struct {
	Partition *msfem.Partition
	// Basis is that of the solution, and gives the laws of the variables xᵢ.
	Basis *chaos.Basis
	// The coefficient is Mean + Σ xᵢ·Modes[i], with the xᵢ in the units of their laws.
	// Each term has one tensor for each cell of [msfem.Partition.Fine].
	Mean       []float64
	Modes      [][]float64
	Anisotropy fem.Anisotropy
	// Conditions must hold some part of the boundary. The default is u = 0 on all of it.
	// Data that are not zero cost one fine solve offline, and add no error.
	Conditions []msfem.Condition
	// Options adjusts the fine stochastic Galerkin solver.
	Options galerkin.Options
}

// A Diffusion is the problem -div(a∇u) = f on the fine mesh of a partition, for an
// affine random coefficient and any source. It is safe for concurrent use.
type Diffusion struct {
	partition  *msfem.Partition
	basis      *chaos.Basis
	anisotropy fem.Anisotropy
	fine       *galerkin.Diffusion
	space      *fem.Space
	plan       *fem.Plan

	// The coefficient is Σ fields[m]·zₘ, with z₀ = 1 and zᵢ₊₁ = (xᵢ - E xᵢ)/sd(xᵢ).
	linear    *chaos.Basis // of the zₘ
	fields    [][]float64
	couplings []*linalg.CSR // E[zₘ·ψᵢ·ψⱼ]
	stiffness []*linalg.CSR // of each field, on all fine nodes
	mass      *linalg.CSR
	laplacian func() (*linalg.CSR, error)

	nodes    [][]int   // the fine nodes of each element
	volumes  []float64 // of the fine cells
	sharers  []int     // the number of elements at each fine node
	held     []bool    // of each fine node, by a Dirichlet condition
	data     []float64 // the Dirichlet value or the inflow at each fine node
	vertices []int     // the coarse vertices that are not held
}

// New returns the problem, and retains none of its slices. A coefficient that is not
// positive gives a [*galerkin.PositivityError], by the test of [galerkin.NewDiffusion].
func New(ctx context.Context, p Problem) (*Diffusion, error) {
	if p.Partition == nil || p.Basis == nil {
		return nil, errors.New("stochastic: a problem needs a partition and a basis")
	}
	if len(p.Conditions) == 0 {
		p.Conditions = []msfem.Condition{msfem.Dirichlet(mesh.All, nil)}
	}
	d := &Diffusion{partition: p.Partition, basis: p.Basis, anisotropy: p.Anisotropy}
	if err := d.setMesh(p.Conditions); err != nil {
		return nil, wrap(err)
	}
	fine := galerkin.Problem{Space: d.space, Layout: d.layout(), Basis: p.Basis, Options: p.Options}
	for _, c := range p.Conditions {
		fine.Conditions = append(fine.Conditions, c.FEM())
	}
	var err error
	if d.fine, err = galerkin.NewAffine(ctx, fine, p.Mean, p.Modes); err != nil {
		return nil, wrap(err)
	}
	if err := d.setCoefficient(p.Mean, p.Modes); err != nil {
		return nil, wrap(err)
	}
	return d, nil
}

// Fine returns the full stochastic Galerkin problem, which a [Space] approximates.
func (d *Diffusion) Fine() *galerkin.Diffusion { return d.fine }

func (d *Diffusion) layout() fem.Layout { return fem.Layout{Anisotropy: d.anisotropy} }

func (d *Diffusion) setMesh(conditions []msfem.Condition) (err error) {
	p := d.partition
	if d.space, err = p.Fine(); err != nil {
		return err
	}
	given, err := p.FineData(conditions...)
	if err != nil {
		return err
	}
	if len(given.Dirichlet) == 0 {
		return errors.New("the problem needs a Dirichlet condition on some part of the boundary")
	}
	n := d.space.Len()
	d.nodes, d.sharers, d.held, d.data = make([][]int, p.Len()), make([]int, n), make([]bool, n), make([]float64, n)
	for e := range d.nodes {
		element := p.Element(e)
		d.nodes[e] = make([]int, element.NumNodes())
		if err := element.FineNodes(d.nodes[e]); err != nil {
			return err
		}
		for _, i := range d.nodes[e] {
			d.sharers[i]++
		}
		for at, inflow := range given.Inflow[e] {
			d.data[d.nodes[e][element.Boundary()[at]]] += inflow
		}
	}
	for c := range d.space.Mesh().NumCells() {
		frame := local.FrameOf(d.space.Mesh(), c)
		d.volumes = append(d.volumes, frame.Volume())
	}
	for i, value := range given.Dirichlet {
		d.held[i], d.data[i] = true, value
	}
	for v, held := range given.Held {
		if !held {
			d.vertices = append(d.vertices, v)
		}
	}
	d.laplacian = sync.OnceValues(func() (*linalg.CSR, error) {
		return fem.Matrix(d.space, d.space, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Grad.Dot(v.Grad) })
	})
	d.mass, err = fem.Matrix(d.space, d.space, func(u, v *fem.Scalar, _ *fem.Point) float64 { return u.Value * v.Value })
	return err
}

func (d *Diffusion) setCoefficient(mean []float64, modes [][]float64) error {
	set, err := chaos.TotalDegree(d.basis.Dim(), 1)
	if err != nil {
		return err
	}
	if d.linear, err = chaos.NewBasis(set, d.basis.Laws()...); err != nil {
		return err
	}
	if d.couplings, err = d.basis.Multiplications(set); err != nil {
		return err
	}
	d.fields = [][]float64{slices.Clone(mean)}
	for i, mode := range modes {
		x, field := d.linear.Variable(i).Data(), make([]float64, len(mode))
		scalar.Axpy(d.fields[0], x[0], mode)
		scalar.Scale(field, x[i+1], mode)
		d.fields = append(d.fields, field)
	}
	if d.plan, err = fem.PlanDiffusion(d.space, d.layout()); err != nil {
		return err
	}
	d.stiffness, err = collect(d.fields, d.plan.Matrix)
	return err
}

// collect returns f of each item.
func collect[T, U any](items []T, f func(T) (U, error)) (results []U, err error) {
	results = make([]U, len(items))
	for i, item := range items {
		if results[i], err = f(item); err != nil {
			return nil, err
		}
	}
	return results, nil
}

// operator returns the Galerkin operator on some polynomials of the basis, or on all
// if terms is nil, given a spatial matrix for each field. Fields without effect cost nothing.
func (d *Diffusion) operator(terms []int, spatial []*linalg.CSR) (*galerkin.Operator[float64], error) {
	var sum []galerkin.Term[float64]
	for m, k := range spatial {
		if g := d.couplings[m].Submatrix(terms, terms); m == 0 || !isZero(g.Values()) && !isZero(k.Values()) {
			sum = append(sum, galerkin.Term[float64]{G: g, K: k})
		}
	}
	return galerkin.NewOperator(sum...)
}

func isZero(x []float64) bool {
	return !slices.ContainsFunc(x, func(v float64) bool { return v != 0 })
}

// width returns how many numbers a field has in each cell.
func (d *Diffusion) width() int { return len(d.fields[0]) / d.space.Mesh().NumCells() }

// elementStiffness returns the matrix of each field on one element.
func (d *Diffusion) elementStiffness(e int) ([]*linalg.CSR, error) {
	element := d.partition.Element(e)
	space, _, err := element.Space()
	if err != nil {
		return nil, err
	}
	plan, err := fem.PlanDiffusion(space, d.layout())
	if err != nil {
		return nil, err
	}
	cells, k, width := make([]int, element.NumCells()), make([]float64, plan.Len()), d.width()
	element.FineCells(cells)
	return collect(d.fields, func(field []float64) (*linalg.CSR, error) {
		for at, c := range cells {
			copy(k[at*width:], field[c*width:][:width])
		}
		return plan.Matrix(k)
	})
}

// realize returns the standardised variables z and the coefficient at the point x.
func (d *Diffusion) realize(x []float64) (z, k []float64, err error) {
	checkLength("a sample", len(x), d.basis.Dim())
	if err := checkFinite("sample", x); err != nil {
		return nil, nil, err
	}
	z, k = make([]float64, len(d.fields)), make([]float64, len(d.fields[0]))
	d.linear.Eval(z, x)
	for m, field := range d.fields {
		scalar.Axpy(k, z[m], field)
	}
	err = d.plan.CheckPositive(k)
	if bad, ok := errors.AsType[*fem.CoefficientError](err); ok {
		dim := d.space.Mesh().Dim()
		sites, failure := d.layout().Sites(d.space)
		if failure != nil {
			return nil, nil, failure
		}
		place := slices.Clone(sites[bad.Cell*dim:][:dim])
		err = fmt.Errorf("for the sample %.4g: %w", x, &galerkin.PositivityError{Site: bad.Cell, X: place, Value: bad.Value})
	}
	return z, k, err
}

// load returns ∫fφ for each fine function φ. It is [fem.Load] for cells that are affine and
// of degree 1, where the general assembler would take most of the time of a query.
func (d *Diffusion) load(f fem.Func) ([]float64, error) {
	m, b := d.space.Mesh(), make([]float64, d.space.Len())
	if f == nil {
		return b, nil
	}
	dim, corners := m.Dim(), m.Shape().NumCorners()
	rule, x := local.Rule(dim, local.IsSimplex(m.Shape())), make([]float64, dim)
	vertices, coordinates := make([]int32, corners), make([]float64, corners*dim)
	for c, volume := range d.volumes {
		m.CopyCell(vertices, coordinates, c)
		for hats := range slices.Chunk(rule, corners) {
			for axis := range x {
				sum := 0.0
				for corner, hat := range hats {
					sum += hat * coordinates[corner*dim+axis]
				}
				x[axis] = sum
			}
			value := f(x)
			if !scalar.IsFinite(value) {
				return nil, fmt.Errorf("the source is %g at %.6g", value, x)
			}
			value *= volume / float64(corners)
			for corner, i := range vertices {
				b[i] += value * hats[corner]
			}
		}
	}
	return b, nil
}

// hats returns the matrix whose columns are the coarse hats at the fine nodes.
func (d *Diffusion) hats() (*linalg.CSR, error) {
	var rows, cols []int
	var values []float64
	seen := make([]bool, d.space.Len())
	for e, nodes := range d.nodes {
		hats := d.partition.Hats(e)
		for at, i := range nodes {
			for c, v := range d.partition.Coarse().Cell(e) {
				if value := hats[c*len(nodes)+at]; !seen[i] && value > 1e-14 {
					rows, cols, values = append(rows, i), append(cols, int(v)), append(values, value)
				}
			}
			seen[i] = true
		}
	}
	return linalg.FromTriplets(d.space.Len(), d.partition.Coarse().NumVertices(), rows, cols, values)
}

// freeNodes returns in ascending order the fine nodes of some elements that are not
// held. With inner, it leaves out those that other elements share.
func (d *Diffusion) freeNodes(elements []int, inner bool) []int {
	var all, free []int
	for _, e := range elements {
		all = append(all, d.nodes[e]...)
	}
	slices.Sort(all)
	for len(all) > 0 {
		i := all[0]
		count, _ := slices.BinarySearch(all, i+1)
		if all = all[count:]; !d.held[i] && (!inner || count == d.sharers[i]) {
			free = append(free, i)
		}
	}
	return free
}
