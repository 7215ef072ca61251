package upscale

import (
	"context"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/msfem/internal/cellflow"
)

// A window is a flow problem on a box of the fine grid. Its rock and drive are set
// freely, and then it is built.
type window struct {
	box
	partition *Partition
	rock      reservoir.Rock
	drive     reservoir.Drive

	model   *reservoir.Model // until it is built, any model on its grid
	reached []bool           // of each cell: it is active and not cut off
}

// newWindow returns a closed window with the rock of the fine model.
func (j *job) newWindow(b box) (*window, error) {
	template, err := j.shape(b).model()
	if err != nil {
		return nil, err
	}
	w := &window{box: b, partition: j.Partition, model: template}
	faces := template.Faces()
	w.rock = reservoir.Rock{
		Permeability: b.gather(j.rock.Permeability, j.cells), Porosity: b.gather(j.rock.Porosity, j.cells),
		Transmissibility: make([]float64, len(faces.Links())),
	}
	if err := faces.Transmissibilities(w.rock.Transmissibility, w.rock.Permeability); err != nil {
		return nil, err
	}
	// The faces that the window does not cut keep what the model has. Those normal to
	// an axis are numbered like the cells of a box that is longer by one.
	own, all := 0, 0
	for d := range j.fine.Dim() {
		local, global := b, j.cells
		local.high[d]++
		global.high[d]++
		for at := range local.cells() {
			if at[d] > b.low[d] && at[d] < b.high[d] || at[d] == 0 || at[d] == j.cells.high[d] {
				w.rock.Transmissibility[own] = j.rock.Transmissibility[all+global.index(at)]
			}
			own++
		}
		all += global.size()
	}
	return w, nil
}

// wholeWindow returns a model on the fine grid as a window that is built.
func (p *Partition) wholeWindow(m *reservoir.Model) *window {
	w := &window{box: p.cells, partition: p, rock: m.Rock(), drive: m.Drive()}
	w.adopt(m)
	return w
}

func (w *window) adopt(m *reservoir.Model) {
	w.model, w.reached = m, make([]bool, w.size())
	for c, phi := range m.Rock().Porosity {
		w.reached[c] = phi > 0
	}
	for _, region := range m.CutOff() {
		for _, c := range region {
			w.reached[c] = false
		}
	}
}

// isEmpty reports whether no cell is active, so that the window cannot be built.
func (w *window) isEmpty() bool { return slices.Max(w.rock.Porosity) == 0 }

func (w *window) build() error {
	m, err := w.model.With(w.rock, w.drive)
	if err == nil {
		w.adopt(m)
	}
	return err
}

func (w *window) solve(ctx context.Context) (*reservoir.Flow, error) {
	if err := w.build(); err != nil {
		return nil, err
	}
	return w.model.Solve(ctx)
}

func (w *window) face(at [3]int, side int) int {
	return w.model.Faces().Face(mesh.Facet{Cell: w.index(at), Side: side})
}

// onOutline reports whether a side lies on the boundary of the fine grid.
func (w *window) onOutline(side int) bool {
	return side%2 == 0 && w.low[side/2] == 0 || side%2 == 1 && w.high[side/2] == w.partition.cells.high[side/2]
}

// open gives a side a pressure or a rate for each of its facets.
func (w *window) open(side int, control reservoir.Control, values []float64) {
	w.drive.Boundaries = append(w.drive.Boundaries, reservoir.Boundary{Name: cellflow.SideName(w.partition.fine.Dim(), side), Control: control, Values: values})
}

func (w *window) hold(side int, pressure float64) {
	w.open(side, reservoir.Pressure, slices.Repeat([]float64{pressure}, w.layer(side).size()))
}

// push drives a flow from one side to the opposite one, by a unit drop in pressure.
func (w *window) push(inlet int) {
	w.hold(inlet, 1)
	w.hold(inlet^1, 0)
}

// A mean is a weighted mean over some cells of a window.
type mean struct {
	cells   []int
	weights []float64
}

