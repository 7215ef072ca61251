package msfem

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
)

// A Field is a function on the fine mesh that may jump between elements.
type Field struct {
	partition *Partition
	values    []float64
}

// NewField returns the field that equals a function of [Partition.Fine], or zero
// if that is nil.
func (p *Partition) NewField(fine []float64) (*Field, error) {
	if err := checkSize("field", "values", float64(p.Len())*float64(p.nodes()), MaxValues); err != nil {
		return nil, err
	}
	f := &Field{p, make([]float64, p.Len()*p.nodes())}
	if fine == nil {
		return f, nil
	}
	space, err := p.Fine()
	if err != nil {
		return nil, err
	}
	checkLength("the fine function", len(fine), space.Len())
	return f, f.eachNode(func(value *float64, node int) { *value = fine[node] })
}

// eachNode visits each value with its node of the fine mesh.
func (f *Field) eachNode(visit func(value *float64, node int)) error {
	nodes := make([]int, f.partition.nodes())
	for e := range f.partition.Len() {
		if err := f.partition.Element(e).FineNodes(nodes); err != nil {
			return err
		}
		values := f.On(e)
		for i, node := range nodes {
			visit(&values[i], node)
		}
	}
	return nil
}

// On returns the values at the nodes of element e. Changing them changes the field.
func (f *Field) On(e int) []float64 {
	n := f.partition.nodes()
	return f.values[e*n:][:n:n]
}

// At returns the value at x, or a [*mesh.OutsideError]. Between elements it is the
// mean of their values.
func (f *Field) At(x []float64) (float64, error) {
	places, err := f.partition.locate(x)
	if err != nil {
		return 0, err
	}
	return f.partition.average(places, f.On)
}

// Continuous returns the function of [Partition.Fine] with the mean value of the
// elements at each node. It is for viewing; its gradient holds the jumps.
func (f *Field) Continuous() ([]float64, error) {
	space, err := f.partition.Fine()
	if err != nil {
		return nil, err
	}
	sums, counts := make([]float64, space.Len()), make([]float64, space.Len())
	err = f.eachNode(func(value *float64, node int) { sums[node], counts[node] = sums[node]+*value, counts[node]+1 })
	floats.Div(sums, counts)
	return sums, err
}

// Integral returns the integral of the field.
func (f *Field) Integral() (float64, error) {
	sum := 0.0
	for e := range f.partition.Len() {
		patch := f.partition.Element(e)
		rule, err := patch.template.Integrals()
		if err != nil {
			return 0, err
		}
		sum += patch.scale() * simd.Dot(f.On(e), rule.Weights)
	}
	return sum, nil
}

func (m *Medium) checkFields(fields ...*Field) error {
	for _, f := range fields {
		if f.partition != m.partition {
			return errors.New("msfem: the field belongs to another partition")
		}
		if i, _ := scalar.FirstNonFinite(f.values); i >= 0 {
			return fmt.Errorf("msfem: the field is %g in element %d", f.values[i], i/m.partition.nodes())
		}
	}
	return nil
}

// Fluxes returns -k∇u at the centre of each cell of [Partition.Fine], with the
// components of one cell together. No gradient is taken across elements.
func (m *Medium) Fluxes(ctx context.Context, u *Field) ([]float64, error) {
	if err := m.checkFields(u); err != nil {
		return nil, err
	}
	p := m.partition
	dim, cells := p.coarse.Dim(), p.templates[0].Cells
	fluxes := make([]float64, p.Len()*cells*dim)
	err := parallel.For(ctx, 0, p.Len(), func(_, e int) error {
		patch := p.Element(e)
		return m.eachGradient(patch, u.On(e), func(c int, _, pull fem.Vec) {
			for d := range dim {
				fluxes[patch.fineCell(c)*dim+d] = -pull[d]
			}
		})
	})
	if err != nil {
		return nil, err
	}
	return fluxes, nil
}

