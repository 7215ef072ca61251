package upscale

import (
	"context"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/parallel"
)

// Local is the [Method] that drives a flow through the two blocks at each face, by
// pressures on their ends, with closed sides. A face on the boundary has one block.
type Local struct {
	// Border extends each problem by so many blocks on every side. One ring is usual.
	Border float64
	// NearWell finds the well indices W* = q/(p_well - p_block), and T* round each
	// well, from the flow that the well drives through a border of at least one block.
	// Otherwise the indices are Peaceman's for k*.
	NearWell bool
}

func (method Local) apply(ctx context.Context, j *job) error {
	if err := checkBorder(method.Border); err != nil {
		return err
	}
	if err := (Permeability{}).setBlocks(ctx, j); err != nil {
		return err
	}
	fellBack := make([]bool, len(j.blockRock.Transmissibility))
	err := parallel.For(ctx, 0, len(fellBack), func(_, face int) (err error) {
		t := 0.0
		if method.Border > 0 {
			if t, err = j.localRatio(ctx, face, j.grow(j.around(face), method.Border)); err != nil {
				return err
			}
		}
		if t == 0 {
			t, err = j.localRatio(ctx, face, j.around(face))
			fellBack[face] = t > 0 && method.Border > 0
		}
		if t == 0 && err == nil {
			t, err = j.deadEndRatio(ctx, face)
			fellBack[face] = t > 0
		}
		j.blockRock.Transmissibility[face] = t
		return err
	})
	if err == nil {
		err = j.rejoin(ctx, fellBack)
	}
	if j.result.Fallbacks = count(fellBack); err != nil || !method.NearWell {
		return err
	}
	return j.nearWells(ctx, max(method.Border, 1))
}

// faceWindow returns a window round a coarse face. If the drive opens a part of that
// face, the rest is sealed.
func (j *job) faceWindow(face int, region box) (*window, error) {
	w, err := j.newWindow(region)
	if _, open := j.control[face]; open && err == nil {
		j.sealClosed(w, j.facet(face).Side)
	}
	return w, err
}

// sealClosed seals the facets on a side of the grid that the drive leaves closed.
func (j *job) sealClosed(w *window, side int) {
	for at := range w.layer(side).cells() {
		if _, open := j.openingAt(at, side); !open {
			w.rock.Transmissibility[w.face(at, side)] = 0
		}
	}
}

func (j *job) openingAt(at [3]int, side int) (opening, bool) {
	o, ok := j.opening[j.fineFaces.Face(mesh.Facet{Cell: j.cells.index(at), Side: side})]
	return o, ok
}

// localRatio returns T* from a flow along a region, or 0 if that gives none.
func (j *job) localRatio(ctx context.Context, face int, region box) (float64, error) {
	w, err := j.faceWindow(face, region)
	if err != nil || w.isEmpty() {
		return 0, err
	}
	w.push(2 * j.coarseFaces.Axis(face))
	flow, err := w.solve(ctx)
	if err != nil {
		return 0, err
	}
	r := w.faceProbe(face)(flow)
	if region == j.around(face) { // all of the flow crosses the face, so even a tiny one is real
		r.conductance = 0
	}
	if t, ok := r.ratio(1); ok && r.rate > 1e-20*slices.Max(w.rock.Transmissibility) {
		return t, nil
	}
	return 0, nil
}

// aroundWell returns the least box that holds the blocks of a well.
func (j *job) aroundWell(well int) box {
	blocks := j.drive.Wells[well].Cells
	region := j.box(blocks[0])
	for _, b := range blocks {
		region = region.union(j.box(b))
	}
	return region
}

// wellWindow returns the problem of a well at a given pressure, with zero round its
// blocks and their border.
func (j *job) wellWindow(well int, border, pressure float64) (*window, error) {
	w, err := j.newWindow(j.grow(j.aroundWell(well), border))
	if err != nil {
		return nil, err
	}
	w.addWell(j.model.Drive().Wells[well], pressure)
	for side := range 2 * j.fine.Dim() {
		if w.hold(side, 0); w.onOutline(side) {
			j.sealClosed(w, side)
		}
	}
	return w, w.build()
}

// nearWells sets the well indices, and T* for the faces that lead away from each well.
func (j *job) nearWells(ctx context.Context, border float64) error {
	windows, flows := make([]*window, len(j.drive.Wells)), make([]*reservoir.Flow, len(j.drive.Wells))
	err := parallel.For(ctx, 0, len(windows), func(_, i int) (err error) {
		if windows[i], err = j.wellWindow(i, border, 1); err == nil {
			flows[i], err = windows[i].model.Solve(ctx)
		}
		return err
	})
	if err != nil {
		return err
	}
	for i, well := range j.drive.Wells {
		w, flow := windows[i], flows[i]
		if len(openings(w.model)) == 0 { // the window holds all the rock
			w = j.wholeWindow(j.model)
			if flow, err = j.model.Solve(ctx); err != nil {
				return err
			}
		}
		accept := func(dst *float64, read probe) {
			if t, ok := read(flow).ratio(pressureRange(flow)); ok {
				*dst = t
			} else {
				j.result.Fallbacks++
			}
		}
		for at, block := range well.Cells {
			accept(&well.Index[at], w.wellProbe(min(i, len(w.drive.Wells)-1), block))
			for side := range 2 * j.fine.Dim() {
				face := j.coarseFaces.Face(mesh.Facet{Cell: block, Side: side})
				l := j.coarseFaces.Links()[face]
				leaves := slices.Contains(well.Cells, l.From) != slices.Contains(well.Cells, l.To)
				if leaves && min(l.From, l.To) != mixed.Outside && w.union(j.around(face)) == w.box && j.blockRock.Transmissibility[face] > 0 {
					accept(&j.blockRock.Transmissibility[face], w.faceProbe(face))
				}
			}
		}
	}
	return nil
}
