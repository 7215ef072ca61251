// Waterflood runs a five-spot on a fine grid, and again with the pressure step of the
// mixed multiscale finite element method.
//
//	go run ./examples/waterflood -out figures
//	go run ./examples/waterflood -perm layer85.csv -size 1200x2200
//	go run ./examples/waterflood -perm PERM.INC -grid 100x20 -size 2500x50 -basis global,dual
//
// Water enters at the centre, and each corner produces a quarter of it. Without a file
// the rock is log-normal. Run it with -h for the flags; docs/mixed-multiscale.md
// explains the output.
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/chaoscale/chaoscale/examples/internal/cli"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem/mixedms"
)

func main() { cli.Main("waterflood", run) }

// A job is what the command line asks for.
type job struct {
	rock     cli.Reservoir
	blocks   cli.Axes[int]
	methods  []mixedms.Method
	ratio    float64 // of the viscosity of oil to that of water
	schedule reservoir.Schedule
	out      string
	outGiven bool
	json     bool
}

var methods = map[string]mixedms.Method{
	"uniform": mixedms.Polynomial{}, "linear": mixedms.Polynomial{Degree: 1}, "local": mixedms.Local{},
	"dual": mixedms.Dual{}, "homogenized": mixedms.Homogenized{}, "global": mixedms.Global{},
}

func parse(args []string, stderr io.Writer) (*job, error) {
	const names = "uniform, linear, local, dual, homogenized or global"
	flags := flag.NewFlagSet("waterflood", flag.ContinueOnError)
	j := &job{rock: cli.ReservoirFlags(flags, 60)}
	flags.Var(&j.blocks, "coarse", "blocks `NXxNY` or NXxNYxNZ (default one for every 10 cells)")
	basis := flags.String("basis", "global", "traces on the coarse edges: "+names+", or several as in global,dual")
	flags.Float64Var(&j.ratio, "viscosity", 5, "viscosity of the oil, where that of the water is 1")
	flags.Float64Var(&j.schedule.PoreVolumes, "volumes", 1, "pore volumes to inject")
	flags.IntVar(&j.schedule.Steps, "steps", 100, "time steps, each with a new pressure")
	flags.Func("out", "write waterflood.png to `DIR`, or nothing if that is empty (default a new temporary folder)", func(dir string) error {
		j.out, j.outGiven = dir, true
		return nil
	})
	flags.BoolVar(&j.json, "json", false, "print the result as one JSON object")
	if err := cli.Parse(flags, args, stderr); err != nil {
		return nil, err
	}
	if !(j.ratio >= 1e-6 && j.ratio <= 1e6) {
		return nil, fmt.Errorf("-viscosity is %g; it must be between 1e-6 and 1e6", j.ratio)
	}
	if v := j.schedule.PoreVolumes; v <= 0 || !scalar.IsFinite(v) || j.schedule.Steps <= 0 {
		return nil, fmt.Errorf("-volumes and -steps are %g and %d; each must be positive and finite", v, j.schedule.Steps)
	}
	for name := range strings.SplitSeq(*basis, ",") {
		if methods[name] == nil {
			return nil, fmt.Errorf("-basis has %q; it takes %s", name, names)
		}
		j.methods = append(j.methods, methods[name])
	}
	return j, nil
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	j, err := parse(args, stderr)
	if err != nil {
		return err
	}
	if j.out != "" { // before the run, which may be long
		if err := os.MkdirAll(j.out, 0o777); err != nil {
			return err
		}
	}
	model, err := fiveSpot(ctx, j.rock)
	if err != nil {
		return err
	}
	if len(j.blocks) == 1 {
		j.blocks = slices.Repeat(j.blocks, model.Grid().Dim())
	}

	// The basis is built once. Each pressure step is then a small coarse solve.
	medium, err := mixedms.FromModel(model, j.blocks...)
	if err != nil {
		return err
	}
	basis, err := mixedms.NewBasis(ctx, medium, j.methods...)
	if err != nil {
		return err
	}
	solver, err := basis.NewSolver(medium)
	if err != nil {
		return err
	}

	show, remove := cli.Progress(stderr)
	defer remove()
	r := newReport(model, basis)
	if r.Fine, err = j.flood(ctx, model, nil, func(done float64) { show(done/2, "fine") }); err != nil {
		return err
	}
	if r.Multiscale, err = j.flood(ctx, model, solver, func(done float64) { show((1+done)/2, "multiscale") }); err != nil {
		return err
	}
	if r.Front, err = buckleyLeverett(ctx, j.ratio); err != nil {
		return err
	}
	remove()
	r.compare()
	if !j.outGiven {
		if j.out, err = os.MkdirTemp("", "waterflood"); err != nil {
			return err
		}
	}
	if j.out != "" {
		r.Picture = filepath.Join(j.out, "waterflood.png")
		if err := r.draw(); err != nil {
			return err
		}
	}
	return r.print(stdout, j.json)
}

// An outcome is what one flood gives.
type outcome struct {
	Imbalance    float64    `json:"imbalance"`
	Saturation   [2]float64 `json:"saturation"`             // the range, over all cells and steps
	Breakthrough float64    `json:"breakthrough,omitempty"` // in pore volumes
	Recovery     float64    `json:"recovery"`

	history *reservoir.History
	early   []float64 // the saturation at earlyShare of the run
	earlyAt float64   // in pore volumes
}

const (
	earlyShare      = 0.2
	breakthroughCut = 0.01
)

func fluid(ratio float64) reservoir.Fluid {
	return reservoir.Fluid{Viscosity: reservoir.Phases{Water: 1, Oil: ratio}}
}

// flood runs the schedule with a pressure step, or with the fine one if that is nil.
func (j *job) flood(ctx context.Context, model *reservoir.Model, pressure reservoir.PressureSolver, progress func(done float64)) (o outcome, err error) {
	schedule, steps := j.schedule, 0.0
	o.Saturation = [2]float64{1, 0}
	schedule.Observe = func(s *reservoir.Simulator) error {
		steps++
		saturation, done := s.Saturation(), steps/float64(schedule.Steps)
		o.Saturation = [2]float64{min(o.Saturation[0], slices.Min(saturation)), max(o.Saturation[1], slices.Max(saturation))}
		if o.early == nil && done >= earlyShare {
			o.early, o.earlyAt = saturation, done*schedule.PoreVolumes
		}
		progress(done)
		return nil
	}
	// Harmonic weighting makes the fine scheme the one that the multiscale step approximates.
	if o.history, err = model.Flood(ctx, fluid(j.ratio), schedule, reservoir.Options{Weighting: reservoir.Harmonic, Pressure: pressure}); err != nil {
		return o, err
	}
	o.Imbalance, o.Recovery = o.history.Imbalance, o.history.Recovery[schedule.Steps-1]
	o.Breakthrough, _ = o.history.Breakthrough(breakthroughCut)
	return o, nil
}
