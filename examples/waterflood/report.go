package main

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"strings"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/msfem/mixedms"
)

type report struct {
	Cells     []int `json:"cells"`
	Inactive  int   `json:"inactive"`
	CutOff    int   `json:"cut_off"` // active cells that no well reaches
	Functions int   `json:"functions"`

	Fine            outcome `json:"fine"`
	Multiscale      outcome `json:"multiscale"`
	SaturationError float64 `json:"saturation_error"` // at the end, relative and in L²
	WaterCutError   float64 `json:"water_cut_error"`  // the largest, of all producers together
	Front           front   `json:"buckley_leverett"`
	Picture         string  `json:"picture,omitempty"`

	model *reservoir.Model
	swept []bool
}

func newReport(model *reservoir.Model, basis *mixedms.Basis) *report {
	r := &report{Cells: model.Grid().GridSize(), Functions: basis.Len(), model: model}
	for _, porosity := range model.Rock().Porosity {
		if r.swept = append(r.swept, porosity > 0); porosity == 0 {
			r.Inactive++
		}
	}
	for _, region := range model.CutOff() {
		for _, c := range region {
			r.swept[c] = false
			r.CutOff++
		}
	}
	return r
}

func (r *report) compare() {
	fine, coarse := r.Fine.history, r.Multiscale.history
	if size := floats.Norm(fine.Saturation, 2); size > 0 {
		r.SaturationError = floats.Distance(coarse.Saturation, fine.Saturation, 2) / size
	}
	r.WaterCutError = floats.Distance(coarse.WaterCut, fine.WaterCut, math.Inf(1))
}

func (r *report) print(w io.Writer, asJSON bool) error {
	if asJSON {
		return json.NewEncoder(w).Encode(r)
	}
	var text strings.Builder
	shape := strings.ReplaceAll(strings.Trim(fmt.Sprint(r.Cells), "[]"), " ", " × ")
	fmt.Fprintf(&text, "Five-spot on %s cells, with %d multiscale functions\n", shape, r.Functions)
	if r.Inactive+r.CutOff > 0 {
		fmt.Fprintf(&text, "Inactive cells: %d. Cells cut off from all wells: %d. Regions that these form: %d.\n", r.Inactive, r.CutOff, len(r.model.CutOff()))
	}
	fmt.Fprintf(&text, "\n%-38s %15s %15s\n", "", "fine", "multiscale")
	row := func(name string, value func(o outcome) string) {
		fmt.Fprintf(&text, "%-38s %15s %15s\n", name, value(r.Fine), value(r.Multiscale))
	}
	row("largest mass imbalance of any cell", func(o outcome) string { return fmt.Sprintf("%.1e", o.Imbalance) })
	row("range of saturation", func(o outcome) string { return fmt.Sprintf("[%.6g, %.6g]", o.Saturation[0], o.Saturation[1]) })
	row("pore volumes until 1% water cut", func(o outcome) string {
		if o.Breakthrough == 0 {
			return "not reached"
		}
		return fmt.Sprintf("%.4f", o.Breakthrough)
	})
	row("share of the oil recovered", func(o outcome) string { return fmt.Sprintf("%.4f", o.Recovery) })
	fmt.Fprintf(&text, "\nThe final saturations differ by %.2g%% in L², and the water cuts by at most %.2g.\n", 100*r.SaturationError, r.WaterCutError)
	fmt.Fprintf(&text, "Buckley-Leverett front on %d cells: at %.4f, against %.4f in closed form; L¹ error %.1e.\n", frontCells, r.Front.Position, r.Front.Exact, r.Front.Error)
	if r.Picture != "" {
		fmt.Fprintln(&text, "Wrote", r.Picture)
	}
	_, err := io.WriteString(w, text.String())
	return err
}
