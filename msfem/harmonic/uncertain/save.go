package uncertain

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/chaoscale/chaoscale/chaos"
	"github.com/chaoscale/chaoscale/internal/store"
	"github.com/chaoscale/chaoscale/kl/dsm"
)

const (
	equationKind  = "uncertain.Equation"
	basisKind     = "uncertain.Basis"
	surrogateKind = "uncertain.Surrogate"
	fileVersion   = 1
)

// Save writes the equation to an .npz file, which NumPy opens. An earlier file is
// replaced only once the new one is whole.
func (eq *Equation) Save(path string) error { return wrap(store.WriteFile(path, eq.write)) }

// Write is like [Equation.Save] for a writer.
func (eq *Equation) Write(w io.Writer) error { return wrap(eq.write(w)) }

// Save is like [Equation.Save]. The file holds the level of the basis, and no other.
func (b *Basis) Save(path string) error { return wrap(store.WriteFile(path, b.write)) }

// Write is like [Basis.Save] for a writer.
func (b *Basis) Write(w io.Writer) error { return wrap(b.write(w)) }

// Save is like [Equation.Save].
func (s *Surrogate) Save(path string) error { return wrap(store.WriteFile(path, s.write)) }

// Write is like [Surrogate.Save] for a writer.
func (s *Surrogate) Write(w io.Writer) error { return wrap(s.write(w)) }

func (eq *Equation) write(w io.Writer) error { return eq.archive(equationKind).Write(w) }

func (b *Basis) write(w io.Writer) error {
	a, fixed := b.equation.archive(basisKind), make([]int64, len(b.fixed))
	for at, v := range b.fixed {
		fixed[at] = int64(v)
	}
	store.Put(a, "fixed", fixed)
	store.Put(a, "products", b.products.Data, b.products.Rows, b.products.Cols)
	return writeWith(w, a, "basis", b.stochastic.Write)
}

func (s *Surrogate) write(w io.Writer) error {
	return writeWith(w, s.equation.archive(surrogateKind), "polynomials", s.all.Write)
}

// writeWith writes an archive with another file as one of its arrays.
func writeWith(w io.Writer, a *store.Archive, name string, write func(io.Writer) error) error {
	var inner bytes.Buffer
	if err := write(&inner); err != nil {
		return err
	}
	store.Put(a, name, inner.Bytes())
	return a.Write(w)
}

// LoadEquation reads a file that [Equation.Save] wrote, and solves for no sample.
//
// Other partitions than those of the file give a [*MeshError]. If the problem has a
// Medium, it is compared at a few samples, and another gives [ErrOtherProblem].
func LoadEquation(ctx context.Context, path string, p Problem) (*Equation, error) {
	return open(store.Load(path, equationKind, fileVersion)).equation(ctx, p)
}

// ReadEquation is like [LoadEquation] for a reader.
func ReadEquation(ctx context.Context, r io.Reader, p Problem) (*Equation, error) {
	return open(store.Read(r, equationKind, fileVersion)).equation(ctx, p)
}

// LoadBasis is like [LoadEquation] for a basis, whose system it factors. The problem
// needs only the partition of the basis, and may have others.
func LoadBasis(ctx context.Context, path string, p Problem) (*Basis, error) {
	return open(store.Load(path, basisKind, fileVersion)).basis(ctx, p)
}

// ReadBasis is like [LoadBasis] for a reader.
func ReadBasis(ctx context.Context, r io.Reader, p Problem) (*Basis, error) {
	return open(store.Read(r, basisKind, fileVersion)).basis(ctx, p)
}

// LoadSurrogate is like [LoadEquation] for a surrogate. Other laws also give
// [ErrOtherProblem].
func LoadSurrogate(ctx context.Context, path string, p Problem) (*Surrogate, error) {
	return open(store.Load(path, surrogateKind, fileVersion)).surrogate(ctx, p)
}

// ReadSurrogate is like [LoadSurrogate] for a reader.
func ReadSurrogate(ctx context.Context, r io.Reader, p Problem) (*Surrogate, error) {
	return open(store.Read(r, surrogateKind, fileVersion)).surrogate(ctx, p)
}

func (f *file) basis(ctx context.Context, p Problem) (*Basis, error) {
	elements, fixed, inner := get[int64](f, "elements", 1), get[int64](f, "fixed", -1), get[byte](f, "basis", -1)
	if f.err != nil {
		return nil, f.err
	}
	for _, partition := range p.Partitions {
		if partition != nil && int64(partition.Len()) == elements[0] {
			p.Partitions = append(p.Partitions[:0:0], partition)
		}
	}
	eq, err := f.equation(ctx, p)
	if err != nil {
		return nil, err
	}
	b, l := &Basis{equation: eq}, eq.levels[0]
	for _, v := range fixed {
		b.fixed = append(b.fixed, int(v))
	}
	problem, err := l.problem(b.fixed)
	if err != nil {
		return nil, err
	}
	if b.stochastic, err = dsm.Read(ctx, bytes.NewReader(inner), problem); err != nil {
		return nil, wrap(err)
	}
	b.products = f.matrix("products", -1, (b.Modes()+1)*l.corrector.terms())
	if f.err != nil {
		return nil, f.err
	}
	if b.products.Rows <= b.Modes() || len(b.Variable(0)) != eq.rule.Len() {
		return nil, errDamaged
	}
	return b, nil
}

var errDamaged = errors.New("uncertain: the file is damaged: its arrays do not fit together")

func (f *file) surrogate(ctx context.Context, p Problem) (*Surrogate, error) {
	inner := get[byte](f, "polynomials", -1)
	eq, err := f.equation(ctx, p)
	if err != nil {
		return nil, err
	}
	laws, err := eq.laws()
	if err != nil {
		return nil, err
	}
	all, err := chaos.Read(bytes.NewReader(inner))
	if err != nil {
		return nil, wrap(err)
	}
	if _, width := eq.factors().Dims(); all.Width() != width || all.Basis().Dim() != len(laws) {
		return nil, errDamaged
	}
	if !slices.EqualFunc(all.Basis().Laws(), laws, sameLaw) {
		return nil, fmt.Errorf("%w: the laws differ", ErrOtherProblem)
	}
	return eq.newSurrogate(all), nil
}
