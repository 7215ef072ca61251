package upscale

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
)

// ElementOptions adjusts [Partition.SolveElements].
type ElementOptions struct {
	// Updates is the number of local-global updates of the basis. With none, its
	// functions are multilinear on the sides of the blocks.
	Updates int
	// Border is as in [LocalGlobal].
	Border float64
}

// An ElementFlow is a solution by multiscale finite volume elements.
type ElementFlow struct {
	Pressure []float64 // in each fine cell
	// Inflow is the rate at which fluid enters by each boundary of the drive.
	Inflow []float64
}

// elements is the multiscale finite volume element method for one model.
type elements struct {
	*job
	vertices box
	given    map[int]opening // at the vertices on a boundary with a pressure
	// traces has for each coarse face, and each of its fine ones, the values of the
	// functions of the corners of the block in facet, and then that of the remainder.
	traces [][][]float64
}

// SolveElements solves single-phase flow by the multiscale finite volume element method.
// There is a k-harmonic function for each coarse vertex, and mass is conserved in the
// cells nearest to it. Each update solves round every coarse face with the last pressure
// as its boundary data, and shapes the functions along that face like the result.
//
// Blocks must be at least two cells wide. The model may have sources, but no wells.
// The multilinear traces carry fluid past a barrier or a sealing fault, and updates
// remove that leak only slowly.
func (p *Partition) SolveElements(ctx context.Context, fine *reservoir.Model, opts ElementOptions) (*ElementFlow, error) {
	j, err := p.newJob(fine)
	if err != nil {
		return nil, err
	}
	if err := checkBorder(opts.Border); err != nil {
		return nil, err
	} else if opts.Updates < 0 || len(fine.Drive().Wells) > 0 {
		return nil, fmt.Errorf("upscale: finite volume elements cannot have %d updates and %d wells", opts.Updates, len(fine.Drive().Wells))
	}
	e := &elements{job: j, vertices: p.blocks, given: map[int]opening{}, traces: make([][][]float64, len(p.coarseFaces.Links()))}
	for d := range p.fine.Dim() {
		if e.vertices.high[d]++; p.cells.high[d] < 2*p.blocks.high[d] {
			return nil, errors.New("upscale: finite volume elements need blocks that are two cells wide")
		}
	}
	e.fixVertices()
	var flow *ElementFlow
	for range opts.Updates + 1 {
		err := parallel.For(ctx, 0, len(e.traces), func(_, face int) error { return e.trace(ctx, face, flow, cmp.Or(opts.Border, 1)) })
		if err != nil {
			return nil, err
		}
		if flow, err = e.solve(ctx); err != nil {
			return nil, err
		}
	}
	return flow, nil
}

func (e *elements) corners() int { return 1 << e.fine.Dim() }

// owner returns the corner of its block that is nearest to a cell.
func (e *elements) owner(b box, at [3]int) (corner int) {
	for d := range e.fine.Dim() {
		if at[d] >= (b.low[d]+b.high[d])/2 {
			corner |= 1 << d
		}
	}
	return corner
}

func (e *elements) vertex(block, corner int) int {
	at := e.blocks.position(block)
	for d := range at {
		at[d] += corner >> d & 1
	}
	return e.vertices.index(at)
}

// fixVertices gives each vertex the mean of the pressures on the boundary of its cells.
func (e *elements) fixVertices() {
	for _, o := range openings(e.model) {
		if block := e.blockOf(o.Cell); o.control == reservoir.Pressure {
			v := e.vertex(block, e.owner(e.box(block), e.cells.position(o.Cell)))
			sum := e.given[v]
			o.value, o.area = sum.value+(o.value-sum.value)*o.area/(sum.area+o.area), sum.area+o.area
			e.given[v] = o
		}
	}
}

// A fineField is a pressure in the cells of a box.
type fineField struct {
	box
	values []float64
}

// mean returns the mean of a field over some cells, as far as it has them, weighted by
// the permeability along an axis over the width. For two cells it is the pressure on the
// face between them.
func (e *elements) mean(f fineField, cells box, axis int) float64 {
	sum, total, each := 0.0, 0.0, len(e.rock.Permeability)/e.cells.size()
	for at := range cells.cells() {
		if c := e.cells.index(at); f.holds(at) {
			weight := e.rock.Permeability[c*each+axis%each] / e.fineFaces.Size(c)[axis]
			sum, total = sum+weight*f.values[f.index(at)], total+weight
		}
	}
	return sum / cmp.Or(total, 1)
}

