package main

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"path/filepath"
	"text/tabwriter"
	"time"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/figure"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/msfem"
)

// A summary is what -json prints.
type summary struct {
	Center       float64 `json:"centre"`
	FineCenter   float64 `json:"fine_centre"`
	Integral     float64 `json:"integral"`
	FineIntegral float64 `json:"fine_integral"`
	EnergyError  float64 `json:"energy_error"`
	Unknowns     int     `json:"unknowns"`
	Dropped      int     `json:"dropped,omitempty"`
	Bound        float64 `json:"error_bound,omitempty"`
}

// A report is a finished job.
type report struct {
	*job
	summary
	multiscale, fine        *msfem.Field
	levels                  int // of enrichment
	l2Error                 float64
	offline, online, direct time.Duration
}

func (r *report) measure(ctx context.Context) error {
	var errs [4]error
	center := []float64{r.grid.Size[0] / 2, r.grid.Size[1] / 2}
	r.Center, errs[0] = r.multiscale.At(center)
	r.FineCenter, errs[1] = r.fine.At(center)
	r.Integral, errs[2] = r.multiscale.Integral()
	r.FineIntegral, errs[3] = r.fine.Integral()
	_, relative, err := r.medium.Error(ctx, r.multiscale, r.fine)
	r.EnergyError, r.l2Error = relative.Energy, relative.L2
	return cmp.Or(cmp.Or(errs[:]...), err)
}

func (r *report) print(w io.Writer) error {
	if r.json {
		return json.NewEncoder(w).Encode(r.summary)
	}
	fine, coarse := r.grid.Fine, r.grid.Coarse
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\tcells\tunknowns\tu at the centre\tintegral of u\ttime")
	fmt.Fprintf(table, "fine\t%dx%d\t%d\t%.7g\t%.7g\t%.3g s\n", fine[0], fine[1], (fine[0]-1)*(fine[1]-1), r.FineCenter, r.FineIntegral, r.direct.Seconds())
	fmt.Fprintf(table, "%s\t%dx%d\t%d\t%.7g\t%.7g\t%.3g s offline, %.3g s online\n",
		r.basis, coarse[0], coarse[1], r.Unknowns, r.Center, r.Integral, r.offline.Seconds(), r.online.Seconds())
	fmt.Fprintf(table, "\nrelative error: %.3g%% in energy, %.3g%% in L²\n", 100*r.EnergyError, 100*r.l2Error)
	if r.tolerance > 0 {
		fmt.Fprintf(table, "bound from the residuals: %.3g%% in energy, after %d levels of enrichment\n", 100*r.Bound, r.levels)
	}
	if r.Dropped > 0 {
		fmt.Fprintf(table, "dependent functions dropped: %d\n", r.Dropped)
	}
	return table.Flush()
}

func (r *report) save(ctx context.Context) error {
	space, err1 := r.medium.Partition().Fine()
	k, err2 := r.medium.Cells(ctx)
	fine, err3 := r.fine.Continuous()
	multiscale, err4 := r.multiscale.Continuous()
	flux, err5 := r.medium.Fluxes(ctx, r.multiscale)
	if err := cmp.Or(err1, err2, err3, err4, err5); err != nil {
		return err
	}
	m, difference := space.Mesh(), floats.SubTo(make([]float64, len(fine)), multiscale, fine)
	err := meshio.WriteVTKFile(filepath.Join(r.out, "multiscale.vtu"), m,
		meshio.CellField("permeability", k), meshio.PointField("fine", fine), meshio.PointField("multiscale", multiscale),
		meshio.PointField("error", difference), meshio.Field{Name: "flux", Values: flux, OnCells: true, Components: 2})
	if err != nil {
		return err
	}

	scale := figure.Axis{Min: min(floats.Min(fine), floats.Min(multiscale)), Max: max(floats.Max(fine), floats.Max(multiscale))}
	panels := []figure.Panel{
		figure.HeatMap{Title: "Permeability", Mesh: m, Cells: k, Scale: figure.Axis{Log: true}},
		figure.HeatMap{Title: fmt.Sprintf("Fine, %dx%d", r.grid.Fine[0], r.grid.Fine[1]), Mesh: m, Vertices: fine, Scale: scale},
		figure.HeatMap{Title: fmt.Sprintf("Multiscale, %dx%d", r.grid.Coarse[0], r.grid.Coarse[1]), Mesh: m, Vertices: multiscale, Scale: scale},
		figure.HeatMap{Title: "Multiscale − fine", Mesh: m, Vertices: difference, Diverging: true},
	}
	f := figure.Figure{
		Title: fmt.Sprintf("The %s basis: %d unknowns, energy error %.3g%%", r.basis, r.Unknowns, 100*r.EnergyError),
		Rows:  [][]figure.Panel{panels},
	}
	switch aspect := r.grid.Size[0] / r.grid.Size[1]; {
	case aspect > 3:
		f.Rows, f.Width = [][]figure.Panel{panels[:1], panels[1:2], panels[2:3], panels[3:]}, 600
	case aspect > 0.7:
		f.Rows = [][]figure.Panel{panels[:2], panels[2:]}
	}
	return f.Save(filepath.Join(r.out, "multiscale.png"))
}
