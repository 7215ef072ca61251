package iterative

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
)

// SchwarzOptions adjusts [NewSchwarz].
type SchwarzOptions struct {
	Method  Method
	Strips  int // of about equal width along x; the default is 2
	Overlap int // the cells along x that neighbours share
	// Alternating solves the strips in turn, each with the latest data. Otherwise all
	// are solved at once, which takes about twice the iterations.
	Alternating bool
	Workers     int // the default is GOMAXPROCS; results do not depend on it
}

// Schwarz is a decomposition into strips, each factored. [Schwarz.Solve] iterates on the
// data that they exchange. As an operator it is a preconditioner for the whole matrix:
// one pass over the strips from zero data. It is not safe for concurrent use.
type Schwarz struct {
	opts          SchwarzOptions
	size          int
	weights       []float64 // W, the coupling between layers
	strips        []strip
	transmissions []Transmission
	in, out       []complex128 // two layers of data for each interface, the lower strip's first
}

// A strip has the layers first to last as unknowns, and gives the result in [from, to).
type strip struct {
	first, last, from, to int
	// ends holds what a Robin condition adds to the first and the last diagonal block
	// of A: its own matrix, less the half of the block that lies outside.
	ends    [2]*matrix
	inverse operator
	load, u []complex128
}

// NewSchwarz divides the box, finds the conditions and factors the strips.
func NewSchwarz(ctx context.Context, d *Differences, opts SchwarzOptions) (*Schwarz, error) {
	opts.Strips = cmp.Or(opts.Strips, 2)
	if err := cmp.Or(d.check(), ctx.Err()); err != nil {
		return nil, err
	}
	g, x := &d.grid, d.grid.axes[0]
	switch {
	case opts.Method < SecondOrder || opts.Method > Classical:
		return nil, fmt.Errorf("iterative: there is no Schwarz method %d", opts.Method)
	case opts.Strips < 2 || opts.Overlap < 0 || x.cells/opts.Strips-2 < opts.Overlap:
		return nil, fmt.Errorf("iterative: %d cells cannot make %d strips with an overlap of %d: there must be two or more, each two cells wider than the overlap",
			x.cells, opts.Strips, opts.Overlap)
	case opts.Method == Classical && opts.Overlap == 0:
		return nil, errors.New("iterative: classical Schwarz needs an overlap")
	case opts.Method == Despres && slices.Max(g.k) == 0:
		return nil, errors.New("iterative: the condition of Després needs a wavenumber above zero")
	}
	data := 2 * (opts.Strips - 1) * g.layerSize()
	s := &Schwarz{opts: opts, size: g.size(), weights: g.layerWeights(), strips: make([]strip, opts.Strips),
		in: make([]complex128, data), out: make([]complex128, data)}
	if err := s.divide(ctx, d); err != nil {
		return nil, err
	}
	err := parallel.For(ctx, opts.Workers, opts.Strips, func(_, i int) error {
		if err := s.strips[i].factor(ctx, d); err != nil {
			return fmt.Errorf("iterative: strip %d: %w", i, err)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return s, nil
}

// divide sets the strips' extents and conditions.
func (s *Schwarz) divide(ctx context.Context, d *Differences) error {
	g, x, n := &d.grid, d.grid.axes[0], len(s.strips)
	s.strips[n-1].last, s.strips[n-1].to = x.unknowns()-1, x.unknowns()
	found := map[float64]Transmission{}
	for i := range n - 1 {
		lower, upper, cut := &s.strips[i], &s.strips[i+1], int(int64(i+1)*int64(x.cells)/int64(n))-x.first()
		lower.to, upper.from = cut+1, cut+1
		lower.last, upper.first = cut+(s.opts.Overlap+1)/2, cut-s.opts.Overlap/2
		middle, err := d.layer(cut)
		if err = cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		t, known := found[middle.mean]
		if !known {
			t = newTransmission(g, s.opts.Method, middle.mean, float64(s.opts.Overlap)*g.unit)
			found[middle.mean] = t
		}
		s.transmissions = append(s.transmissions, t)
		if s.opts.Method == Classical {
			lower.last, upper.first = lower.last-1, upper.first+1
			continue
		}
		if lower.ends[1], err = s.robin(d, lower.last, t.S[0], t.Q[0]); err != nil {
			return err
		}
		if upper.ends[0], err = s.robin(d, upper.first, t.S[1], t.Q[1]); err != nil {
			return err
		}
	}
	return nil
}

// robin returns the end of a strip at layer j. The block there is 2W - k²h²W - h²∂²/∂τ².
func (s *Schwarz) robin(d *Differences, j int, constant, second complex128) (*matrix, error) {
	l, err := d.layer(j)
	if err != nil {
		return nil, err
	}
	h := d.grid.unit
	q := scale(1/h, second)
	return l.blend(q-0.5, func(i int) complex128 {
		kh, own := l.wavenumber[i]*h, scale(h, constant)
		if s.opts.Method == Despres {
			own = complex(0, -kh)
		}
		return scale(s.weights[i], own-q*(2-scale(kh*kh, d.grid.factor)))
	}), nil
}

func (st *strip) factor(ctx context.Context, d *Differences) error {
	m := d.grid.layerSize()
	unknowns := span(st.first*m, (st.last+1)*m)
	a := d.matrix.Submatrix(unknowns, unknowns)
	for end, block := range st.ends {
		if offset := end * (len(unknowns) - m); block != nil {
			block.DoNonZero(func(i, j int, v complex128) { a.Values()[a.Pattern().Find(offset+i, offset+j)] += v })
		}
	}
	factors, err := linalg.Factorize(ctx, linalg.LDL, a)
	if err != nil {
		return err
	}
	st.inverse, st.load, st.u = factors.Inverse(), make([]complex128, len(unknowns)), make([]complex128, len(unknowns))
	return nil
}

// Transmissions returns the conditions at the interfaces, in the order of x.
func (s *Schwarz) Transmissions() []Transmission { return slices.Clone(s.transmissions) }

// pass solves every strip for the load b, which may be nil, and the data s.in. It leaves
// their answers to each other in s.out.
func (s *Schwarz) pass(b []complex128) {
	workers := s.opts.Workers
	if s.opts.Alternating {
		workers = 1
	}
	// Neither the context nor a task can fail.
	_ = parallel.For(context.Background(), workers, len(s.strips), func(_, i int) error {
		s.solveStrip(i, b)
		return nil
	})
}

func (s *Schwarz) solveStrip(i int, b []complex128) {
	st, m := &s.strips[i], len(s.weights)
	slot := func(data []complex128, j int) []complex128 { return data[j*m:][:m] }
	clear(st.load)
	if b != nil {
		copy(st.load, b[st.first*m:])
	}
	// The load on an interface without overlap goes to the lower strip alone.
	shared := b != nil && s.opts.Overlap == 0
	if i > 0 {
		data := s.in
		if s.opts.Alternating {
			data = s.out
		}
		if shared {
			clear(st.load[:m])
		}
		scalar.Axpy(st.load[:m], 1, slot(data, 2*i-1))
	}
	if i < len(s.strips)-1 {
		scalar.Axpy(st.load[len(st.load)-m:], 1, slot(s.in, 2*i))
	}
	st.inverse.Apply(st.u, st.load)

	// A neighbour with its end at layer j gets end·u(j) + W·u(outer).
	answer := func(dst []complex128, end *matrix, j, outer int) {
		if clear(dst); end != nil {
			end.Apply(dst, slot(st.u, j-st.first))
		}
		for e, v := range slot(st.u, outer-st.first) {
			dst[e] += scale(s.weights[e], v)
		}
	}
	if i > 0 {
		lower := &s.strips[i-1]
		answer(slot(s.out, 2*i-2), lower.ends[1], lower.last, lower.last+1)
	}
	if i < len(s.strips)-1 {
		upper := &s.strips[i+1]
		answer(slot(s.out, 2*i+1), upper.ends[0], upper.first, upper.first-1)
		if shared {
			scalar.Axpy(slot(s.out, 2*i+1), 1, slot(b, upper.first))
		}
	}
}

// gather joins the strips' latest solutions.
func (s *Schwarz) gather(dst []complex128) {
	m := len(s.weights)
	for _, st := range s.strips {
		copy(dst[st.from*m:st.to*m], st.u[(st.from-st.first)*m:])
	}
}

// Dims returns those of the problem's matrix.
func (s *Schwarz) Dims() (m, n int) { return s.size, s.size }

// Apply sets dst to an approximation of A⁻¹b.
func (s *Schwarz) Apply(dst, b []complex128) {
	mustHold(s.size, dst, b)
	clear(s.in)
	s.pass(b)
	s.gather(dst)
}

// A Solver solves A·x = b from the guess in x, as [linalg.GMRESOf] and [Stationary] do.
type Solver interface {
	Solve(ctx context.Context, x []complex128, a linalg.OperatorOf[complex128], b []complex128) (linalg.Stats, error)
}

// Solve sets dst to A⁻¹b. The solver, which must have no preconditioner, is given the
// equations g = T·g + c for the data g on the interfaces, and starts from g = 0. Its
// tolerance and statistics are for those. [Stationary] gives the plain Schwarz iteration,
// and nil stands for GMRES without restarts. After an error dst is unchanged.
// A strip of [Classical] can be resonant, which is an error if it spoils the answer.
func (s *Schwarz) Solve(ctx context.Context, dst, b []complex128, solver Solver) (linalg.Stats, error) {
	mustHold(s.size, dst, b)
	if i, part := scalar.FirstNonFinite(b); i >= 0 {
		return linalg.Stats{}, fmt.Errorf("iterative: %w", &linalg.NonFiniteError{In: "right-hand side", Row: i, Col: -1, Value: part})
	}
	n := len(s.in)
	if solver == nil {
		solver = &linalg.GMRESOf[complex128]{Restart: n}
	}
	clear(s.in)
	s.pass(b)
	data, load := make([]complex128, n), scalar.Norm(s.out)
	stats, err := solver.Solve(ctx, data, linalg.NewOperator(n, n, func(dst, g []complex128) {
		copy(s.in, g)
		s.pass(nil)
		for i := range dst {
			dst[i] = g[i] - s.out[i]
		}
	}), slices.Clone(s.out))
	if err != nil {
		return stats, fmt.Errorf("iterative: the interface equations: %w", err)
	}
	// A resonant strip inflates c, and with it the residual that the solver accepts.
	if growth := load / scalar.Norm(data); growth > 1e3 && growth*stats.Residual > 1e-6 {
		return stats, fmt.Errorf("iterative: a strip is nearly resonant, and magnifies the residual %.2g times: change Strips, Overlap or Method", growth)
	}
	copy(s.in, data)
	s.pass(b)
	for i, st := range s.strips {
		if j, part := scalar.FirstNonFinite(st.u); j >= 0 {
			return stats, fmt.Errorf("iterative: the solution in strip %d reaches %g", i, part)
		}
	}
	s.gather(dst)
	return stats, nil
}
