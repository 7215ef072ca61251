package upscale

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/msfem/internal/cellflow"
)

// A Flooding says which fine floods give the two-phase functions.
type Flooding int

// The floodings. All but the first flood the blocks round each face, and round each
// well by itself.
const (
	// GlobalFlood is one flood of the whole fine model, under its own drive.
	GlobalFlood Flooding = iota
	// FixedPressures has water enter between two given pressures. It exaggerates
	// channels, so the coarse model breaks through early.
	FixedPressures
	// EffectiveFlux gives the inlet and the outlet fluxes in proportion to k/(k + k_b),
	// as in a circular inclusion in rock of the model's effective permeability k_b.
	EffectiveFlux
	// LocalGlobalFlood takes the history of the inlet from a coarse flood along the axis.
	// It shares out the flux and the saturation by the weights τmax - τ, where τ is the
	// fine time of flight. That costs a global single-phase solve for each direction.
	LocalGlobalFlood
	// StreamlineFlood is LocalGlobalFlood with more use of the same solve: the fine fluxes
	// are the weights, and water reaches each facet as in a Buckley-Leverett flood of
	// its streamline.
	StreamlineFlood
)

// TwoPhaseOptions adjusts [Partition.TwoPhase].
type TwoPhaseOptions struct {
	Flooding Flooding
	// Initial is the saturation before the flood, the same in all cells.
	Initial float64
	// Border extends the local floods by so many blocks on every side.
	Border float64
	// PoreVolumes is the volume that each flood injects; the default is 3. Steps is the
	// number of its steps, which lengthen as it goes; the default is 200 for a global
	// flood, and otherwise 60.
	PoreVolumes float64
	Steps       int
}

// A twoPhase is the upscaling of the curves of one model.
type twoPhase struct {
	*job
	*tabulator
	options  TwoPhaseOptions
	upscaled *reservoir.Model
	records  []record
}

// TwoPhase returns relative permeabilities for a coarse model, which must be the
// [Result] of upscaling the fine one. There is a pair for each face and well block
// that the coarse flow passes. The total mobility λ* follows q/Δp, starting from the
// fine value, and f* is the share of water in q; both are functions of the mean
// saturation of the upstream block.
func (p *Partition) TwoPhase(ctx context.Context, fine, coarse *reservoir.Model, fluid reservoir.Fluid, opts TwoPhaseOptions) (*Functions, error) {
	t, err := p.newTwoPhase(fine, coarse, fluid, opts)
	if err != nil {
		return nil, err
	}
	flow, err := coarse.Solve(ctx)
	if err != nil {
		return nil, err
	}
	for _, c := range p.crossings(coarse, flow) {
		t.records = append(t.records, record{crossing: c})
	}
	if len(t.records) == 0 {
		return nil, fmt.Errorf("upscale: %w", reservoir.ErrNoFlow)
	}
	switch opts.Flooding {
	case GlobalFlood:
		err = t.flood(ctx, p.wholeWindow(fine), t.records, nil)
	case LocalGlobalFlood, StreamlineFlood:
		err = t.floodLocalGlobal(ctx)
	default:
		err = t.floodFaces(ctx)
	}
	if err == nil && opts.Flooding != GlobalFlood {
		err = t.floodWells(ctx)
	}
	if err != nil {
		return nil, err
	}
	return t.functions(t.records)
}

func (p *Partition) checkPair(fine, coarse *reservoir.Model) (*job, error) {
	j, err := p.newJob(fine)
	if err != nil {
		return nil, err
	}
	sameBlocks := func(fine, coarse reservoir.Well) bool {
		var blocks []int
		for i, c := range fine.Cells {
			if fine.Index[i] > 0 && !slices.Contains(blocks, p.blockOf(c)) {
				blocks = append(blocks, p.blockOf(c))
			}
		}
		return slices.Equal(blocks, coarse.Cells)
	}
	if coarse == nil || !sameGrid(coarse.Grid(), p.coarse) || !slices.EqualFunc(fine.Drive().Wells, coarse.Drive().Wells, sameBlocks) {
		return nil, errors.New("upscale: the coarse model is not one of the fine model on this partition")
	}
	j.blockRock, j.drive = coarse.Rock(), coarse.Drive()
	return j, nil
}

