package sweep

import (
	"cmp"
	"context"
	"fmt"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
)

// MovingOptions adjusts [MovingPML].
type MovingOptions struct {
	// From is the side at which the sweep starts, which must absorb. The default is the
	// first that does of ZMin, ZMax, YMin, YMax, XMin and XMax. Fewest iterations are
	// needed if few rays turn back towards the sweep's front.
	From Side
	// Width is that of the moving layer. The default is that of the operator's layers,
	// but at most 12.
	Width int
	// Layers is the number of layers of the grid that one strip eliminates. The default is Width.
	Layers int
	// Damping is the α of the frequency ω + iα·c₀/L at which the strips are factored,
	// where L is the length swept and c₀ is as in [Options]. The default is 2, or
	// less if that would add more than iω/10.
	Damping float64
	// Workers is the number of goroutines that factor strips. The default is all cores.
	Workers int
}

// MovingPML returns the sweep in which Tₘ is a solve on a thin strip: a few layers,
// with a PML moved up behind them and u = 0 ahead. For N unknowns in two dimensions its
// set-up, storage and application are O(N). In a cube the set-up is O(N^(4/3)) and the
// others are O(N·log N).
func MovingPML(ctx context.Context, a *Operator, opts MovingOptions) (*Preconditioner, error) {
	if opts.Width < 0 || opts.Layers < 0 || opts.Workers < 0 || opts.Damping != 0 && !positive(opts.Damping) {
		return nil, fmt.Errorf("sweep: the options %+v must be finite and not negative", opts)
	}
	g, side, err := a.orient(opts.From)
	if err != nil {
		return nil, err
	}
	n, moving := g.across().n, a.layer
	moving.width = min(cmp.Or(opts.Width, min(a.layer.width, 12)), n)
	if moving.width != a.layer.width {
		moving.strength = defaultStrength(moving.width)
	}
	end := n // no slab starts in the far absorbing layer
	if a.open(sideOf(side.axis(), !side.high())) {
		end -= a.layer.width
	}
	cuts, step := []int{0}, min(cmp.Or(opts.Layers, moving.width), n)
	for m := max(a.layer.width, moving.width) + step; m < end; m += step {
		cuts = append(cuts, m)
	}
	cuts = append(cuts, n)

	strips := make([]grid, len(cuts)-1)
	for j := range strips {
		strips[j] = g.layers(max(0, cuts[j]-moving.width), cuts[j+1])
		if j > 0 {
			moving.place(strips[j].across(), false)
		}
	}
	plans, err := planStrips(ctx, strips)
	if err != nil {
		return nil, err
	}
	p, entries := newPreconditioner(g, cuts), make([]int, len(strips))
	rate := a.layer.speed / (float64(n+1) * g.across().h)
	damping := cmp.Or(opts.Damping*rate, min(2*rate, g.omega/10))
	err = parallel.For(ctx, opts.Workers, len(strips), func(_, j int) error {
		f, err := factorStrip(ctx, strips[j], plans[strips[j].across().n], damping)
		if err != nil {
			return fmt.Errorf("sweep: layers %d to %d: %w", cuts[j], cuts[j+1]-1, err)
		}
		p.slabs[j].green, entries[j] = f.Inverse(), f.FactorEntries()
		return nil
	})
	if err != nil {
		return nil, err
	}
	for _, count := range entries {
		p.entries += count
	}
	return p, nil
}

// planStrips analyses one strip of each thickness.
func planStrips(ctx context.Context, strips []grid) (map[int]*linalg.Plan, error) {
	plans, entries := map[int]*linalg.Plan{}, 0.0
	for _, strip := range strips {
		thickness := strip.across().n
		if plans[thickness] == nil {
			plan, err := planStrip(strip)
			if err = cmp.Or(err, ctx.Err()); err != nil {
				return nil, fmt.Errorf("sweep: %w", err)
			}
			plans[thickness] = plan
		}
		entries += float64(plans[thickness].FactorEntries())
	}
	return plans, checkEntries("moving-PML sweep", entries)
}

func planStrip(strip grid) (*linalg.Plan, error) {
	a, err := strip.matrix(0)
	if err != nil {
		return nil, err
	}
	var opts linalg.AnalysisOptions
	if len(strip.axes) == 2 { // a long ribbon fills in less this way than by dissection
		if opts.Order, err = linalg.MinimumDegree(a.Pattern()); err != nil {
			return nil, err
		}
	}
	return linalg.NewPlan(linalg.LDL, a.Pattern(), opts)
}

func factorStrip(ctx context.Context, strip grid, plan *linalg.Plan, damping float64) (*linalg.Factorization[complex128], error) {
	a, err := strip.matrix(damping)
	if err != nil {
		return nil, err
	}
	f, err := linalg.NewFactorization[complex128](plan, linalg.FactorOptions{})
	if err != nil {
		return nil, err
	}
	return f, f.Factor(ctx, a)
}
