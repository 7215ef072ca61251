package harmonic

import (
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/store"
	"github.com/chaoscale/chaoscale/msfem"
)

// The arrays of a file are described in docs/harmonic.md.
const (
	fileKind    = "harmonic.Coordinates"
	fileVersion = 1
)

// Save writes the coordinates to an .npz file, which NumPy opens. An earlier file is
// replaced only once the new one is whole.
func (c *Coordinates) Save(path string) error { return wrap(c.archive().Save(path)) }

// Write is like [Coordinates.Save] for a writer.
func (c *Coordinates) Write(w io.Writer) error { return wrap(c.archive().Write(w)) }

// Load reads a file that [Coordinates.Save] wrote. It fails unless the fine mesh, the
// coefficient and the velocity are those of the file. The coarse mesh may differ.
func Load(ctx context.Context, path string, m *msfem.Medium, opts Options) (*Coordinates, error) {
	a, err := store.Load(path, fileKind, fileVersion)
	if err != nil {
		return nil, wrap(err)
	}
	return decode(ctx, a, m, opts)
}

// Read is like [Load] for a reader.
func Read(ctx context.Context, r io.Reader, m *msfem.Medium, opts Options) (*Coordinates, error) {
	a, err := store.Read(r, fileKind, fileVersion)
	if err != nil {
		return nil, wrap(err)
	}
	return decode(ctx, a, m, opts)
}

func wrap(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("harmonic: %w", err)
}

func (c *Coordinates) nodes() []float64 {
	nodes := make([]float64, 0, c.fine.Len()*c.fine.Mesh().Dim())
	for i := range c.fine.Len() {
		nodes = append(nodes, c.fine.Node(i)...)
	}
	return nodes
}

func (c *Coordinates) archive() *store.Archive {
	a := store.New(fileKind, fileVersion)
	store.Put(a, "nodes", c.nodes())
	store.Put(a, "coefficient", c.k)
	store.Put(a, "velocity", c.velocity)
	store.Put(a, "shifts", slices.Concat(c.shifts...), len(c.shifts), c.fine.Len())
	return a
}

func decode(ctx context.Context, a *store.Archive, m *msfem.Medium, opts Options) (*Coordinates, error) {
	if m == nil {
		return nil, errNoMedium
	}
	fine, err := m.Partition().Fine()
	if err != nil {
		return nil, err
	}
	c := &Coordinates{fine: fine, anisotropy: m.Anisotropy(), workers: opts.Workers}
	if c.k, err = m.Cells(ctx); err != nil {
		return nil, err
	}
	if c.velocity, err = sampleVelocity(fine, opts.Velocity); err != nil {
		return nil, err
	}
	nodes := c.nodes()
	for _, part := range []struct {
		name   string
		values []float64
		group  int // of numbers that share a scale
	}{{"nodes", nodes, len(nodes)}, {"coefficient", c.k, len(c.k) / fine.Mesh().NumCells()}, {"velocity", c.velocity, len(c.velocity)}} {
		saved, _, err := store.Get[float64](a, part.name)
		if err != nil {
			return nil, wrap(err)
		}
		if !agree(saved, part.values, part.group) {
			return nil, errors.New("harmonic: the file belongs to another problem: it differs in the " + part.name)
		}
	}
	shifts, _, err := store.Get[float64](a, "shifts", fine.Mesh().Dim(), fine.Len())
	if err != nil {
		return nil, wrap(err)
	}
	if err := checkFinite("saved coordinates", shifts); err != nil {
		return nil, err
	}
	c.shifts = slices.Collect(slices.Chunk(shifts, fine.Len()))
	return c, nil
}

// agree compares groups of numbers, and bears the rounding of another machine.
func agree(saved, values []float64, group int) bool {
	if len(saved) != len(values) {
		return false
	}
	for at := 0; at < len(values); at += group {
		tolerance := 1e-12 * scalar.Norm(values[at:][:group])
		for i := at; i < at+group; i++ {
			if !(math.Abs(saved[i]-values[i]) <= tolerance) {
				return false
			}
		}
	}
	return true
}
