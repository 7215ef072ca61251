package dsm

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/npy"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/store"
	"github.com/chaoscale/chaoscale/linalg"
)

const fileKind, fileVersion = "dsm.Basis", 1

// ErrOtherProblem reports a saved basis whose mesh fits, but whose matrix does not.
var ErrOtherProblem = errors.New("dsm: the basis was trained for another coefficient or equation")

// Save writes the basis and its blocks to an .npz file. An earlier file is replaced
// only once the new one is whole.
func (b *Basis[T]) Save(path string) error {
	if err := store.WriteFile(path, b.Write); err != nil {
		return fmt.Errorf("dsm: saving a basis: %w", err)
	}
	return nil
}

// Write is like [Basis.Save] for a writer.
func (b *Basis[T]) Write(w io.Writer) error {
	a, m := store.New(fileKind, fileVersion), b.model
	store.Put(a, "positions", m.positions())
	store.Put(a, "mass_fingerprint", fingerprintOf(m.Mass))
	store.Put(a, "fixed", convert[int64](m.Fixed))
	store.Put(a, "probe", b.probe.Inputs)
	store.Put(a, "settings", []int64{int64(b.probe.Index), bit(scalar.IsComplex[T]()), bit(b.iterative), bit(b.indefinite)})
	store.Put(a, "matrix_fingerprint", b.fingerprint)
	store.Put(a, "weights", b.weights)
	store.Put(a, "variables", slices.Concat(b.functions...), len(b.functions), len(b.weights))
	store.Put(a, "eigenvalues", b.eigenvalues)
	var rounds []float64
	for _, r := range b.rounds {
		rounds = append(rounds, float64(r.Modes), float64(r.Trial), r.Error)
	}
	store.Put(a, "rounds", rounds, len(b.rounds), 3)

	start, cols := b.blocks[0][0].Pattern().Compressed()
	store.Put(a, "row_starts", convert[int64](start))
	store.Put(a, "columns", convert[int64](cols))
	var values [][]T
	for i, row := range b.blocks {
		for _, k := range row[firstStored[T](i):] {
			values = append(values, k.Values())
		}
	}
	store.Put(a, "blocks", slices.Concat(values...), len(values), len(cols))

	if b.chaos == nil {
		b.recipe.put(a, m)
	} else {
		var polynomials bytes.Buffer
		if err := chaos.NewExpansion(b.chaos, 1, nil).Write(&polynomials); err != nil {
			return err
		}
		store.Put(a, "polynomials", polynomials.Bytes())
	}
	return a.Write(w)
}

// firstStored returns the first block of row i that a file holds. Real ones are mirrored.
func firstStored[T linalg.Scalar](i int) int {
	if scalar.IsComplex[T]() {
		return 0
	}
	return i
}

func (r *recipe[T]) put(a *store.Archive, m *model[T]) {
	width, n := m.nodes+len(m.Fixed), len(r.steps)
	queries, steps, uses := make([]T, len(r.queries)*width), make([]T, n*(m.nodes+n)), make([]int64, n)
	for k, q := range r.queries {
		copy(queries[k*width:], q.Load)
		copy(queries[k*width+m.nodes:], q.Boundary)
	}
	for i, s := range r.steps {
		copy(steps[i*(m.nodes+n):], slices.Concat(s.functional, s.parts))
		uses[i] = int64(s.query)
	}
	store.Put(a, "recipe_queries", queries, len(r.queries), width)
	store.Put(a, "recipe_steps", steps, n, m.nodes+n)
	store.Put(a, "recipe_uses", uses)
}

func convert[To, From int | int32 | int64](x []From) []To {
	y := make([]To, len(x))
	for i, v := range x {
		y[i] = To(v)
	}
	return y
}

func bit(set bool) int64 {
	if set {
		return 1
	}
	return 0
}

// Load reads a file that [Basis.Save] wrote, and factors its system. It solves for no
// sample, and the problem needs no trials.
//
// Other nodes, fixed nodes or masses than those of the training give a [*MeshError].
// If the problem has a Matrix, that of one sample is compared too, and another gives
// [ErrOtherProblem].
func Load[T linalg.Scalar](ctx context.Context, path string, p *Problem[T]) (*Basis[T], error) {
	a, err := store.Load(path, fileKind, fileVersion)
	return decode(ctx, &reader{a, err}, p)
}