func (p *Partition) newTwoPhase(fine, coarse *reservoir.Model, fluid reservoir.Fluid, opts TwoPhaseOptions) (*twoPhase, error) {
	j, err := p.checkPair(fine, coarse)
	if err != nil {
		return nil, err
	}
	tabulator, err := checkFluid(fluid, opts.Initial)
	switch {
	case err != nil:
		return nil, err
	case opts.Flooding < GlobalFlood || opts.Flooding > StreamlineFlood:
		return nil, fmt.Errorf("upscale: there is no flooding %d", opts.Flooding)
	case opts.Steps < 0 || opts.Steps > 1e6 || opts.PoreVolumes < 0 || !scalar.IsFinite(opts.PoreVolumes):
		return nil, fmt.Errorf("upscale: a flood cannot have %g pore volumes and %d steps", opts.PoreVolumes, opts.Steps)
	case opts.Flooding == GlobalFlood:
		opts.Steps = cmp.Or(opts.Steps, 200)
	}
	opts.PoreVolumes, opts.Steps = cmp.Or(opts.PoreVolumes, 3), cmp.Or(opts.Steps, 60)
	return &twoPhase{job: j, tabulator: tabulator, options: opts, upscaled: coarse}, checkBorder(opts.Border)
}

func checkFluid(fluid reservoir.Fluid, initial float64) (*tabulator, error) {
	fluid, err := fluid.Complete()
	if err != nil {
		return nil, fmt.Errorf("upscale: %w", err)
	} else if fluid.Directional != nil || fluid.Perforation != nil {
		return nil, errors.New("upscale: the fine fluid must have one pair of curves")
	} else if !(initial >= 0 && initial < 1) {
		return nil, fmt.Errorf("upscale: the initial saturation is %g", initial)
	} else if k, _ := fluid.Curves.At(initial); k.Oil == 0 {
		return nil, fmt.Errorf("upscale: no oil can move at the initial saturation %g", initial)
	}
	return newTabulator(fluid, initial), nil
}

func (t *tabulator) functions(records []record) (*Functions, error) {
	f := new(Functions)
	for i := range records {
		table, err := t.table(&records[i])
		if err != nil {
			return nil, fmt.Errorf("upscale: in block %d: %w", records[i].block, err)
		}
		f.ports, f.tables = append(f.ports, records[i].port), append(f.tables, table)
	}
	return f, nil
}

// volume returns the pore volumes of a step. The total so far grows as the square of
// their number, which resolves the breakthrough in a channel.
func (t *twoPhase) volume(step int) float64 {
	n := float64(t.options.Steps)
	return t.options.PoreVolumes * float64(2*step+1) / (n * n)
}

func (t *twoPhase) newSimulator(m *reservoir.Model, fluid reservoir.Fluid) (*reservoir.Simulator, error) {
	return m.NewSimulator(fluid, reservoir.Options{Initial: slices.Repeat([]float64{t.initial}, m.Grid().NumCells()), Substeps: 2})
}

// flood fills records from a window that is built. If prepare is not nil, it may change
// the drive before each step, and returns its pore volumes. A window through which
// nothing flows leaves the fine curves.
func (t *twoPhase) flood(ctx context.Context, w *window, records []record, prepare func(s *reservoir.Simulator, step int) (float64, error)) error {
	for i := range records {
		r := &records[i]
		if r.pores = w.mean(t.box(r.block), true); r.face >= 0 {
			r.read = w.faceProbe(r.face)
		} else {
			r.read = w.wellProbe(min(r.well, len(w.drive.Wells)-1), r.block)
		}
	}
	s, err := t.newSimulator(w.model, t.fluid)
	if err != nil {
		return err
	}
	for step := range t.options.Steps {
		volume := t.volume(step)
		if prepare != nil {
			if volume, err = prepare(s, step); err != nil {
				return err
			} else if volume == 0 {
				continue
			}
		}
		h, err := s.Run(ctx, reservoir.Schedule{PoreVolumes: volume, Steps: 1})
		if errors.Is(err, reservoir.ErrNoFlow) {
			return nil
		} else if err != nil {
			return err
		}
		flow := s.Flow()
		scale := pressureRange(flow)
		for i := range records {
			t.observe(&records[i], flow, scale, h.Saturation)
		}
	}
	return nil
}

