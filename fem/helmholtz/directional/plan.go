package directional

import (
	"context"
	"math"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
)

// Limits on a plan.
const (
	maxPairs = 1 << 26 // of boxes
	maxState = 1 << 30 // complex numbers
)

// dipoleLevels bounds the run of levels under a wavelength through which sources with
// normals are passed up. A box's error is relative to a dipole's field beside it, but decays
// like a monopole's, so each level doubles its share.
const dipoleLevels = 6

// A slot is the vector of a box and a wedge. For sources it holds the potentials at the
// check points and then the equivalent sources; for targets it holds the potentials at
// the equivalent points and then sources at the check points.
type slot struct {
	slotKey
	children []*slot // nil if the slot works on the box's points
	start    int32   // in the state
	batch    *batch
}

type slotKey struct {
	*box
	wedge
	side
}

// A pair is a box of targets and a box of sources on one level.
type pair struct{ target, source *box }

// A planner finds which boxes meet, and how.
type planner struct {
	*tree
	kernel *kernel
	levels []*level
	// A box of up to leaf points is not worth splitting, nor a pair of boxes with up to
	// cheap pairs of points worth an expansion.
	leaf, cheap int

	near, far []pair
	meetings  [][2]*slot // of the far pairs, by side
	slots     map[slotKey]*slot
	visits    int
}

func newPlanner(g *kernel, t *tree, tolerance float64) *planner {
	p := &planner{tree: t, kernel: g, slots: map[slotKey]*slot{}}
	for l := range max(t.depth, 0) + 1 {
		p.levels = append(p.levels, newLevel(g, math.Ldexp(t.width, -l)))
	}
	digits := -math.Log10(tolerance)
	if g.dim == 2 {
		rank := int(3*digits + 2)
		p.leaf, p.cheap = 2*rank, rank*rank/2
	} else {
		rank := int(5*digits*digits + 10)
		p.leaf, p.cheap = rank, rank*rank/32
	}
	return p
}

// meet divides the interactions of two boxes into near and far pairs.
func (p *planner) meet(ctx context.Context, target, source *box) error {
	if p.visits++; p.visits%4096 == 0 {
		if err := checkSize("pairs of boxes", len(p.near)+len(p.far), maxPairs); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
	}
	work := int64(target.points[targetSide].len()) * int64(source.points[sourceSide].len())
	switch {
	case work == 0:
		return nil
	case work > int64(p.cheap) && p.levels[target.level].apart(target.from(source)):
		p.far = append(p.far, pair{target, source})
		return nil
	case work > int64(p.leaf*p.leaf) && p.split(target) && p.split(source):
		near, far := len(p.near), len(p.far)
		for _, t := range target.children {
			for _, s := range source.children {
				if err := p.meet(ctx, t, s); err != nil {
					return err
				}
			}
		}
		if len(p.far) > far {
			return nil
		}
		p.near = p.near[:near] // splitting gained nothing
	}
	p.near = append(p.near, pair{target, source})
	return nil
}

// slot returns a slot, and makes it and those that it draws on if they are new.
func (p *planner) slot(key slotKey) *slot {
	if s := p.slots[key]; s != nil {
		return s
	}
	s, l := &slot{slotKey: key}, p.levels[key.level]
	p.slots[key], l.slots[key.side] = s, append(l.slots[key.side], s)
	if key.side == sourceSide && l.fromPoints {
		return s
	}
	// A box's wedges share its children, so these pay sooner where there are wedges.
	count := key.points[key.side].len()
	if l.divisions > 0 && count > p.leaf/3 && p.split(key.box) || count > p.leaf && key.children != nil {
		for _, child := range key.children {
			if child.points[key.side].len() > 0 {
				s.children = append(s.children, p.slot(slotKey{child, key.inChild(l.divisions), key.side}))
			}
		}
	}
	return s
}

// plan finds the pairs, their slots, and the skeleton of each level that has a slot.
func (p *planner) plan(ctx context.Context, tolerance float64, normals bool, workers int) error {
	if err := p.meet(ctx, p.root, p.root); err != nil {
		return err
	}
	small := 0
	for _, l := range p.levels {
		if normals && l.divisions == 0 {
			small++
			l.fromPoints = small%dipoleLevels == 0
		}
	}
	p.meetings = make([][2]*slot, len(p.far))
	for i, f := range p.far {
		if err := checkSize("wedges", len(p.slots), maxPairs); err != nil {
			return err
		}
		if err := ctx.Err(); err != nil {
			return err
		}
		divisions := p.levels[f.target.level].divisions
		w := wedgeOf(p.dim, divisions, f.target.from(f.source))
		p.meetings[i] = [2]*slot{
			sourceSide: p.slot(slotKey{f.source, w, sourceSide}),
			targetSide: p.slot(slotKey{f.target, w.opposite(p.dim, divisions), targetSide}),
		}
	}
	return parallel.For(ctx, workers, len(p.levels), func(_, i int) (err error) {
		if l := p.levels[i]; len(l.slots[sourceSide])+len(l.slots[targetSide]) > 0 {
			l.skeleton, err = newSkeleton(ctx, p.kernel, l.region(p.levels[:i], p.diameter+3*l.width), l.tolerance(tolerance, normals))
		}
		return err
	})
}

func checkSize(unit string, size, limit int) error {
	if size > limit {
		return &linalg.SizeError{Package: "directional", What: "sum", Unit: unit, Size: float64(size), Limit: float64(limit), AtLeast: true}
	}
	return nil
}
