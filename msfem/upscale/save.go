package upscale

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/store"
)

const (
	functionsKind    = "upscale.Functions"
	functionsVersion = 1
	portColumns      = 5 // block, side, well, place, inflow
)

// Save writes the functions to an .npz file, which NumPy opens. An earlier file is
// replaced only once the new one is whole.
func (f *Functions) Save(path string) error { return saving(f.archive().Save(path)) }

// Write is like [Functions.Save] for a writer.
func (f *Functions) Write(w io.Writer) error { return saving(f.archive().Write(w)) }

func saving(err error) error {
	if err != nil {
		return fmt.Errorf("upscale: saving functions: %w", err)
	}
	return nil
}

func (f *Functions) archive() *store.Archive {
	var ports []int64
	var curves []float64
	for i, p := range f.ports {
		inflow := int64(0)
		if p.inflow {
			inflow = 1
		}
		ports = append(ports, int64(p.block), int64(p.side), int64(p.well), int64(p.place), inflow)
		saturation, water, oil := f.tables[i].Points()
		curves = append(curves, slices.Concat(saturation, water, oil)...)
	}
	a := store.New(functionsKind, functionsVersion)
	store.Put(a, "ports", ports, len(f.ports), portColumns)
	store.Put(a, "curves", curves, len(f.ports), 3, len(curves)/max(3*len(f.ports), 1))
	return a
}

// LoadFunctions reads the file of [Functions.Save].
func LoadFunctions(path string) (*Functions, error) {
	return loading(store.Load(path, functionsKind, functionsVersion))
}

// ReadFunctions is like [LoadFunctions] for a reader.
func ReadFunctions(r io.Reader) (*Functions, error) {
	return loading(store.Read(r, functionsKind, functionsVersion))
}

func loading(a *store.Archive, err error) (f *Functions, _ error) {
	if err == nil {
		f, err = decodeFunctions(a)
	}
	if err != nil {
		return nil, fmt.Errorf("upscale: loading functions: %w", err)
	}
	return f, nil
}

func decodeFunctions(a *store.Archive) (*Functions, error) {
	ports, _, err := store.Get[int64](a, "ports", -1, portColumns)
	if err != nil {
		return nil, err
	}
	curves, shape, err := store.Get[float64](a, "curves", len(ports)/portColumns, 3, -1)
	if err != nil {
		return nil, err
	}
	f, n := new(Functions), shape[2]
	for p := range slices.Chunk(ports, portColumns) {
		if min(p[0], p[1]+1, p[2], p[3]) < 0 || p[1] > 5 || slices.Max(p) > mesh.MaxCells {
			return nil, errors.New("a block, side or well is out of range")
		}
		table, err := reservoir.NewTable(curves[:n], curves[n:2*n], curves[2*n:3*n])
		if err != nil {
			return nil, err
		}
		f.ports, f.tables = append(f.ports, port{int(p[0]), int(p[1]), int(p[2]), int(p[3]), p[4] != 0}), append(f.tables, table)
		curves = curves[3*n:]
	}
	return f, nil
}
