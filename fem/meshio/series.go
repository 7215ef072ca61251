package meshio

import (
	"encoding/xml"
	"fmt"
	"io"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/store"
)

// A Series writes a time series for ParaView: a .vtu file for each step, and
// a .pvd file that lists them. The files are complete after every step, so
// there is nothing to close, and a run may be viewed while it goes on.
type Series struct {
	stem  string // the path without .pvd
	times []float64
}

// NewSeries starts a series listed in the file at path, whose name must end
// in .pvd. The steps of flow.pvd are written beside it as flow_000000.vtu,
// flow_000001.vtu and so on, replacing any files of those names.
func NewSeries(path string) (*Series, error) {
	stem, ok := strings.CutSuffix(path, ".pvd")
	if !ok {
		return nil, fmt.Errorf("meshio: the name of a series must end in .pvd, unlike %q", path)
	}
	s := &Series{stem: stem}
	if err := s.writeList(nil); err != nil {
		return nil, err
	}
	return s, nil
}

// Add writes the step at time t, which must be later than the last, as
// [WriteVTK] does. The mesh may differ from step to step.
func (s *Series) Add(t float64, m *mesh.Mesh, fields ...Field) error { return s.add(t, m, fields) }

// AddSurface is like [Series.Add] for a surface.
func (s *Series) AddSurface(t float64, surface *Surface, fields ...Field) error {
	g, fields, err := surface.facets(fields)
	if err != nil {
		return err
	}
	return s.add(t, g, fields)
}

func (s *Series) add(t float64, m grid, fields []Field) error {
	n := len(s.times)
	if math.IsNaN(t) || math.IsInf(t, 0) {
		return fmt.Errorf("meshio: step %d has the time %g", n, t)
	}
	if n > 0 && t <= s.times[n-1] {
		return fmt.Errorf("meshio: the time %g of step %d is not after %g", t, n, s.times[n-1])
	}
	if err := saveGrid(s.stepPath(n), m, fields); err != nil {
		return err
	}
	times := append(slices.Clone(s.times), t)
	if err := s.writeList(times); err != nil {
		return err
	}
	s.times = times
	return nil
}

func (s *Series) stepPath(step int) string { return fmt.Sprintf("%s_%06d.vtu", s.stem, step) }

func (s *Series) writeList(times []float64) error {
	err := store.WriteFile(s.stem+".pvd", func(w io.Writer) error {
		fmt.Fprint(w, xml.Header, `<VTKFile type="Collection" version="1.0">`, "\n<Collection>\n")
		for step, t := range times {
			fmt.Fprintf(w, "<DataSet timestep=\"%g\" part=\"0\" file=\"%s\"/>\n", t, escape(filepath.Base(s.stepPath(step))))
		}
		_, err := fmt.Fprint(w, "</Collection>\n</VTKFile>\n")
		return err
	})
	if err != nil {
		return fmt.Errorf("meshio: writing %s.pvd: %w", s.stem, err)
	}
	return nil
}