// inlet returns the side by which the flow of a crossing enters a window round its face.
func (c crossing) inlet() int {
	if c.sign < 0 {
		return c.side | 1
	}
	return c.side &^ 1
}

func (t *twoPhase) floodFaces(ctx context.Context) error {
	var background [3]float64
	for axis := 0; axis < t.coarse.Dim() && t.options.Flooding == EffectiveFlux; axis++ {
		var err error
		if background[axis], err = t.effectiveAlong(ctx, axis); err != nil {
			return err
		}
	}
	return parallel.For(ctx, 0, len(t.records), func(_, i int) error {
		r := t.records[i]
		if r.face < 0 {
			return nil
		}
		w, err := t.faceWindow(r.face, t.grow(t.around(r.face), t.options.Border))
		if err != nil {
			return err
		}
		if t.options.Flooding == EffectiveFlux {
			for _, side := range [2]int{r.inlet(), r.inlet() ^ 1} {
				w.share(side, side == r.inlet(), func(at [3]int) float64 {
					each := len(w.rock.Permeability) / w.size()
					k := w.rock.Permeability[w.index(at)*each+side/2%each]
					return k / (k + background[side/2])
				})
			}
		}
		if err := w.buildOrPush(r.inlet()); err != nil {
			return err
		}
		return t.flood(ctx, w, t.records[i:i+1], nil)
	})
}

// share opens a side to a unit rate, which its facets share by area and weight.
func (w *window) share(side int, enters bool, weight func(at [3]int) float64) {
	var rates []float64
	total := 0.0
	for at := range w.layer(side).cells() {
		rate, c := 0.0, w.index(at)
		if w.rock.Transmissibility[w.face(at, side)] > 0 {
			rate = weight(at) * w.model.Faces().Volume(c) / w.model.Faces().Size(c)[side/2]
		}
		rates, total = append(rates, rate), total+rate
	}
	if total = cmp.Or(total, 1); !enters {
		total = -total
	}
	for i := range rates {
		rates[i] /= total
	}
	w.open(side, reservoir.Rate, rates)
}

// buildOrPush builds the window. It takes fixed pressures if there is no drive, or if
// barriers keep its rates from balancing.
func (w *window) buildOrPush(inlet int) error {
	if w.drive.Boundaries != nil {
		err := w.build()
		if _, unbalanced := errors.AsType[*fem.IncompatibleError](err); !unbalanced {
			return err
		}
	}
	w.drive = reservoir.Drive{}
	w.push(inlet)
	return w.build()
}

// effectiveAlong returns the permeability of the whole coarse model along an axis.
func (t *twoPhase) effectiveAlong(ctx context.Context, axis int) (float64, error) {
	m, err := t.upscaled.With(t.blockRock, genericDrive(t.coarse.Dim(), 2*axis))
	if err != nil {
		return 0, err
	}
	flow, err := m.Solve(ctx)
	if err != nil {
		return 0, err
	}
	k, err := m.Inflow(flow, cellflow.SideName(t.coarse.Dim(), 2*axis))
	for d, line := range t.coarse.GridLines() {
		if length := line[len(line)-1] - line[0]; d == axis {
			k *= length
		} else {
			k /= length
		}
	}
	return max(k, 0), err
}

// floodWells floods the blocks round each well: from it, or towards it from all sides.
func (t *twoPhase) floodWells(ctx context.Context) error {
	own := make([][]record, len(t.drive.Wells)) // those of a well lie together
	for i, r := range t.records {
		if r.face < 0 {
			own[r.well] = t.records[i-len(own[r.well]) : i+1]
		}
	}
	return parallel.For(ctx, 0, len(own), func(_, well int) error {
		if len(own[well]) == 0 {
			return nil
		}
		net := 0.0
		for _, r := range own[well] {
			net += r.sign
		}
		w, err := t.wellWindow(well, max(t.options.Border, 1), cmp.Or(net, 1))
		if err != nil {
			return err
		}
		return t.flood(ctx, w, own[well], nil)
	})
}