// mean returns that over the cells of b that the flow reaches, weighted by their
// volumes or by those of their pores.
func (w *window) mean(b box, ofPores bool) mean {
	m, total := mean{make([]int, 0, b.size()), make([]float64, 0, b.size())}, 0.0
	for at := range b.cells() {
		if c := w.index(at); w.reached[c] {
			weight := w.model.Faces().Volume(c)
			if ofPores {
				weight *= w.rock.Porosity[c]
			}
			m.cells, m.weights, total = append(m.cells, c), append(m.weights, weight), total+weight
		}
	}
	for i := range m.weights {
		m.weights[i] /= total
	}
	return m
}

func (m mean) of(values []float64) float64 {
	sum := 0.0
	for i, c := range m.cells {
		sum += m.weights[i] * values[c]
	}
	return sum
}

// A reading is the flow through a coarse face along its axis, or from a well into a
// block, with the drop in mean pressure that goes with it.
type reading struct {
	rate, water, drop float64
	conductance       float64 // the sum of those of the fine faces or perforations
}

// A probe takes a reading from the flow in a window.
type probe func(*reservoir.Flow) reading

// faceProbe returns the probe of a coarse face. Beyond the boundary it takes the mean
// of the given pressure or, if there is none, of the cells there.
func (w *window) faceProbe(face int) probe {
	p := w.partition
	own, l := p.facet(face), p.coarseFaces.Links()[face]
	layer := p.box(own.Cell).layer(own.Side)
	var faces []int
	for at := range layer.cells() {
		faces = append(faces, w.face(at, own.Side))
	}
	inside, given := w.mean(p.box(own.Cell), false), 0.0
	var beyond mean
	if min(l.From, l.To) != mixed.Outside {
		beyond = w.mean(p.box(l.To), false)
	} else if pressure, ok := w.givenPressure(layer, own.Side); ok {
		given = pressure
	} else {
		beyond = w.mean(layer, false)
	}
	return func(f *reservoir.Flow) (r reading) {
		for _, face := range faces {
			r.rate += f.Flux[face]
			r.conductance += w.rock.Transmissibility[face]
			if f.Water != nil {
				r.water += f.Water[face]
			}
		}
		r.drop = inward(own.Side) * (given + beyond.of(f.Pressure) - inside.of(f.Pressure))
		return r
	}
}

// givenPressure returns the mean of the pressures that are given on a side of some cells.
func (w *window) givenPressure(layer box, side int) (float64, bool) {
	given := map[int]opening{}
	for _, o := range openings(w.model) {
		given[o.face] = o
	}
	sum, area := 0.0, 0.0
	for at := range layer.cells() {
		if o := given[w.face(at, side)]; o.control == reservoir.Pressure {
			sum, area = sum+o.area*o.value, area+o.area
		}
	}
	return sum / area, area > 0
}

// wellProbe returns the probe of a well of the window in a block.
func (w *window) wellProbe(well, block int) probe {
	b, fine := w.partition.box(block), w.model.Drive().Wells[well]
	var perforations []int
	for i, c := range fine.Cells {
		if b.holds(w.position(c)) {
			perforations = append(perforations, i)
		}
	}
	inside := w.mean(b, false)
	return func(f *reservoir.Flow) (r reading) {
		state := f.Wells[well]
		for _, i := range perforations {
			r.rate += state.Rates[i]
			r.conductance += fine.Index[i]
			if state.Water != nil {
				r.water += state.Water[i]
			}
		}
		r.drop = state.Pressure - inside.of(f.Pressure)
		return r
	}
}

// addWell adds the part of a fine well that lies in the window, at a given pressure.
// It returns its place in the drive, or -1 if no fluid can pass there.
func (w *window) addWell(fine reservoir.Well, pressure float64) int {
	well := reservoir.Well{Control: reservoir.Pressure, Target: pressure}
	for i, c := range fine.Cells {
		if at := w.partition.cells.position(c); w.holds(at) && fine.Index[i] > 0 {
			well.Cells, well.Index = append(well.Cells, w.index(at)), append(well.Index, fine.Index[i])
		}
	}
	if well.Cells == nil {
		return -1
	}
	w.drive.Wells = append(w.drive.Wells, well)
	return len(w.drive.Wells) - 1
}
