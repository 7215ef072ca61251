package msfem

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/store"
)

// The arrays of a file are described in docs/multiscale.md.
const (
	fileKind    = "msfem.Space"
	fileVersion = 1
)

// The columns of the array "elements".
const (
	trialCount = iota
	testCount
	traceCount
	testKind // one of the following
	columns
)

const (
	testIsTrial = iota
	testIsHats
	testIsStored
)

// Save writes the space to an .npz file, which NumPy opens. An earlier file is
// replaced only once the new one is whole. A streaming space is saved without its
// functions, so once loaded it gives only coarse results.
func (s *Space) Save(path string) error {
	return s.emit(func(a *store.Archive) error { return a.Save(path) })
}

// Write is like [Space.Save] for a writer.
func (s *Space) Write(w io.Writer) error {
	return s.emit(func(a *store.Archive) error { return a.Write(w) })
}

// Load reads a file that [Space.Save] wrote. It fails unless the medium has the
// grids and the coefficient that the space was built for. Cell data are compared
// in every element, and a function in up to 256.
func Load(path string, m *Medium) (*Space, error) {
	a, err := store.Load(path, fileKind, fileVersion)
	return decode(a, m, err)
}

// Read is like [Load] for a reader.
func Read(r io.Reader, m *Medium) (*Space, error) {
	a, err := store.Read(r, fileKind, fileVersion)
	return decode(a, m, err)
}

func putIndices(a *store.Archive, name string, indices []int32, shape ...int) {
	wide := make([]int64, len(indices))
	for at, i := range indices {
		wide[at] = int64(i)
	}
	store.Put(a, name, wide, shape...)
}

func getIndices(a *store.Archive, name string, want ...int) (indices []int32, shape []int, err error) {
	wide, shape, err := store.Get[int64](a, name, want...)
	indices = make([]int32, len(wide))
	for at, i := range wide {
		if indices[at] = int32(i); i < 0 || i > math.MaxInt32 {
			return nil, nil, errDamaged
		}
	}
	return indices, shape, err
}

// geometry is what identifies a partition.
type geometry struct {
	refinement []int64 // the cuts along each axis, the corners of a fine cell, and 1 on a grid
	vertices   []float64
	cells      []int32
}

func (p *Partition) geometry() geometry {
	g := geometry{refinement: []int64{int64(p.cuts[0]), int64(p.cuts[1]), int64(p.cuts[2]), int64(p.Element(0).mesh().Shape().NumCorners()), flag(p.grid != nil)}}
	for v := range p.coarse.NumVertices() {
		g.vertices = append(g.vertices, p.coarse.Vertex(v)...)
	}
	for e := range p.Len() {
		g.cells = append(g.cells, p.coarse.Cell(e)...)
	}
	return g
}

func flag(set bool) int64 {
	if set {
		return 1
	}
	return 0
}

// fingerprint returns weighted means of the coefficient on the given number of
// elements, spread over all. Unlike a hash, it bears the rounding of another machine.
func (m *Medium) fingerprint(samples int) (sums []float64, err error) {
	var k []float64
	for i := range samples {
		if k, err = m.On(k, m.partition.Element(i*m.partition.Len()/samples)); err != nil {
			return nil, err
		}
		var sum, size float64
		for at := range len(k) / m.width {
			tensor := k[at*m.width:][:m.width]
			for n, v := range tensor {
				if v /= tensor[0]; n == 0 { // a logarithm sees small values too
					v = math.Log(tensor[0])
				}
				weight := 1 + float64(uint32(at*m.width+n+1)*uint32(at+7)*2654435761>>22)/1024
				sum, size = sum+weight*v, size+weight
			}
		}
		sums = append(sums, sum/size)
	}
	return sums, nil
}

func (s *Space) emit(output func(*store.Archive) error) error {
	p, a := s.Partition(), store.New(fileKind, fileVersion)
	g, samples := p.geometry(), p.Len()
	if s.medium.data == nil {
		samples = min(samples, 256)
	}
	sums, err := s.medium.fingerprint(samples)
	if err != nil {
		return err
	}
	store.Put(a, "refinement", g.refinement)
	store.Put(a, "vertices", g.vertices, p.coarse.NumVertices(), p.coarse.Dim())
	putIndices(a, "cells", g.cells, p.Len(), p.corners())
	store.Put(a, "coefficient", sums)
	options := []int64{flag(s.opts.Streaming), int64(s.opts.Quadrature), flag(s.opts.Average)}
	for _, n := range s.opts.Period {
		options = append(options, int64(n))
	}
	store.Put(a, "options", options)
	s.intent().encode(a)

	var table, indices []int32
	var numbers, functions []float64
	for _, e := range s.distinct() {
		c, trial, test := s.pieces[e], s.trialIndices(e), s.testIndices(e)
		row := [columns]int32{int32(len(trial)), int32(len(test)), int32(len(c.traces) / max(len(test), 1)), testIsStored}
		if c.galerkin {
			row[testKind] = testIsTrial
		} else if same(c.test.Values, p.Hats(e)) {
			row[testKind] = testIsHats
		}
		table, indices = append(table, row[:]...), append(append(indices, trial...), test...)
		numbers = append(numbers, c.data[:len(c.matrix)+len(c.moments)+len(c.integrals)+len(c.traces)]...)
		if s.opts.Streaming {
			continue
		}
		if functions == nil {
			functions = make([]float64, 0, len(s.distinct())*len(c.trial.Values))
		}
		if functions = append(functions, c.trial.Values...); row[testKind] == testIsStored {
			functions = append(functions, c.test.Values...)
		}
	}
	putIndices(a, "elements", table, len(table)/columns, columns)
	putIndices(a, "indices", indices)
	store.Put(a, "integrals", numbers)
	store.Put(a, "functions", functions, len(functions)/p.nodes(), p.nodes())
	if err := output(a); err != nil {
		return fmt.Errorf("msfem: saving a space: %w", err)
	}
	return nil
}

