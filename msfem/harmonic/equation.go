package harmonic

import (
	"cmp"
	"context"
	"errors"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
)

// Indicators say how well a coarse mesh splits the coordinates into a smooth g and a
// small χ. The bound on the H¹ error of the effective equation is proportional to the
// product of the three sizes, which are maxima over the fine nodes.
type Indicators struct {
	Chi                fem.Vec // |χₖ| along each axis
	Jacobian           float64 // the entries of |Dg|
	InverseDeterminant float64 // 1/det Dg
	Flattest           int     // the element that has the least det Dg
}

// An Equation is the effective equation on one coarse mesh, as plain numbers. Its
// methods are linear in these, so a mean or a surrogate of many equations is one too.
type Equation struct {
	Partition *msfem.Partition
	// Matrices holds the matrix ∫a*∇φⱼ·∇φᵢ + (b·∇φⱼ)φᵢ of the hats of one element after
	// another, each row by row in the order of its corners.
	Matrices []float64
	// Corrector holds the row χᵀDg⁻¹ on one element after another: for each axis, the
	// values at the nodes of [msfem.Partition.Element].
	Corrector  []float64
	Indicators Indicators
}

// Equation returns the effective equation on a partition, which must have the fine
// mesh of the coordinates and may have any coarse one. If the map g is not invertible
// the error is a [*DegenerateError].
func (c *Coordinates) Equation(ctx context.Context, p *msfem.Partition) (*Equation, error) {
	if err := c.checkMesh(p); err != nil {
		return nil, err
	}
	entries, values := sizes(p)
	if total := float64(p.Len()) * float64(values); total > msfem.MaxValues {
		return nil, &linalg.SizeError{Package: "harmonic", What: "corrector", Unit: "values", Size: total, Limit: msfem.MaxValues}
	}
	eq := &Equation{Partition: p, Matrices: make([]float64, p.Len()*entries), Corrector: make([]float64, p.Len()*values)}
	parts := make([]Indicators, p.Len())
	err := c.eachElement(ctx, p, func(el *element) (err error) {
		if parts[el.index], err = el.corrector(eq.Corrector[el.index*values:][:values]); err != nil {
			return err
		}
		return el.matrix(eq.Matrices[el.index*entries:][:entries])
	})
	if err != nil {
		return nil, err
	}
	all := &eq.Indicators
	for _, in := range parts {
		for d, chi := range in.Chi {
			all.Chi[d] = max(all.Chi[d], chi)
		}
		if all.Jacobian = max(all.Jacobian, in.Jacobian); in.InverseDeterminant > all.InverseDeterminant {
			all.InverseDeterminant, all.Flattest = in.InverseDeterminant, in.Flattest
		}
	}
	return eq, nil
}

// sizes returns the lengths of the matrix and of the corrector of one element.
func sizes(p *msfem.Partition) (entries, values int) {
	corners := p.Coarse().Shape().NumCorners()
	return corners * corners, p.Coarse().Dim() * p.Element(0).NumNodes()
}

// Coefficient returns the mean of a* = (a·DF - bχᵀ)Dg⁻¹ over each fine cell, for a
// partition as in [Coordinates.Equation]. It is neither symmetric nor smooth.
func (c *Coordinates) Coefficient(ctx context.Context, p *msfem.Partition) ([]fem.Tensor, error) {
	if err := c.checkMesh(p); err != nil {
		return nil, err
	}
	means := make([]fem.Tensor, c.fine.Mesh().NumCells())
	err := c.eachElement(ctx, p, func(el *element) error {
		return el.eachPoint(func(at *point) {
			for i := range el.dim {
				for j := range el.dim {
					means[at.cell][i][j] += at.columns[j][i] / float64(len(el.rule.hats))
				}
			}
		})
	})
	if err != nil {
		return nil, err
	}
	return means, nil
}

func (c *Coordinates) eachElement(ctx context.Context, p *msfem.Partition, visit func(*element) error) error {
	r, err := newRule(c.fine.Mesh().Shape())
	if err != nil {
		return err
	}
	elements := make([]element, min(parallel.Workers(c.workers), p.Len()))
	for i := range elements {
		elements[i] = element{coordinates: c, partition: p, rule: r, dim: len(c.shifts)}
	}
	return parallel.For(ctx, len(elements), p.Len(), func(worker, e int) error {
		if err := elements[worker].moveTo(e); err != nil {
			return err
		}
		return visit(&elements[worker])
	})
}

