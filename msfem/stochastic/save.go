package stochastic

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/chaos/galerkin"
	"github.com/chaoscale/chaoscale/internal/store"
	"github.com/chaoscale/chaoscale/linalg"
)

// The arrays of a file are described in docs/stochastic-multiscale.md.
const (
	minimalKind = "stochastic.Minimal"
	podKind     = "stochastic.POD"
	fileVersion = 1
)

var errDamaged = errors.New("the file is damaged: its arrays do not fit together")

// Save writes the basis to an .npz file, which NumPy opens. An earlier file is replaced
// only once the new one is whole.
func (m *Minimal) Save(path string) error { return saving(m.archive().Save(path)) }

// Write is like [Minimal.Save] for a writer.
func (m *Minimal) Write(w io.Writer) error { return saving(m.archive().Write(w)) }

// Save is like [Minimal.Save].
func (p *POD) Save(path string) error { return saving(p.archive().Save(path)) }

// Write is like [POD.Save] for a writer.
func (p *POD) Write(w io.Writer) error { return saving(p.archive().Write(w)) }

// LoadMinimal reads a file that [Minimal.Save] wrote. A problem other than the one that
// the basis was built for gives a [*MismatchError].
func LoadMinimal(ctx context.Context, path string, d *Diffusion) (*Minimal, error) {
	a, err := store.Load(path, minimalKind, fileVersion)
	return decode(ctx, a, err, d, decodeMinimal)
}

// ReadMinimal is like [LoadMinimal] for a reader.
func ReadMinimal(ctx context.Context, r io.Reader, d *Diffusion) (*Minimal, error) {
	a, err := store.Read(r, minimalKind, fileVersion)
	return decode(ctx, a, err, d, decodeMinimal)
}

// LoadPOD is like [LoadMinimal] for a file that [POD.Save] wrote.
func LoadPOD(ctx context.Context, path string, d *Diffusion) (*POD, error) {
	a, err := store.Load(path, podKind, fileVersion)
	return decode(ctx, a, err, d, decodePOD)
}

// ReadPOD is like [LoadPOD] for a reader.
func ReadPOD(ctx context.Context, r io.Reader, d *Diffusion) (*POD, error) {
	a, err := store.Read(r, podKind, fileVersion)
	return decode(ctx, a, err, d, decodePOD)
}

func saving(err error) error {
	if err != nil {
		return fmt.Errorf("stochastic: saving a space: %w", err)
	}
	return nil
}

func convert[To, From int | int32 | int64](from []From) []To {
	to := make([]To, len(from))
	for i, v := range from {
		to[i] = To(v)
	}
	return to
}

// archive returns the arrays that both methods have.
func (s *Space) archive(kind string) *store.Archive {
	a := store.New(kind, fileVersion)
	for _, t := range s.problem.traits() {
		store.Put(a, t.name, t.values)
	}
	var sizes, nodes, terms []int
	for _, g := range s.functions.groups {
		sizes, nodes, terms = append(sizes, g.count, len(g.nodes), len(g.terms)), append(nodes, g.nodes...), append(terms, g.terms...)
	}
	store.Put(a, "sizes", convert[int64](sizes), len(s.functions.groups), 3)
	store.Put(a, "nodes", convert[int64](nodes))
	store.Put(a, "terms", convert[int64](terms))
	store.Put(a, "functions", s.functions.values)
	if s.lifting != nil {
		store.Put(a, "lifting", s.lifting.Data(), s.problem.basis.Len(), s.lifting.Width())
	}
	return a
}

func (m *Minimal) archive() *store.Archive {
	a := m.Space.archive(minimalKind)
	start, cols := m.stiffness.Pattern().Compressed()
	store.Put(a, "stiffness_start", convert[int64](start))
	store.Put(a, "stiffness_columns", convert[int64](cols))
	store.Put(a, "stiffness", m.stiffness.Values())
	return a
}

func (p *POD) archive() *store.Archive {
	a := p.Space.archive(podKind)
	var eigenvalues, fluxes []float64
	for _, m := range p.modes {
		eigenvalues, fluxes = append(eigenvalues, m.eigenvalues...), append(fluxes, m.fluxes...)
	}
	store.Put(a, "eigenvalues", eigenvalues)
	store.Put(a, "fluxes", fluxes, len(eigenvalues), len(p.problem.fields))
	direct := int64(0)
	if p.options.Direct {
		direct = 1
	}
	store.Put(a, "solver", []int64{direct, int64(min(p.options.MaxIterations, math.MaxInt32))})
	store.PutScalar(a, "tolerance", p.options.Tolerance)
	return a
}

// A file is an archive that keeps its first error, and the parts that both methods have.
type file struct {
	archive   *store.Archive
	err       error
	problem   *Diffusion
	functions *functions
	lifting   *chaos.Expansion
}

