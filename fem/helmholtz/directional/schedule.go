package directional

import (
	"context"
	"slices"

	"github.com/chaoscale/chaoscale/internal/parallel"
)

// Sizes of tasks and blocks. They do not depend on the workers, so neither does a result.
const (
	batchSlots  = 128
	tileTargets = 256
	tileSources = 512
)

// A batch is a task in the making, for slots whose wedges share their matrices.
type batch struct {
	steps task
	index map[*block]int
	slots []link // each to itself
}

// add puts a link in the step of its block.
func (b *batch) add(m *block, transposed bool, dst, src int32) {
	i, ok := b.index[m]
	if !ok {
		i, b.index[m] = len(b.steps), len(b.steps)
		b.steps = append(b.steps, step{block: m, transposed: transposed})
	}
	b.steps[i].links = append(b.steps[i].links, link{dst, src})
}

// A translation identifies a matrix between two slots, up to symmetry.
type translation struct {
	level  int
	across bool // within the level, and not from a child
	wedge
	offset
}

// A scheduler turns a plan into stages of tasks on one vector, the state. This holds the
// strengths and the potentials in the order of the tree, and then the slots.
type scheduler struct {
	*planner
	sorted       *geometry
	size         int           // of the state
	batches      [2][][]*batch // by side and level
	tiles        []task        // by target
	translations map[translation]*block
	// The shared blocks come before those of the points in the claim on memory.
	shared, private []*block
}

func (p *planner) schedule(ctx context.Context, given *geometry) (*scheduler, error) {
	s := &scheduler{planner: p, translations: map[translation]*block{}, size: len(given.sources) + len(given.targets)}
	s.sorted = &geometry{kernel: p.kernel, sources: pick(given.sources, p.order[sourceSide]), targets: pick(given.targets, p.order[targetSide])}
	if given.normals != nil {
		s.sorted.normals = pick(given.normals, p.order[sourceSide])
	}
	s.tiles = make([]task, (len(given.targets)+tileTargets-1)/tileTargets)
	for _, l := range p.levels {
		for side, slots := range l.slots {
			s.batches[side] = append(s.batches[side], s.place(l, slots))
		}
	}
	if err := checkSize("coefficients", s.size, maxState); err != nil {
		return nil, err
	}
	for _, l := range p.levels {
		for _, slot := range slices.Concat(l.slots[:]...) {
			if err := ctx.Err(); err != nil {
				return nil, err
			}
			s.linkChildren(l, slot)
			if slot.children == nil {
				s.linkPoints(l, slot)
			}
		}
	}
	for _, m := range p.meetings {
		if err := ctx.Err(); err != nil {
			return nil, err
		}
		s.linkAcross(m[targetSide], m[sourceSide])
	}
	return s, s.linkNear()
}

// place gives the slots their room in the state and their batches.
func (s *scheduler) place(l *level, slots []*slot) (batches []*batch) {
	open := map[[2]int32]*batch{}
	for _, slot := range slots {
		b := open[slot.cell]
		if b == nil || len(b.slots) == batchSlots {
			b = &batch{index: map[*block]int{}}
			open[slot.cell], batches = b, append(batches, b)
		}
		slot.start, slot.batch = int32(s.size), b
		b.slots = append(b.slots, link{slot.start, slot.start})
		s.size += len(l.check)
	}
	return batches
}

// translate returns the block of G between the targets and the sources − origin.
func (s *scheduler) translate(key translation, points func() (targets, sources []point, origin point)) *block {
	m := s.translations[key]
	if m == nil {
		g := s.kernel
		targets, sources, origin := points()
		m = &block{rows: len(targets), cols: len(sources), fill: func(dst []complex128) { g.between(dst, targets, sources, origin) }}
		s.translations[key], s.shared = m, append(s.shared, m)
	}
	return m
}

// linkChildren passes sources up from the children, or potentials down to them.
func (s *scheduler) linkChildren(l *level, parent *slot) {
	for _, child := range parent.children {
		below := s.levels[child.level]
		key := translation{level: parent.level, wedge: parent.wedge}
		for a := range s.dim {
			key.offset[a] = 1 - 2*(child.index[a]&1)
		}
		if below.divisions > 0 { // the child's points turn with the parent's
			key.offset, key.symmetry = parent.undo(s.dim, key.offset), symmetry{}
		}
		m := s.translate(key, func() ([]point, []point, point) {
			return l.facing(key.wedge).check, below.facing(key.inChild(l.divisions)).equivalent, key.times(l.width / 4)
		})
		if parent.side == sourceSide {
			parent.batch.add(m, false, parent.start, child.start)
		} else {
			child.batch.add(m, true, child.start, parent.start)
		}
	}
}