// Read is like [Load] for a reader.
func Read[T linalg.Scalar](ctx context.Context, r io.Reader, p *Problem[T]) (*Basis[T], error) {
	a, err := store.Read(r, fileKind, fileVersion)
	return decode(ctx, &reader{a, err}, p)
}

// A reader keeps the first error, after which it gives only empty arrays.
type reader struct {
	archive *store.Archive
	err     error
}

func get[E npy.Element](r *reader, name string, shape ...int) (data []E) {
	if r.err == nil {
		data, _, r.err = store.Get[E](r.archive, name, shape...)
	}
	return data
}

// numbers is like get for an array that must be finite.
func numbers[T linalg.Scalar](r *reader, name string, shape ...int) []T {
	data := get[T](r, name, shape...)
	i, _ := scalar.FirstNonFinite(data)
	r.require(i < 0, "array "+name+" is not finite")
	return data
}

func (r *reader) require(holds bool, otherwise string) bool {
	if r.err == nil && !holds {
		r.err = errors.New(otherwise)
	}
	return r.err == nil
}

func (r *reader) failure() error { return fmt.Errorf("dsm: loading a basis: %w", r.err) }

func decode[T linalg.Scalar](ctx context.Context, r *reader, p *Problem[T]) (*Basis[T], error) {
	m, err := newModel(p)
	if err != nil {
		return nil, err
	}
	settings := get[int64](r, "settings", 4)
	if r.err != nil || !r.require(settings[1] == bit(scalar.IsComplex[T]()), "one of the basis and the problem is real, and the other complex") {
		return nil, r.failure()
	}
	b := &Basis[T]{
		probe: Sample{int(settings[0]), numbers[float64](r, "probe", -1)}, iterative: settings[2] != 0, indefinite: settings[3] != 0,
		fingerprint: numbers[T](r, "matrix_fingerprint", -1), weights: numbers[float64](r, "weights", -1), eigenvalues: numbers[float64](r, "eigenvalues", -1),
	}
	variables := numbers[T](r, "variables", -1, len(b.weights))
	positions, mass, fixed := numbers[float64](r, "positions", -1), numbers[float64](r, "mass_fingerprint", -1), get[int64](r, "fixed", -1)
	if !r.require(len(variables) > 0, "it has no variables") {
		return nil, r.failure()
	}
	if err := m.compareMesh(positions, mass, fixed); err != nil {
		return nil, err
	}
	b.functions = slices.Collect(slices.Chunk(variables, len(b.weights)))
	for round := range slices.Chunk(numbers[float64](r, "rounds", -1, 3), 3) {
		b.rounds = append(b.rounds, Round{int(round[0]), int(round[1]), round[2]})
	}
	blocks := readBlocks[T](r, len(b.functions), m.nodes)
	if !r.archive.Has("polynomials") {
		b.recipe.read(r, m, b.Modes())
	} else if content := get[byte](r, "polynomials", -1); r.err == nil {
		var e *chaos.Expansion
		if e, r.err = chaos.Read(bytes.NewReader(content)); r.err == nil {
			b.chaos = e.Basis()
			r.require(b.chaos.Len() == len(b.weights) && b.chaos.Dim() == len(b.probe.Inputs), "its polynomials do not fit its variables")
		}
	}
	if r.err != nil {
		return nil, r.failure()
	}
	if len(b.fingerprint) > 0 && m.Matrix != nil {
		now, err := m.fingerprint(b.probe)
		if err != nil {
			return nil, fmt.Errorf("%w, or: %w", ErrOtherProblem, err)
		}
		if !alike(scalar.Floats(now), scalar.Floats(b.fingerprint)) {
			return nil, ErrOtherProblem
		}
	}
	if err := b.factor(ctx, m, blocks); err != nil {
		return nil, err
	}
	return b, nil
}

func readBlocks[T linalg.Scalar](r *reader, functions, nodes int) [][]*linalg.CSROf[T] {
	count := functions * functions
	if !scalar.IsComplex[T]() {
		count = functions * (functions + 1) / 2
	}
	start, cols := convert[int32](get[int64](r, "row_starts", nodes+1)), convert[int32](get[int64](r, "columns", -1))
	values := numbers[T](r, "blocks", count, len(cols))
	if !r.require(len(cols) > 0, "its blocks are empty") {
		return nil
	}
	var pattern *linalg.Pattern
	if pattern, r.err = linalg.PatternFromRows(nodes, start, cols); r.err != nil {
		return nil
	}
	blocks := make([][]*linalg.CSROf[T], functions)
	for i := range blocks {
		blocks[i] = make([]*linalg.CSROf[T], functions)
		for j := range blocks {
			if j < firstStored[T](i) {
				blocks[i][j] = blocks[j][i]
			} else {
				blocks[i][j], values = linalg.NewCSROf(pattern, values[:len(cols)]), values[len(cols):]
			}
		}
	}
	return blocks
}