// eachGradient visits ∇u and k∇u at the centre of each cell of a patch.
func (m *Medium) eachGradient(p Patch, u []float64, visit func(cell int, gradient, pull fem.Vec)) (err error) {
	w, gradients := scratchPool.Get().(*scratch), borrowPoints(p.NumCells())
	defer scratchPool.Put(w)
	defer pointPool.Put(gradients)
	if w.k, err = m.On(w.k, p); err != nil {
		return err
	}
	p.Gradients(*gradients, u)
	for c, g := range *gradients {
		visit(c, g, local.Unpack(w.k[c*m.width:], m.anisotropy, m.partition.coarse.Dim()).Apply(g))
	}
	return nil
}

// Norms are the sizes of a field, integrated exactly and element by element.
type Norms struct {
	L2     float64 // (∫u²)^½
	H1     float64 // (∫|∇u|²)^½, the broken seminorm
	Energy float64 // (∫k∇u·∇u)^½
}

// Norms returns the norms of a field.
func (m *Medium) Norms(ctx context.Context, u *Field) (Norms, error) {
	if err := m.checkFields(u); err != nil {
		return Norms{}, err
	}
	return m.norms(ctx, func(dst []float64, e int) { copy(dst, u.On(e)) })
}

// Error returns the norms of u - reference, and those divided by the norms of the
// reference. Where such a norm is 0, the relative error is 0 or +Inf.
func (m *Medium) Error(ctx context.Context, u, reference *Field) (absolute, relative Norms, err error) {
	if err := m.checkFields(u); err != nil {
		return absolute, relative, err
	}
	size, err := m.Norms(ctx, reference)
	if err != nil {
		return absolute, relative, err
	}
	absolute, err = m.norms(ctx, func(dst []float64, e int) { floats.SubTo(dst, u.On(e), reference.On(e)) })
	ratio := func(a, b float64) float64 {
		if a == 0 {
			return 0
		}
		return a / b
	}
	return absolute, Norms{ratio(absolute.L2, size.L2), ratio(absolute.H1, size.H1), ratio(absolute.Energy, size.Energy)}, err
}

func (m *Medium) norms(ctx context.Context, on func(dst []float64, e int)) (Norms, error) {
	p := m.partition
	n, squares := p.nodes(), make([][3]float64, p.Len())
	ones := slices.Repeat([]float64{1}, p.templates[0].Cells)
	err := parallel.For(ctx, 0, p.Len(), func(_, e int) error {
		w, patch := scratchPool.Get().(*scratch), p.Element(e)
		defer scratchPool.Put(w)
		rule, err := patch.template.Integrals()
		if err != nil {
			return err
		}
		if w.k, err = m.On(w.k, patch); err != nil {
			return err
		}
		w.u = local.Resize(w.u, 2*n)
		u, weighted := w.u[:n], w.u[n:]
		on(u, e)
		rule.Mass.Apply(weighted, u)
		squares[e][0] = patch.scale() * simd.Dot(u, weighted)
		for i, k := range [2][]float64{ones, w.k} {
			a := [2]fem.Anisotropy{fem.Isotropic, m.anisotropy}[i]
			form, err := patch.template.Form(patch.anisotropy(a), false)
			if err != nil {
				return err
			}
			w.work = form.Gram(squares[e][i+1:i+2], patch.pullBack(&w.pulled, k, a), nil, u, w.work)
		}
		return nil
	})
	if err != nil {
		return Norms{}, err
	}
	var sum [3]float64
	for e := range squares {
		floats.Add(sum[:], squares[e][:])
	}
	if !scalar.IsFinite(floats.Sum(sum[:])) {
		return Norms{}, errors.New("msfem: the square of a norm overflows")
	}
	return Norms{math.Sqrt(max(sum[0], 0)), math.Sqrt(max(sum[1], 0)), math.Sqrt(max(sum[2], 0))}, nil
}
