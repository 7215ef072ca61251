package surface

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/iga"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/store"
	"github.com/chaoscale/chaoscale/linalg/lowrank"
)

const momentsKind, deformationKind, fileVersion = "surface.Moments", "surface.Deformation", 1

func save(path string, write func(io.Writer) error) error {
	if err := store.WriteFile(path, write); err != nil {
		return fmt.Errorf("surface: saving %s: %w", path, err)
	}
	return nil
}

// A reader takes finite arrays from an archive, and keeps the first error.
type reader struct {
	archive *store.Archive
	err     error
}

func newReader(a *store.Archive, err error) *reader { return &reader{a, err} }

func (r *reader) get(name string, shape ...int) (data []float64) {
	if r.err == nil {
		data, _, r.err = store.Get[float64](r.archive, name, shape...)
	}
	if i, v := scalar.FirstNonFinite(data); i >= 0 {
		r.err = fmt.Errorf("entry %d of %s is %g", i, name, v)
	}
	return data
}

// Save writes the moments to an .npz file. An earlier file is replaced only once the new
// one is whole.
func (m *Moments) Save(path string) error { return save(path, m.Write) }

// Write is like [Moments.Save] for a writer.
func (m *Moments) Write(w io.Writer) error {
	if len(m.Mean) == 0 {
		return errors.New("surface: the moments are empty")
	}
	a := store.New(momentsKind, fileVersion)
	store.Put(a, "times", m.Times)
	store.PutScalar(a, "samples", int64(m.Samples))
	store.Put(a, "mean", slices.Concat(m.Mean...), len(m.Times), len(m.Mean[0]))
	store.Put(a, "deviation", slices.Concat(m.Deviation...), len(m.Times), len(m.Mean[0]))
	if m.Correlation != nil {
		var file bytes.Buffer
		if err := m.Correlation.Write(&file); err != nil {
			return err
		}
		store.Put(a, "correlation", file.Bytes())
	}
	return a.Write(w)
}

// LoadMoments reads a file that [Moments.Save] wrote.
func LoadMoments(path string) (*Moments, error) {
	return newReader(store.Load(path, momentsKind, fileVersion)).moments()
}

// ReadMoments is like [LoadMoments] for a reader.
func ReadMoments(r io.Reader) (*Moments, error) {
	return newReader(store.Read(r, momentsKind, fileVersion)).moments()
}

func (r *reader) moments() (*Moments, error) {
	m := &Moments{Times: r.get("times", -1)}
	mean := r.get("mean", len(m.Times), -1)
	n := len(mean) / max(len(m.Times), 1)
	deviation := r.get("deviation", len(m.Times), n)
	var samples int64
	if r.err == nil {
		samples, r.err = store.GetScalar[int64](r.archive, "samples")
	}
	if r.err == nil && (n == 0 || samples < 0) {
		r.err = errors.New("they are empty")
	}
	if r.err == nil && r.archive.Has("correlation") {
		m.Correlation, r.err = r.correlation(len(m.Times), n)
	}
	if r.err != nil {
		return nil, fmt.Errorf("surface: reading moments: %w", r.err)
	}
	m.Samples, m.Mean, m.Deviation = int(samples), slices.Collect(slices.Chunk(mean, n)), slices.Collect(slices.Chunk(deviation, n))
	return m, nil
}

func (r *reader) correlation(times, n int) (*lowrank.Correlation, error) {
	file, _, errFile := store.Get[byte](r.archive, "correlation", -1)
	c, err := lowrank.ReadCorrelation(bytes.NewReader(file))
	if err := cmp.Or(errFile, err); err != nil {
		return nil, err
	}
	if itsTimes, itsLength := c.Dims(); itsTimes != times || itsLength != n {
		return nil, errors.New("the correlation does not fit the mean")
	}
	return c, nil
}

// Save is like [Moments.Save]. The modes of a repeated eigenvalue depend on rounding, so
// a file is the way to get the same shapes on another kind of processor.
func (d *Deformation) Save(path string) error { return save(path, d.Write) }

// Write is like [Deformation.Save] for a writer.
func (d *Deformation) Write(w io.Writer) error {
	a := store.New(deformationKind, fileVersion)
	store.Put(a, "nodes", coordinatesOf(d.space), d.space.Len(), 3)
	store.Put(a, "probe", probeOf(d.space))
	store.Put(a, "mean", d.mean)
	store.Put(a, "terms", d.terms.Data[:d.Len()*len(d.mean)], d.Len(), len(d.mean))
	store.Put(a, "eigenvalues", d.eigenvalues)
	store.Put(a, "amplitude_and_remainder", []float64{d.amplitude, d.remainder})
	return a.Write(w)
}

func coordinatesOf(space *iga.Space) (coordinates []float64) {
	for _, x := range space.Nodes() {
		coordinates = append(coordinates, x[:]...)
	}
	return coordinates
}

// probeOf returns the values of a rough spline at the nodes. They tell apart spaces with
// the same nodes, such as degree 1 on level 1 and degree 2 on level 0.
func probeOf(space *iga.Space) []float64 {
	u := make([]float64, space.Len())
	for i := range u {
		u[i] = float64(i * (i % 7) % 5)
	}
	return space.AtNodes(u)
}

// LoadDeformation reads a file that [Deformation.Save] wrote. Another space than that of
// the deformation is an error.
func LoadDeformation(path string, space *iga.Space) (*Deformation, error) {
	return newReader(store.Load(path, deformationKind, fileVersion)).deformation(space)
}

// ReadDeformation is like [LoadDeformation] for a reader.
func ReadDeformation(r io.Reader, space *iga.Space) (*Deformation, error) {
	return newReader(store.Read(r, deformationKind, fileVersion)).deformation(space)
}

func (r *reader) deformation(space *iga.Space) (*Deformation, error) {
	if space == nil || space.Len() == 0 {
		return nil, errNoSpace
	}
	nodes, want := r.get("nodes", -1, 3), coordinatesOf(space)
	if r.err == nil && (len(nodes) != len(want) || floats.Distance(nodes, want, math.Inf(1)) > 1e-12*floats.Norm(want, math.Inf(1))) {
		r.err = errors.New("it was made on another space")
	}
	if probe := r.get("probe", space.Len()); r.err == nil && !floats.EqualApprox(probe, probeOf(space), 1e-9) {
		r.err = errors.New("it was made on a space of another degree")
	}
	mean, terms := r.get("mean", len(want)), r.get("terms", -1, len(want))
	eigenvalues, scalars := r.get("eigenvalues", -1), r.get("amplitude_and_remainder", 2)
	if r.err != nil {
		return nil, fmt.Errorf("surface: reading a deformation: %w", r.err)
	}
	d := newDeformation(space, terms)
	d.mean, d.eigenvalues, d.amplitude, d.remainder = mean, append([]float64(nil), eigenvalues...), scalars[0], scalars[1]
	return d, nil
}