func (r *recipe[T]) read(from *reader, m *model[T], modes int) {
	n := m.nodes
	for q := range slices.Chunk(numbers[T](from, "recipe_queries", -1, n+len(m.Fixed)), n+len(m.Fixed)) {
		r.queries = append(r.queries, Query[T]{Load: q[:n], Boundary: q[n:]})
	}
	steps := numbers[T](from, "recipe_steps", modes, n+modes)
	for i, use := range get[int64](from, "recipe_uses", modes) {
		from.require(use >= 0 && use < int64(len(r.queries)), "a variable comes from a query that it lacks")
		s := steps[i*(n+modes):]
		r.steps = append(r.steps, step[T]{int(use), s[:n], s[n : n+i+1]})
	}
}

// positions returns the coordinates of the nodes, if they are known.
func (p *Problem[T]) positions() (x []float64) {
	for i := 0; p.Space != nil && i < p.Space.Scalar().Len(); i++ {
		x = append(x, p.Space.Node(i)...)
	}
	return x
}

func (m *model[T]) compareMesh(positions, mass []float64, fixed []int64) error {
	switch now := m.positions(); {
	case len(mass) != m.nodes:
		return &MeshError{fmt.Sprintf("the saved basis has %d nodes, and the problem %d", len(mass), m.nodes)}
	case len(now) > 0 && len(positions) > 0 && !alike(now, positions):
		return &MeshError{"the nodes of the saved basis lie elsewhere"}
	case !alike(fingerprintOf(m.Mass), mass):
		return &MeshError{"the saved basis has other cells, for its mass matrix differs"}
	case !slices.Equal(convert[int64](m.Fixed), fixed):
		return &MeshError{"the saved basis has other Dirichlet nodes"}
	}
	return nil
}

// alike reports whether two vectors differ by no more than rounding could explain.
func alike(x, y []float64) bool {
	return len(x) == len(y) && floats.Distance(x, y, math.Inf(1)) <= 1e-9*floats.Norm(y, math.Inf(1))
}

// fingerprintOf returns the product with a fixed vector without structure.
func fingerprintOf[T linalg.Scalar](a *linalg.CSROf[T]) []T {
	n, _ := a.Dims()
	x, y := make([]T, n), make([]T, n)
	for i := range x {
		x[i] = scalar.From[T](math.Sin(float64(i) * float64(i+1)))
	}
	a.Apply(y, x)
	return y
}

// fingerprint returns that of the matrix of a sample, or nil without a Matrix.
func (m *model[T]) fingerprint(s Sample) ([]T, error) {
	if m.Matrix == nil {
		return nil, nil
	}
	k, err := m.matrix(s)
	if err != nil {
		return nil, &SampleError{s, err}
	}
	return fingerprintOf(k), nil
}

// chooseProbe returns the sample whose matrix identifies the problem. An input that is
// zero would hide its term, as at most nodes of a sparse grid.
func (s *stage[T]) chooseProbe() Sample {
	rule := s.measure.Rule
	if rule.Len() == 0 {
		return typicalSample(s.measure.Chaos)
	}
	if s.medium != nil && s.Galerkin != nil { // a series is as valid between the nodes as at them
		inputs, total := make([]float64, rule.Dim), 0.0
		for q := range rule.Len() {
			weight := 1 / float64(q+2)
			floats.AddScaled(inputs, weight, rule.Node(q))
			total += weight
		}
		floats.Scale(1/total, inputs)
		return Sample{-1, inputs}
	}
	best, most := 0, 0
	for q := range rule.Len() {
		if count := floats.Count(func(x float64) bool { return math.Abs(x) > 1e-9 }, rule.Node(q)); count > most {
			best, most = q, count
		}
	}
	return Sample{s.measure.sample(best).Index, slices.Clone(rule.Node(best))}
}

// typicalSample returns inputs near their means, but at no point of symmetry.
func typicalSample(b *chaos.Basis) Sample {
	s := Sample{-1, make([]float64, b.Dim())}
	for i := range s.Inputs {
		x := b.Variable(i)
		s.Inputs[i] = x.Mean()[0] + x.StdDev()[0]/float64(100+10*i)
	}
	return s
}