// Stiffness returns the sum of the element matrices, with a row and a column for each
// coarse vertex. It is not symmetric.
func (eq *Equation) Stiffness() (*linalg.CSR, error) {
	if eq.Partition == nil {
		return nil, errNoPartition
	}
	coarse := eq.Partition.Coarse()
	entries, _ := sizes(eq.Partition)
	checkLength("Matrices", len(eq.Matrices), coarse.NumCells()*entries)
	if err := checkFinite("element matrices", eq.Matrices); err != nil {
		return nil, err
	}
	rows, cols := make([]int, 0, len(eq.Matrices)), make([]int, 0, len(eq.Matrices))
	for e := range coarse.NumCells() {
		for _, i := range coarse.Cell(e) {
			for _, j := range coarse.Cell(e) {
				rows, cols = append(rows, int(i)), append(cols, int(j))
			}
		}
	}
	return linalg.FromTriplets(coarse.NumVertices(), coarse.NumVertices(), rows, cols, eq.Matrices)
}

func (eq *Equation) checkCorrector() error {
	if eq.Partition == nil {
		return errNoPartition
	}
	_, values := sizes(eq.Partition)
	checkLength("Corrector", len(eq.Corrector), eq.Partition.Len()*values)
	return checkFinite("corrector", eq.Corrector)
}

// addFunction adds weight·(φ + χᵀDg⁻¹∇φ) to dst, for the hat of a corner of element e.
func (eq *Equation) addFunction(dst []float64, weight float64, g *geometry, e, corner int) {
	n, dim, corners := len(dst), eq.Partition.Coarse().Dim(), len(g.corners)
	scalar.Axpy(dst, weight, eq.Partition.Hats(e)[corner*n:][:n])
	for d := range dim {
		for i, r := range eq.Corrector[(e*dim+d)*n:][:n] {
			dst[i] += weight * r * g.slopes[i*corners+corner][d]
		}
	}
}

// Reconstruct returns u₀ + χᵀDg⁻¹∇u₀ for the coarse function with the values u0 at the
// vertices. It works on the calling goroutine.
func (eq *Equation) Reconstruct(ctx context.Context, u0 []float64) (*msfem.Field, error) {
	if err := eq.checkCorrector(); err != nil {
		return nil, err
	}
	p := eq.Partition
	checkLength("the coarse function", len(u0), p.Coarse().NumVertices())
	if err := checkFinite("coarse function", u0); err != nil {
		return nil, err
	}
	field, err := p.NewField(nil)
	if err != nil {
		return nil, err
	}
	var all geometries
	for e := range p.Len() {
		g, err := all.of(p, e)
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return nil, err
		}
		for c, v := range p.Coarse().Cell(e) {
			eq.addFunction(field.On(e), u0[v], g, e, c)
		}
	}
	return field, nil
}

// Build implements [msfem.Method]. The trial functions are the corrected hats
// φ + χᵀDg⁻¹∇φ, and the test functions are the hats.
func (eq *Equation) Build(ctx context.Context, job msfem.Job) error {
	if err := eq.checkCorrector(); err != nil {
		return err
	}
	p := eq.Partition
	if job.Medium.Partition() != p {
		return errors.New("harmonic: the equation belongs to another partition")
	}
	work := make([]struct {
		geometries
		trial []float64
	}, min(parallel.Workers(job.Workers), p.Len()))
	return parallel.For(ctx, len(work), len(job.Elements), func(worker, i int) error {
		e, w := job.Elements[i], &work[worker]
		g, err := w.of(p, e)
		if err != nil {
			return err
		}
		n := g.space.Len()
		clear(scalar.Grow(&w.trial, n*len(g.corners)))
		for c := range g.corners {
			eq.addFunction(w.trial[c*n:][:n], 1, g, e, c)
		}
		return job.Emit(msfem.Element{Index: e, Trial: msfem.Functions{Values: w.trial}, Test: msfem.Functions{Values: p.Hats(e)}})
	})
}

// Method is the [msfem.Method] of [Equation.Build], for the coordinates of whatever
// medium it is given.
//
// The matrix of its space is the Petrov-Galerkin one. On coarse simplices that is the
// effective matrix. On boxes it also holds the term χᵀ∇(Dg⁻¹∇u₀), which the effective
// equation of a [Model] drops. Each Build solves on the whole fine mesh, so the method
// does not suit a streaming space.
type Method struct{}

// Build implements [msfem.Method].
func (Method) Build(ctx context.Context, job msfem.Job) error {
	c, err := Solve(ctx, job.Medium, Options{Workers: job.Workers})
	if err != nil {
		return err
	}
	eq, err := c.Equation(ctx, job.Medium.Partition())
	if err != nil {
		return err
	}
	return eq.Build(ctx, job)
}