// linkAcross adds the potential of one slot's equivalent sources to another.
func (s *scheduler) linkAcross(target, source *slot) {
	l := s.levels[target.level]
	key := translation{target.level, true, wedge{cell: source.cell}, source.undo(s.dim, target.from(source.box))}
	m := s.translate(key, func() ([]point, []point, point) {
		return l.facing(key.opposite(s.dim, l.divisions)).equivalent, l.facing(key.wedge).equivalent, key.times(l.width)
	})
	target.batch.add(m, false, target.start, source.start)
}

// linkPoints joins a slot to the points of its box.
func (s *scheduler) linkPoints(l *level, slot *slot) {
	g, check, center := s.sorted, l.facing(slot.wedge).check, slot.center
	if slot.side == sourceSide {
		for part := range slot.points[sourceSide].tiles(tileSources) {
			slot.batch.steps = append(slot.batch.steps, s.single(len(check), part.len(), int(slot.start), part.from, func(dst []complex128) {
				for i, x := range check {
					g.field(dst[i*part.len():], x, part, center)
				}
			}))
		}
		return
	}
	for part := range slot.points[targetSide].tiles(tileTargets) {
		s.addToTargets(part, len(check), int(slot.start), func(dst []complex128) {
			for i, x := range g.targets[part.from:part.to] {
				g.row(dst[i*len(check):], x.minus(center), check, nil, point{})
			}
		})
	}
}

// linkNear sums the near pairs directly, joining runs of sources that have one box of targets.
func (s *scheduler) linkNear() error {
	g := s.sorted
	for i := 0; i < len(s.near); {
		target, run := s.near[i].target, s.near[i].source.points[sourceSide]
		for i++; i < len(s.near) && s.near[i].target == target && s.near[i].source.points[sourceSide].from == run.to; i++ {
			run.to = s.near[i].source.points[sourceSide].to
		}
		tiles := (run.len() / tileSources) * (target.points[targetSide].len() / tileTargets)
		if err := checkSize("near blocks", len(s.private)+tiles, maxPairs); err != nil {
			return err
		}
		for targets := range target.points[targetSide].tiles(tileTargets) {
			for sources := range run.tiles(tileSources) {
				s.addToTargets(targets, sources.len(), sources.from, func(dst []complex128) {
					for i, x := range g.targets[targets.from:targets.to] {
						g.field(dst[i*sources.len():], x, sources, point{})
					}
				})
			}
		}
	}
	return nil
}

func (s *scheduler) addToTargets(targets span, cols, src int, fill func([]complex128)) {
	tile := &s.tiles[targets.from/tileTargets]
	*tile = append(*tile, s.single(targets.len(), cols, len(s.sorted.sources)+targets.from, src, fill))
}

// single returns the step of a block that is used once.
func (s *scheduler) single(rows, cols, dst, src int, fill func([]complex128)) step {
	m := &block{rows: rows, cols: cols, fill: fill}
	s.private = append(s.private, m)
	return step{block: m, links: []link{{int32(dst), int32(src)}}}
}

// stages returns the upward pass, the downward pass, and the sums at the targets.
func (s *scheduler) stages() (stages [][]task) {
	add := func(batches []*batch, first, second *block, transposed bool) {
		var stage []task
		for _, b := range batches {
			stage = append(stage, append(b.steps, step{first, transposed, true, b.slots}, step{second, transposed, true, b.slots}))
		}
		stages = append(stages, stage)
	}
	for i, l := range slices.Backward(s.levels) {
		if l.skeleton != nil {
			add(s.batches[sourceSide][i], l.project, l.solve, false)
		}
	}
	for i, l := range s.levels {
		if l.skeleton != nil {
			add(s.batches[targetSide][i], l.solve, l.project, true)
		}
	}
	return append(stages, s.tiles)
}

// store fills in as many blocks as fit in the given bytes.
func (s *scheduler) store(ctx context.Context, bytes int64, workers int) error {
	var kept []*block
	for _, m := range slices.Concat(s.shared, s.private) {
		if size := 16 * int64(m.rows*m.cols); size <= bytes {
			bytes, kept = bytes-size, append(kept, m)
		}
	}
	return parallel.For(ctx, workers, len(kept), func(_, i int) error {
		m := kept[i]
		m.data = make([]complex128, m.rows*m.cols)
		m.fill(m.data)
		m.fill = nil
		return nil
	})
}