func (e *elements) onFacet(f fineField, at [3]int, side int) float64 {
	pair := box{at, [3]int{at[0] + 1, at[1] + 1, at[2] + 1}}
	pair.low[side/2] -= 1 - side%2
	pair.high[side/2] += side % 2
	if o, ok := e.openingAt(at, side); ok && o.control == reservoir.Rate {
		return f.values[f.index(at)] + o.value/e.rock.Transmissibility[o.face]
	}
	return e.mean(f, pair, side/2)
}

func (e *elements) atCorner(f fineField, block, corner int) float64 {
	if o, ok := e.given[e.vertex(block, corner)]; ok {
		return o.value
	}
	b := e.box(block)
	for d := range e.fine.Dim() {
		at := [2]int{b.low[d], b.high[d]}[corner>>d&1]
		b.low[d], b.high[d] = at-1, at+1
	}
	return e.mean(f, b, 0)
}

// hats returns the multilinear functions of the corners of a block at the centre of a
// facet, and a zero for the remainder.
func (e *elements) hats(b box, at [3]int, side int) []float64 {
	x, values := e.facetCenter(at, side), append(slices.Repeat([]float64{1}, e.corners()), 0)
	for d, line := range e.fine.GridLines() {
		s := (x[d] - line[b.low[d]]) / (line[b.high[d]] - line[b.low[d]])
		for corner := range e.corners() {
			values[corner] *= [2]float64{1 - s, s}[corner>>d&1]
		}
	}
	return values
}

// trace sets the values of the functions on a coarse face. If a local pressure exceeds
// the multilinear one of its corner values pᵢ by δ, function i gains δ(pᵢ - p̄)/Σ(pⱼ - p̄)²,
// which on an edge makes it (p - pⱼ)/(pᵢ - pⱼ). Where the pᵢ are too close for that, a
// share of δ goes to the remainder, which has no unknown.
func (e *elements) trace(ctx context.Context, face int, last *ElementFlow, border float64) error {
	own := e.facet(face)
	b := e.box(own.Cell)
	layer, trace := b.layer(own.Side), [][]float64(nil)
	for at := range layer.cells() {
		trace = append(trace, e.hats(b, at, own.Side))
	}
	if e.traces[face] = trace; last == nil {
		return nil
	}
	w, _, err := e.drivenWindow(e.grow(e.around(face), border), func(at [3]int, side int) float64 {
		return e.onFacet(fineField{e.cells, last.Pressure}, at, side)
	}, nil)
	if err != nil || w.isEmpty() {
		return err
	}
	flow, err := w.solve(ctx)
	if err != nil {
		return err
	}
	local, values, centered := fineField{w.box, flow.Pressure}, make([]float64, e.corners()), make([]float64, e.corners())
	onFace := func(corner int) bool { return corner>>(own.Side/2)&1 == own.Side%2 }
	for corner := range values {
		if onFace(corner) {
			values[corner] = e.atCorner(local, own.Cell, corner)
		}
	}
	for corner, v := range values {
		if onFace(corner) {
			centered[corner] = v - 2*floats.Sum(values)/float64(len(values))
		}
	}
	excess := make([]float64, len(trace))
	for i, hats := range trace {
		excess[i] = e.onFacet(local, layer.position(i), own.Side) - floats.Dot(hats[:len(values)], values)
	}
	spread, damping := floats.Dot(centered, centered), math.Pow(max(floats.Norm(excess, math.Inf(1)), tinyDrop*pressureRange(flow)), 2)
	for i := 0; i < len(trace) && damping > 0; i++ {
		floats.AddScaled(trace[i][:len(values)], excess[i]/(spread+damping), centered)
		trace[i][len(values)] = excess[i] * damping / (spread + damping)
	}
	return nil
}

// function solves in a block for the function of a corner or, after the last of these,
// for the remainder, which also takes the sources and the given pressures.
func (e *elements) function(ctx context.Context, block, number int) (*window, *reservoir.Flow, error) {
	w, err := e.newWindow(e.box(block))
	if err != nil || w.isEmpty() {
		return nil, nil, err
	}
	remainder := number == e.corners()
	if sources := e.model.Drive().Sources; remainder && sources != nil {
		w.drive.Sources = w.gather(sources, e.cells)
	}
	for side := range 2 * e.fine.Dim() {
		face, column := e.coarseFaces.Face(mesh.Facet{Cell: block, Side: side}), number
		if !remainder && e.facet(face).Cell != block {
			column ^= 1 << (side / 2)
		}
		values := make([]float64, len(e.traces[face]))
		for i, trace := range e.traces[face] {
			if o, ok := e.openingAt(w.layer(side).position(i), side); !ok || o.control == reservoir.Rate {
				values[i] = trace[column]
			} else if remainder {
				values[i] = o.value
			}
		}
		w.open(side, reservoir.Pressure, values)
	}
	flow, err := w.solve(ctx)
	return w, flow, err
}