// numbers returns an array, which must be finite.
func (f *file) numbers(name string, shape ...int) []float64 {
	values, _, err := store.Get[float64](f.archive, name, shape...)
	f.err = cmp.Or(f.err, err, checkFinite("array "+name, values))
	return values
}

// indices returns an array, whose entries must fit an int32 and not be negative.
func (f *file) indices(name string, shape ...int) []int {
	values, _, err := store.Get[int64](f.archive, name, shape...)
	if slices.ContainsFunc(values, func(i int64) bool { return i < 0 || i > math.MaxInt32 }) {
		err = errDamaged
	}
	f.err = cmp.Or(f.err, err)
	return convert[int](values)
}

func decode[T any](ctx context.Context, a *store.Archive, err error, d *Diffusion, rest func(context.Context, *file) (*T, error)) (space *T, _ error) {
	f := &file{archive: a, problem: d}
	if d == nil {
		err = d.checkReducible()
	}
	if err == nil {
		err = f.decodeShared()
	}
	if err == nil {
		space, err = rest(ctx, f)
	}
	if err != nil {
		return nil, fmt.Errorf("stochastic: loading a space: %w", err)
	}
	return space, nil
}

func (f *file) decodeShared() error {
	d := f.problem
	for _, t := range d.traits() {
		if saved := f.numbers(t.name, -1); f.err != nil {
			return f.err
		} else if !t.matches(saved) {
			return &MismatchError{t.what}
		}
	}
	sizes, nodes, terms, values := f.indices("sizes", len(d.vertices), 3), f.indices("nodes", -1), f.indices("terms", -1), f.numbers("functions", -1)
	if f.err != nil {
		return f.err
	}
	groups, size := make([]*group, len(d.vertices)), 0.0
	for i, v := range d.vertices {
		count, n, t := sizes[3*i], sizes[3*i+1], sizes[3*i+2]
		if count < 1 || n > len(nodes) || t > len(terms) || !ascend(nodes[:n], d.space.Len()) || !ascend(terms[:t], d.basis.Len()) || terms[0] != 0 {
			return errDamaged
		}
		groups[i] = &group{vertex: v, count: count, nodes: nodes[:n], terms: terms[:t]}
		nodes, terms, size = nodes[n:], terms[t:], size+float64(count)*float64(n)*float64(t)
	}
	if len(groups) == 0 || len(nodes)+len(terms) > 0 || size != float64(len(values)) {
		return errDamaged
	}
	f.functions = newFunctions(groups, values)
	if !isZero(d.data) {
		if data := f.numbers("lifting", d.basis.Len(), d.space.Len()); f.err == nil {
			f.lifting = chaos.NewExpansion(d.basis, d.space.Len(), data)
		}
	}
	return f.err
}

// ascend reports whether there are indices, and they rise strictly and stay below a limit.
func ascend(indices []int, limit int) bool {
	for at := 1; at < len(indices); at++ {
		if indices[at] <= indices[at-1] {
			return false
		}
	}
	return len(indices) > 0 && indices[len(indices)-1] < limit
}

func decodeMinimal(ctx context.Context, f *file) (*Minimal, error) {
	start, cols := f.indices("stiffness_start", f.functions.len+1), f.indices("stiffness_columns", -1)
	values := f.numbers("stiffness", len(cols))
	if f.err != nil {
		return nil, f.err
	}
	pattern, err := linalg.PatternFromRows(f.functions.len, convert[int32](start), convert[int32](cols))
	if err != nil {
		return nil, errors.Join(errDamaged, err)
	}
	return newMinimal(ctx, f.problem, f.functions, linalg.NewCSR(pattern, values), f.lifting)
}

func decodePOD(ctx context.Context, f *file) (*POD, error) {
	groups, fields := f.functions.groups, len(f.problem.fields)
	eigenvalues, solver := f.numbers("eigenvalues", f.functions.len-len(groups)), f.indices("solver", 2)
	fluxes := f.numbers("fluxes", len(eigenvalues), fields)
	tolerance, err := store.GetScalar[float64](f.archive, "tolerance")
	if err := cmp.Or(f.err, err); err != nil {
		return nil, err
	}
	p := &POD{options: galerkin.Options{Direct: solver[0] != 0, MaxIterations: solver[1], Tolerance: tolerance}}
	for i, g := range groups {
		if len(g.terms) != 1 {
			return nil, errDamaged
		}
		from, to := g.first-i, g.first-i+g.count-1
		p.modes = append(p.modes, modeData{eigenvalues[from:to], fluxes[from*fields : to*fields]})
	}
	return p, p.reduce(ctx, f.problem, f.functions, f.lifting, 0)
}
