// Knudsen drives a gas along a channel and finds that, as the gas is made rarer, the flow
// first falls and then rises again. docs/particles.md explains its numbers.
//
//	go run ./examples/knudsen [-particles 10000] [-time 80] [-bgk] [-out knudsen.png]
package main

import (
	"context"
	"flag"
	"fmt"
	"io"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/chaoscale/chaoscale/examples/internal/cli"
	"github.com/chaoscale/chaoscale/fem/figure"
	"github.com/chaoscale/chaoscale/mlmc/particle"
	"github.com/chaoscale/chaoscale/mlmc/particle/gas"
)

func main() { cli.Main("knudsen", run) }

const (
	force   = 0.1 // weak, so that the flow is nearly proportional to it
	batches = 8
)

// channel has a width of 1, between walls at temperature 1.
var channel = particle.Grid{{Max: 1, Cells: 20}}

// simulate returns the mean of U/F, its standard error, and its profile across the channel.
func simulate(ctx context.Context, p gas.Problem, opts gas.Options, duration float64) (mean, stdErr float64, profile []float64, err error) {
	s, err := gas.New(p, opts)
	if err != nil {
		return 0, 0, nil, err
	}
	defer s.Close()
	if err := s.Advance(ctx, 15); err != nil { // until the flow is steady
		return 0, 0, nil, err
	}
	flows, profile := make([]float64, batches), make([]float64, channel.Len())
	for b := range flows {
		fields, err := s.Average(ctx, duration/batches, int(math.Ceil(duration)))
		if err != nil {
			return 0, 0, nil, err
		}
		flows[b] = fields.Flow[1] / force
		for i, cell := range fields.Cells {
			profile[i] += cell.Velocity[1] / force / batches
		}
	}
	mean, deviation := stat.MeanStdDev(flows, nil)
	return mean, stat.StdErr(deviation, batches), profile, nil
}

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	flags := flag.NewFlagSet("knudsen", flag.ContinueOnError)
	var opts gas.Options
	flags.IntVar(&opts.Particles, "particles", 10_000, "the number of particles")
	flags.Uint64Var(&opts.Seed, "seed", 1, "the seed of the particles")
	duration := flags.Float64("time", 80, "the time over which each flow is averaged")
	bgk := flags.Bool("bgk", false, "use BGK collisions of the same viscosity")
	out := flags.String("out", "", "draw the flow and its profiles in a .png or .svg `file`")
	if err := cli.Parse(flags, args, stderr); err != nil {
		return err
	}

	flow := figure.Curve{Label: "particles", Markers: true}
	continuum := figure.Curve{Label: "Navier-Stokes", Line: figure.Dashed}
	var profiles []figure.Curve
	fmt.Fprintf(stdout, "%5s %14s %14s\n", "tau", "mean U/F", "Navier-Stokes")
	for i, tau := range []float64{0.2, 0.5, 1, 2, 5, 20, 100} {
		p := gas.Problem{Grid: channel, Tau: tau, Force: [3]float64{1: force}}
		if *bgk {
			p.Collisions, p.Tau = gas.BGK, tau/2
		}
		mean, stdErr, profile, err := simulate(ctx, p, opts, *duration)
		if err != nil {
			return err
		}
		noSlip := 1 / (6 * tau)
		fmt.Fprintf(stdout, "%5g %7.2f ± %.2f %14.3f\n", tau, mean, stdErr, noSlip)
		flow.X, flow.Y = append(flow.X, tau), append(flow.Y, mean)
		flow.Low, flow.High = append(flow.Low, mean-2*stdErr), append(flow.High, mean+2*stdErr)
		continuum.X, continuum.Y = flow.X, append(continuum.Y, noSlip)
		if i%3 == 0 {
			curve := figure.Curve{Label: fmt.Sprintf("τ = %g", tau), Y: profile}
			for cell := range profile {
				curve.X = append(curve.X, channel.Center(cell)[0])
			}
			profiles = append(profiles, curve)
		}
	}
	if *out == "" {
		return nil
	}
	speed := figure.Axis{Label: "U/F", Max: 2.4}
	return figure.Figure{Width: 440, Rows: [][]figure.Panel{{
		figure.Plot{Title: "Mean flow", X: figure.Axis{Label: "τ", Log: true}, Y: speed, Curves: []figure.Curve{flow, continuum}},
		figure.Plot{Title: "Across the channel", X: figure.Axis{Label: "x", Max: 1}, Y: speed, Curves: profiles},
	}}}.Save(*out)
}