// An element holds for each function of a block its pressures, and the flow that it
// passes from the cells of each corner to those of the others.
type element struct{ pressure, outflow [][]float64 }

func (e *elements) element(ctx context.Context, block int) (el element, err error) {
	for number := range e.corners() + 1 {
		w, flow, err := e.function(ctx, block, number)
		if err != nil || w == nil {
			return element{}, err
		}
		outflow := make([]float64, e.corners())
		for face, l := range w.model.Faces().Links() {
			if min(l.From, l.To) == mixed.Outside {
				continue
			}
			if from, to := e.owner(w.box, w.position(l.From)), e.owner(w.box, w.position(l.To)); from != to {
				outflow[from] += flow.Flux[face]
				outflow[to] -= flow.Flux[face]
			}
		}
		el.pressure, el.outflow = append(el.pressure, flow.Pressure), append(el.outflow, outflow)
	}
	return el, nil
}

// balance returns the matrix and right side of the mass balances of all vertices.
func (e *elements) balance(all []element) (*linalg.CSR, []float64, error) {
	n := e.vertices.size()
	b := make([]float64, n)
	var rows, cols []int
	var values []float64
	for v := range n {
		rows, cols, values = append(rows, v), append(cols, v), append(values, 0)
	}
	for block, el := range all {
		for number, outflow := range el.outflow {
			for corner, q := range outflow {
				if v := e.vertex(block, corner); number == e.corners() {
					b[v] -= q
				} else {
					rows, cols, values = append(rows, v), append(cols, e.vertex(block, number)), append(values, q)
				}
			}
		}
	}
	add := func(c int, q float64) {
		block := e.blockOf(c)
		b[e.vertex(block, e.owner(e.box(block), e.cells.position(c)))] += q
	}
	for c, q := range e.model.Drive().Sources {
		add(c, q)
	}
	for _, o := range openings(e.model) {
		if o.control == reservoir.Rate {
			add(o.Cell, o.value)
		}
	}
	a, err := linalg.FromTriplets(n, n, rows, cols, values)
	return a, b, err
}

// solveVertices solves the balances, but for those of vertices whose pressure is given or
// does not matter. If none is given, the stiffest has the pressure 0.
func (e *elements) solveVertices(ctx context.Context, balance *linalg.CSR, b []float64) ([]float64, error) {
	a, x, diagonal := balance.Clone(), slices.Clone(b), balance.Diagonal()
	stiffest := floats.MaxIdx(diagonal)
	for v := range x {
		o, fixed := e.given[v]
		if _, row := a.Row(v); fixed || floats.Norm(row, 1) <= 1e-20*diagonal[stiffest] || len(e.given) == 0 && v == stiffest {
			clear(row)
			a.Values()[a.Pattern().Find(v, v)], x[v] = 1, o.value
		}
	}
	lu, err := linalg.Factorize(ctx, linalg.LU, a)
	if err == nil {
		err = lu.Solve(x, x)
	}
	if err != nil {
		return nil, fmt.Errorf("upscale: the system of the finite volume elements: %w", err)
	}
	return x, nil
}

func (e *elements) solve(ctx context.Context) (*ElementFlow, error) {
	all := make([]element, e.blocks.size())
	err := parallel.For(ctx, 0, len(all), func(_, block int) (err error) {
		all[block], err = e.element(ctx, block)
		return err
	})
	if err != nil {
		return nil, err
	}
	a, b, err := e.balance(all)
	if err != nil {
		return nil, err
	}
	x, err := e.solveVertices(ctx, a, b)
	if err != nil {
		return nil, err
	}
	flow := &ElementFlow{Pressure: make([]float64, e.cells.size()), Inflow: make([]float64, len(e.model.Drive().Boundaries))}
	for block, el := range all {
		for number, pressure := range el.pressure {
			weight := 1.0
			if number < e.corners() {
				weight = x[e.vertex(block, number)]
			}
			for i, p := range pressure {
				flow.Pressure[e.cells.index(e.box(block).position(i))] += weight * p
			}
		}
	}
	outflow := make([]float64, len(x))
	a.Apply(outflow, x)
	for v, q := range outflow {
		if o, ok := e.given[v]; ok {
			flow.Inflow[o.boundary] += q - b[v]
		}
	}
	for _, o := range openings(e.model) {
		if o.control == reservoir.Rate {
			flow.Inflow[o.boundary] += o.value
		}
	}
	return flow, nil
}
