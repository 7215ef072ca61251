package upscale

import (
	"context"
	"errors"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/mixed"
	"github.com/chaoscale/chaoscale/fem/reservoir"
)

// deadEndRatio returns T* where no flow passes through the blocks at a face, as at the
// edge of the active cells. The fluid then starts in the largest connected piece of one
// block, and ends in that of the other. It is 0 if those are not joined, so that a
// barrier within a block stays one.
func (j *job) deadEndRatio(ctx context.Context, face int) (float64, error) {
	var ends [2][][3]int
	l := j.coarseFaces.Links()[face]
	for end, block := range [2]int{l.From, l.To} {
		if block == mixed.Outside {
			continue
		}
		pieces, err := j.pieces(j.box(block))
		if err != nil || pieces == nil {
			return 0, err
		}
		ends[end] = pieces[0]
	}
	return j.sourceRatio(ctx, face, ends)
}

// sourceRatio returns T* for a flow from some cells before a face to some after it, or 0
// if they are not joined. An end without cells is the boundary.
func (j *job) sourceRatio(ctx context.Context, face int, ends [2][][3]int) (float64, error) {
	w, err := j.faceWindow(face, j.around(face))
	if err != nil {
		return 0, err
	}
	w.drive.Sources = make([]float64, w.size())
	for end, cells := range ends {
		if cells == nil {
			w.hold(j.facet(face).Side, 0)
		}
		for _, at := range cells {
			w.drive.Sources[w.index(at)] = inward(end) / float64(len(cells))
		}
	}
	flow, err := w.solve(ctx)
	if _, apart := errors.AsType[*fem.IncompatibleError](err); apart {
		return 0, nil
	} else if err != nil {
		return 0, err
	}
	if t, ok := w.faceProbe(face)(flow).ratio(0); ok {
		return t, nil
	}
	return 0, nil
}

// pieces returns the sets of active cells that are joined within a box, the largest first.
func (j *job) pieces(b box) (pieces [][][3]int, err error) {
	w, err := j.newWindow(b)
	if err != nil || w.isEmpty() {
		return nil, err
	}
	if err := w.build(); err != nil { // without a drive, every piece is cut off
		return nil, err
	}
	for _, region := range w.model.CutOff() {
		cells := make([][3]int, len(region))
		for i, c := range region {
			cells[i] = b.position(c)
		}
		pieces = append(pieces, cells)
	}
	slices.SortStableFunc(pieces, func(a, b [][3]int) int { return len(b) - len(a) })
	return pieces, nil
}

// regions returns the number of the connected region of each cell of some rock on the
// grid of a model, and how many there are.
func regions(template *reservoir.Model, rock reservoir.Rock) (region []int, count int, err error) {
	m, err := template.With(rock, reservoir.Drive{})
	if err != nil {
		return nil, 0, err
	}
	region = slices.Repeat([]int{-1}, len(rock.Porosity))
	for number, cells := range m.CutOff() {
		for _, c := range cells {
			region[c] = number
		}
	}
	return region, len(m.CutOff()), nil
}

// rejoin opens coarse faces where the fine model has a passage that the local problems
// have missed, as it runs through the lesser pieces of blocks. It opens one face for each
// two sets of blocks that are apart, and each face of the boundary that has a rate.
func (j *job) rejoin(ctx context.Context, fellBack []bool) error {
	t := j.blockRock.Transmissibility
	for face, control := range j.control {
		if control == reservoir.Rate && t[face] == 0 {
			f := j.facet(face)
			for at := range j.box(f.Cell).layer(f.Side).cells() {
				if o, open := j.openingAt(at, f.Side); open {
					t[face], fellBack[face] = t[face]+j.rock.Transmissibility[o.face], true
				}
			}
		}
	}
	set, count, err := regions(j.result.Model, j.blockRock)
	if err != nil || count < 2 {
		return err
	}
	region, _, err := regions(j.model, j.rock)
	if err != nil {
		return err
	}
	for face, l := range j.coarseFaces.Links() {
		if min(l.From, l.To) == mixed.Outside || set[l.From] == set[l.To] || min(set[l.From], set[l.To]) < 0 {
			continue
		}
		if t[face], err = j.passageRatio(ctx, face, region); err != nil {
			return err
		} else if t[face] == 0 {
			continue
		}
		fellBack[face] = true
		joined, kept := set[l.To], set[l.From]
		for b := range set {
			if set[b] == joined {
				set[b] = kept
			}
		}
	}
	return nil
}

// passageRatio returns T* from the largest piece of rock that crosses an inner face. It
// is 0 unless the largest pieces of both blocks lie in the fine region of that one.
func (j *job) passageRatio(ctx context.Context, face int, region []int) (float64, error) {
	l := j.coarseFaces.Links()[face]
	var own [2]int
	for end, block := range [2]int{l.From, l.To} {
		pieces, err := j.pieces(j.box(block))
		if err != nil {
			return 0, err
		}
		own[end] = region[j.cells.index(pieces[0][0])]
	}
	pieces, err := j.pieces(j.around(face))
	if err != nil || own[0] != own[1] {
		return 0, err
	}
	for _, piece := range pieces {
		var ends [2][][3]int
		for _, at := range piece {
			if j.box(l.From).holds(at) {
				ends[0] = append(ends[0], at)
			} else {
				ends[1] = append(ends[1], at)
			}
		}
		if ends[0] != nil && ends[1] != nil && region[j.cells.index(piece[0])] == own[0] {
			return j.sourceRatio(ctx, face, ends)
		}
	}
	return 0, nil
}
