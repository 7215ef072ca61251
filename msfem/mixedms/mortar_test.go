package mixedms_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/msfem/mixedms"
)

// A splitProblem is a problem on one grid, cut into subdomains.
type splitProblem struct {
	subdomains []mixedms.Subdomain
	sources    [][]float64
	fine       []mixedms.Solution // on each subdomain
}

func split(grid *mesh.Mesh, k []float64, blocks []int, opts mixed.Options, conditions ...mixed.Condition) (p splitProblem) {
	subdomains, cells, err := mixedms.Split(grid, k, blocks...)
	p.subdomains = must(subdomains, err)
	source, faces := corners(grid), must(mixed.NewFaces(grid))
	fine := must(must(mixed.New(grid, opts, conditions...)).Solve(ctx, k, source))
	for i, s := range subdomains {
		own := must(mixed.NewFaces(s.Grid))
		u, rates := mixedms.Solution{Flux: make([]float64, len(own.Links()))}, []float64{}
		for j, c := range cells[i] {
			u.Pressure, rates = append(u.Pressure, fine.Pressure[c]), append(rates, source[c])
			for side := range 2 * grid.Dim() {
				u.Flux[own.Face(mesh.Facet{Cell: j, Side: side})] = fine.Flux[faces.Face(mesh.Facet{Cell: c, Side: side})]
			}
		}
		p.fine, p.sources = append(p.fine, u), append(p.sources, rates)
	}
	return p
}

var mortars = []mixedms.MortarSpace{mixedms.Polynomial{}, mixedms.Polynomial{Degree: 1}, mixedms.Polynomial{Degree: 2}, mixedms.Homogenized{}}

// The fine flux is the projection of that of a mortar, which so has less energy.
func TestMortarsAreRelaxations(t *testing.T) {
	skipIfShort(t)
	for _, s := range settings {
		grid := graded(s.cells...)
		p := split(grid, rough(grid, s.Anisotropy, 2, 1), s.blocks, s.Options)
		for _, space := range mortars {
			name := fmt.Sprintf("%s, %#v", s.name, space)
			var own, fine, miss, drop float64
			for i, u := range must(must(mixedms.NewMortar(ctx, p.subdomains, space, s.Options)).Solve(ctx, p.sources)) {
				part := p.subdomains[i]
				near(t, name+", imbalance", imbalance(part.Grid, u.Flux, p.sources[i]), 0, 1e-12)
				m := must(mixedms.NewMedium(part.Grid, part.Permeability, mixedms.Options{Scheme: s.Scheme, Anisotropy: s.Anisotropy}, openSides...))
				own, fine, miss = own+m.Energy(u.Flux), fine+m.Energy(p.fine[i].Flux), miss+m.Energy(minus(u.Flux, p.fine[i].Flux))
				drop += floats.Dot(u.Pressure, p.sources[i])
			}
			near(t, name+", pressure drop", drop, own, 1e-10*fine)
			near(t, name+", energy of the error", miss, fine-own, 1e-10*fine)
		}
	}
}

func TestCompleteMortarReproducesTheFineScheme(t *testing.T) {
	skipIfShort(t)
	for _, s := range settings {
		for _, conditions := range [][]mixed.Condition{nil, openSides, {mixed.Pressure(mesh.All, slope)}} {
			grid := graded(s.cells...)
			p := split(grid, rough(grid, s.Anisotropy, 2, 2), s.blocks, s.Options, conditions...)
			for i, u := range must(must(mixedms.NewMortar(ctx, p.subdomains, mixedms.PerFace{}, s.Options, conditions...)).Solve(ctx, p.sources)) {
				near(t, s.name+", flux", relative(u.Flux, p.fine[i].Flux), 0, 1e-10)
				near(t, s.name+", pressure", relative(u.Pressure, p.fine[i].Pressure), 0, 1e-10)
			}
		}
	}
}

// patchwork returns n × n subdomains of the unit square, with 4 × 4 cells and with
// other × other in turn, and the same tensor throughout.
func patchwork(n, other int, k ...float64) (subdomains []mixedms.Subdomain) {
	coarse := mesh.Divide(0, 1, n)
	for b := range n * n {
		i, j := b%n, b/n
		cells := []int{4, other}[(i+j)%2]
		grid := must(mesh.Grid(mesh.Quadrilateral, mesh.Divide(coarse[i], coarse[i+1], cells), mesh.Divide(coarse[j], coarse[j+1], cells)))
		subdomains = append(subdomains, mixedms.Subdomain{Grid: grid, Permeability: slices.Repeat(k, cells*cells)})
	}
	return subdomains
}

// In uniform rock HM is P1M, and either keeps a uniform flow across grids that do not match.
func TestUniformFlowCrossesMortars(t *testing.T) {
	subdomains, opts := patchwork(3, 3, 2, 1, 3), mixed.Options{Scheme: mixed.RT0, Anisotropy: fem.Symmetric}
	for _, space := range []mixedms.MortarSpace{mixedms.Polynomial{Degree: 1}, mixedms.Homogenized{}} {
		mortar := must(mixedms.NewMortar(ctx, subdomains, space, opts, mixed.Pressure(mesh.All, func(x []float64) float64 { return -x[0] - 2*x[1] })))
		near(t, "unknowns", float64(mortar.Len()), 24, 0)
		for _, u := range must(mortar.Solve(ctx, nil)) {
			near(t, "flow along x", must(u.Outflow("right")), 4.0/3, 1e-12)
			near(t, "flow along y", must(u.Outflow("top")), 7.0/3, 1e-12)
		}
	}
}

func TestMortarsConverge(t *testing.T) {
	skipIfShort(t)
	for i := range 4 {
		space, other := mixedms.Polynomial{Degree: 1 + i%2}, 3+i/2
		var squares [2]float64
		for level := range squares {
			subdomains := patchwork(4<<level, other, 1)
			var sources [][]float64
			for _, s := range subdomains {
				sources = append(sources, must(must(mixed.New(s.Grid, mixed.Options{})).Source(smoothSource)))
			}
			for j, u := range must(must(mixedms.NewMortar(ctx, subdomains, space, mixed.Options{Scheme: mixed.RT0})).Solve(ctx, sources)) {
				squares[level] += smoothError(subdomains[j].Grid, u.Flux)
			}
		}
		near(t, fmt.Sprintf("order of %#v on 4:%d", space, other), math.Log2(squares[0]/squares[1])/2, 1, 0.3)
	}
}
