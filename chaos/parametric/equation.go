package parametric

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// maxNumbers bounds the stored matrices: 8 GiB.
const maxNumbers = 1 << 30

// An Equation is a parametric eigenproblem, apart from any mesh. Its functions must
// be safe for concurrent use, and must not retain x.
type Equation struct {
	// Mean is ā.
	Mean fem.Func
	// Term returns ψₘ(x), for m from 0. It is asked only for the terms that are used.
	Term func(m int, x []float64) float64
	// Density is ρ. The default is 1.
	Density fem.Func
	// Conditions must have zero data. The default is u = 0 on the whole boundary.
	Conditions []fem.Condition
	// Stiffness, if not nil, replaces ∫a∇φⱼ·∇φᵢ by another symmetric matrix that is
	// linear in a, such as that of an anisotropic or an elastic medium. It is given
	// ā and each ψₘ in turn. A vector space needs it.
	Stiffness func(space *fem.Space, a fem.Func, over fem.Over) (*linalg.CSR, error)
	// Degree is that of the quadrature, which must resolve the last ψₘ within a cell.
	// For elements of degree p the default is 2p + 29 on a line, and otherwise 2p + 3.
	Degree int
	// MinGap is the least [Pair.Gap] that is accepted. The default is 1e-3.
	MinGap float64
}

func (e Equation) withDefaults(space *fem.Space, terms int) (Equation, error) {
	switch {
	case space == nil:
		return e, errors.New("parametric: there is no space")
	case terms < 0:
		return e, fmt.Errorf("parametric: the number of terms %d is negative", terms)
	case e.Mean == nil || e.Term == nil && terms > 0:
		return e, errors.New("parametric: the equation lacks Mean or Term")
	case space.Components() > 1 && e.Stiffness == nil:
		return e, errors.New("parametric: a vector space needs a Stiffness")
	case !(e.MinGap >= 0) || math.IsInf(e.MinGap, 1):
		return e, fmt.Errorf("parametric: the least gap is %v: need a positive number", e.MinGap)
	}
	if e.Density == nil {
		e.Density = fem.Constant(1)
	}
	if len(e.Conditions) == 0 {
		e.Conditions = []fem.Condition{fem.Dirichlet(mesh.All, nil)}
	}
	extra := 3
	if space.Mesh().Dim() == 1 {
		extra = 29
	}
	e.Degree, e.MinGap = cmp.Or(e.Degree, 2*space.Degree()+extra), cmp.Or(e.MinGap, 1e-3)
	return e, nil
}

// An assembler makes the matrices of an equation on all nodes of a space.
type assembler struct {
	Equation
	space  *fem.Space
	sites  []float64 // the coordinates of the quadrature points
	values []float64 // of the latest function at the sites
	plan   *fem.Plan // nil if the equation has its own stiffness
}

func newAssembler(e Equation, space *fem.Space) (*assembler, error) {
	layout := fem.Layout{Pointwise: true, Degree: e.Degree}
	sites, err := withPrefix(layout.Sites(space.Scalar()))
	if err != nil {
		return nil, err
	}
	a := &assembler{Equation: e, space: space, sites: sites, values: make([]float64, len(sites)/space.Mesh().Dim())}
	if e.Stiffness == nil {
		a.plan, err = withPrefix(fem.PlanDiffusion(space, layout))
	}
	return a, err
}

func (a *assembler) site(i int) []float64 {
	dim := a.space.Mesh().Dim()
	return a.sites[i*dim : (i+1)*dim : (i+1)*dim]
}

// sample leaves f at the sites in a.values.
func (a *assembler) sample(name string, f fem.Func) error {
	for i := range a.values {
		if a.values[i] = f(a.site(i)); !scalar.IsFinite(a.values[i]) {
			return fmt.Errorf("parametric: %s is %v at x = %.6g", name, a.values[i], a.site(i))
		}
	}
	return nil
}