func decode(a *store.Archive, m *Medium, err error) (*Space, error) {
	s := &Space{medium: m, opts: Options{Workers: parallel.Workers(0)}}
	for _, step := range []func(*store.Archive) error{s.matchGeometry, s.matchCoefficient, s.decodeOptions, s.decodePieces, s.decodeIntent} {
		if err == nil {
			err = step(a)
		}
	}
	if err == nil {
		err = cmp.Or(s.repeat(nil), s.assemble(context.Background()))
	}
	if err != nil {
		return nil, fmt.Errorf("msfem: loading a space: %w", err)
	}
	return s, nil
}

var errDamaged = errors.New("the file is damaged: its arrays do not fit together")

func (s *Space) matchGeometry(a *store.Archive) error {
	p := s.Partition()
	want := p.geometry()
	refinement, _, err1 := store.Get[int64](a, "refinement", len(want.refinement))
	vertices, _, err2 := store.Get[float64](a, "vertices", -1, -1)
	cells, shape, err3 := getIndices(a, "cells", -1, -1)
	if err := cmp.Or(err1, err2, err3); err != nil {
		return err
	}
	describe := func(elements int, r []int64) string {
		return fmt.Sprintf("%d elements cut %s into cells of %d corners", elements, join(slices.DeleteFunc([]int{int(r[0]), int(r[1]), int(r[2])}, func(n int) bool { return n == 0 }), "x"), r[3])
	}
	if saved, given := describe(shape[0], refinement), describe(p.Len(), want.refinement); saved != given {
		return fmt.Errorf("it was built for another grid, with %s, not %s", saved, given)
	}
	if !slices.Equal(refinement, want.refinement) || !slices.Equal(cells, want.cells) || len(vertices) != len(want.vertices) ||
		!(floats.Distance(vertices, want.vertices, math.Inf(1)) <= 1e-13*floats.Norm(want.vertices, math.Inf(1))) {
		return errors.New("it was built for another grid, whose vertices or elements lie elsewhere")
	}
	return nil
}

func (s *Space) matchCoefficient(a *store.Archive) error {
	saved, _, err := store.Get[float64](a, "coefficient", -1)
	if err != nil {
		return err
	}
	if len(saved) == 0 || len(saved) > s.Partition().Len() {
		return errDamaged
	}
	sums, err := s.medium.fingerprint(len(saved))
	for i, sum := range sums {
		if !(math.Abs(sum-saved[i]) <= 1e-12*(1+math.Abs(sum))) {
			return fmt.Errorf("it was built for another coefficient, which differs in element %d", i*s.Partition().Len()/len(saved))
		}
	}
	return err
}

func (s *Space) decodeOptions(a *store.Archive) error {
	options, _, err := store.Get[int64](a, "options", -1)
	if err != nil || len(options) < 3 {
		return cmp.Or(err, errDamaged)
	}
	s.opts.Streaming, s.opts.Quadrature, s.opts.Average = options[0] != 0, Quadrature(options[1]), options[2] != 0
	for _, n := range options[3:] {
		s.opts.Period = append(s.opts.Period, int(n))
	}
	return s.opts.check(s.Partition())
}

// cut removes the first n entries from *s, if it has so many.
func cut[T any](s *[]T, n int, enough *bool) []T {
	if *enough = *enough && n >= 0 && n <= len(*s); !*enough {
		return nil
	}
	first := (*s)[:n:n]
	*s = (*s)[n:]
	return first
}

func (s *Space) decodePieces(a *store.Archive) error {
	p, elements := s.Partition(), s.distinct()
	table, _, err1 := getIndices(a, "elements", len(elements), columns)
	indices, _, err2 := getIndices(a, "indices", -1)
	numbers, _, err3 := store.Get[float64](a, "integrals", -1)
	functions, _, err4 := store.Get[float64](a, "functions", -1, p.nodes())
	if err := cmp.Or(err1, err2, err3, err4); err != nil {
		return err
	}
	ok := allFinite(numbers) && allFinite(functions)
	s.pieces = make([]*piece, p.Len())
	for i, e := range elements {
		row := table[i*columns:][:columns]
		c := &piece{galerkin: row[testKind] == testIsTrial}
		l := layout{rows: int(row[testCount]), cols: int(row[trialCount]), points: p.corners(), boundary: int(row[traceCount])}
		trial, test := cut(&indices, l.cols, &ok), cut(&indices, l.rows, &ok)
		ok = ok && (l.boundary == 0 || l.boundary == len(p.template(e).Boundary)) &&
			(!c.galerkin || slices.Equal(trial, test)) && (row[testKind] != testIsHats || l.rows == p.corners())
		data := cut(&numbers, l.len(), &ok)
		if !ok {
			return errDamaged
		}
		if l.boundary == 0 && l.rows > 0 && p.exposed()[e] {
			return fmt.Errorf("it was built for another grid, in which element %d is at no named boundary", e)
		}
		if err := s.number(c, e, trial, test); err != nil {
			return err
		}
		c.carve(l, data)
		if s.pieces[e] = c; row[testKind] == testIsHats {
			c.test.Values = p.Hats(e)
		}
		if s.opts.Streaming {
			continue
		}
		if c.trial.Values = cut(&functions, l.cols*p.nodes(), &ok); !c.galerkin && row[testKind] != testIsHats {
			c.test.Values = cut(&functions, l.rows*p.nodes(), &ok)
		}
	}
	if !ok || len(indices)+len(numbers)+len(functions) > 0 {
		return errDamaged
	}
	return nil
}