// stiffness returns the matrix for the coefficient f, which it samples.
func (a *assembler) stiffness(name string, f fem.Func) (*linalg.CSR, error) {
	if err := a.sample(name, f); err != nil {
		return nil, err
	}
	if a.plan != nil {
		return withPrefix(a.plan.Matrix(a.values))
	}
	matrix, err := a.Stiffness(a.space, f, fem.Over{Degree: a.Degree})
	if err == nil {
		err = errors.Join(matrix.CheckFinite(), matrix.CheckSymmetric())
	}
	if err != nil {
		return nil, fmt.Errorf("parametric: the stiffness of %s: %w", name, err)
	}
	return matrix, nil
}

func (a *assembler) mass() (*linalg.CSR, error) {
	if err := a.sample("the density", a.Density); err != nil {
		return nil, err
	}
	if i := floats.MinIdx(a.values); a.values[i] <= 0 {
		return nil, fmt.Errorf("parametric: the density is %v at x = %.6g: need a positive number", a.values[i], a.site(i))
	}
	over := fem.Over{Degree: a.Degree}
	if a.space.Components() > 1 {
		return withPrefix(fem.Matrix(a.space, a.space, func(u, v *fem.Vector, p *fem.Point) float64 { return a.Density(p.X) * u.Value.Dot(v.Value) }, over))
	}
	return withPrefix(fem.Matrix(a.space, a.space, func(u, v *fem.Scalar, p *fem.Point) float64 { return a.Density(p.X) * u.Value * v.Value }, over))
}

// assemble fills in the matrices of a problem, between its unknowns.
func (a *assembler) assemble(ctx context.Context, p *Problem, terms int) error {
	mean, err := a.stiffness("the mean", a.Mean)
	if err != nil {
		return err
	}
	least := slices.Clone(a.values)
	if size := float64(terms) * float64(mean.Pattern().Len()); size > maxNumbers {
		return &linalg.SizeError{Package: "parametric", What: "list of matrices", Unit: "numbers", Size: size, Limit: maxNumbers}
	}
	if p.system, err = newSystem(mean, a.space.With(a.Conditions...)); err != nil {
		return err
	}
	mass, err := a.mass()
	if err != nil {
		return err
	}
	if p.mass, err = withPrefix(p.system.Reduce(mass)); err != nil {
		return err
	}
	p.mean = p.system.Matrix()
	for m := range terms {
		if _, err := withPrefix(m, ctx.Err()); err != nil {
			return err
		}
		term, err := a.stiffness(fmt.Sprint("term ", m), func(x []float64) float64 { return a.Term(m, x) })
		if err != nil {
			return err
		}
		for i, v := range a.values {
			least[i] -= math.Abs(v)
		}
		if term, err = withPrefix(p.system.Reduce(term)); err != nil {
			return err
		}
		if term.Pattern().Equal(p.mean.Pattern()) { // one copy serves all
			term = linalg.NewCSR(p.mean.Pattern(), term.Values())
		}
		p.terms = append(p.terms, term)
	}
	if i := floats.MinIdx(least); !(least[i] > 0) {
		return &PositivityError{Least: least[i], X: slices.Clone(a.site(i)), Terms: terms}
	}
	return nil
}

// newSystem imposes conditions that must be homogeneous.
func newSystem(a *linalg.CSR, field fem.Field) (*fem.System[float64], error) {
	system, err := withPrefix(fem.NewSystem(a, field))
	if err != nil {
		return nil, err
	}
	b, err := withPrefix(system.RightSide(nil))
	if err != nil {
		return nil, err
	}
	if len(b) == 0 {
		return nil, errors.New("parametric: the conditions leave no unknowns")
	}
	if floats.Norm(b, 1) != 0 || floats.Norm(system.Expand(make([]float64, len(b))), 1) != 0 {
		return nil, errors.New("parametric: the conditions of an eigenproblem must have zero data")
	}
	return system, nil
}
