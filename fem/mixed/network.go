package mixed

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"sync"

	"github.com/chaoscale/chaoscale/fem"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/linalg/auto"
)

// Outside is the end of a [Link] that leaves the network. Its pressure is zero.
const Outside = -1

// A Link joins two nodes. Its flux is conductance·(p[From] - p[To] + drive), so the
// drive is the pressure behind a link from [Outside], or a periodic jump.
type Link struct{ From, To int }

// A Network is a set of nodes, each of which conserves mass, and links between
// them. It is safe for concurrent use.
type Network struct {
	nodes    int
	links    []Link
	pattern  *linalg.Pattern
	entries  []int32 // the diagonal, then two for each link between different nodes
	analysis func() (*linalg.Analysis, error)
}

func (l Link) inner() bool { return l.From != Outside && l.To != Outside && l.From != l.To }

// NewNetwork returns the network with the given links among nodes 0 to nodes-1.
func NewNetwork(nodes int, links []Link) (*Network, error) {
	if nodes < 1 {
		return nil, fmt.Errorf("mixed: a network cannot have %d nodes", nodes)
	}
	if size := float64(nodes) + 2*float64(len(links)); size > linalg.MaxEntries {
		return nil, &linalg.SizeError{Package: "mixed", What: "matrix", Unit: "terms", Size: size, Limit: linalg.MaxEntries}
	}
	rows, cols := make([]int, nodes, nodes+2*len(links)), make([]int, nodes, nodes+2*len(links))
	for i := range nodes {
		rows[i], cols[i] = i, i
	}
	for i, l := range links {
		if min(l.From, l.To) < Outside || max(l.From, l.To) >= nodes {
			return nil, fmt.Errorf("mixed: link %d joins %d and %d in a network of %d nodes", i, l.From, l.To, nodes)
		}
		if l.inner() {
			rows, cols = append(rows, l.From, l.To), append(cols, l.To, l.From)
		}
	}
	n := &Network{nodes: nodes, links: slices.Clone(links)}
	var err error
	if n.pattern, n.entries, err = linalg.NewPattern(nodes, nodes, rows, cols); err != nil {
		return nil, err
	}
	n.analysis = sync.OnceValues(func() (*linalg.Analysis, error) { return linalg.Analyze(n.pattern, linalg.AnalysisOptions{}) })
	return n, nil
}

// NumNodes returns the number of nodes.
func (n *Network) NumNodes() int { return n.nodes }

// Links returns the links, as a view that must not be modified.
func (n *Network) Links() []Link { return n.links }

// Pieces numbers the sets of nodes that links of positive conductance join. It
// returns the piece of each node, and for each piece whether such a link leaves it
// for Outside.
func (n *Network) Pieces(conductance []float64) (piece []int, open []bool) {
	checkLength("the conductance", len(conductance), len(n.links))
	piece = make([]int, n.nodes) // at first a forest in which parents precede their children
	for i := range piece {
		piece[i] = i
	}
	root := func(i int) int {
		for piece[i] != i {
			piece[i] = piece[piece[i]]
			i = piece[i]
		}
		return i
	}
	for i, l := range n.links {
		if conductance[i] > 0 && l.inner() {
			a, b := root(l.From), root(l.To)
			piece[max(a, b)] = min(a, b)
		}
	}
	for i, parent := range piece {
		if parent == i {
			piece[i], open = len(open), append(open, false)
		} else {
			piece[i] = piece[parent]
		}
	}
	for i, l := range n.links {
		if conductance[i] > 0 && (l.From == Outside) != (l.To == Outside) {
			open[piece[max(l.From, l.To)]] = true
		}
	}
	return piece, open
}

// A NetworkSolver solves a [Network] for one set of conductances after another. It
// is not safe for concurrent use.
type NetworkSolver struct {
	network     *Network
	matrix      *linalg.CSR
	cholesky    *linalg.Cholesky      // nil where the factors would be too costly
	iterative   *auto.Solver[float64] // in its place
	conductance []float64
	piece       []int
	open        []bool
	factored    bool
	x, b        []float64
}

// maxDirectWork is the number of multiplications for each node beyond which
// multigrid is faster than Cholesky's method. Only large 3D grids reach it.
const maxDirectWork = 5e4

// NewSolver returns a solver. All solvers of a network share one analysis, which
// the first call makes.
func (n *Network) NewSolver() (*NetworkSolver, error) {
	s := &NetworkSolver{
		network: n, matrix: linalg.NewCSR(n.pattern, nil), conductance: make([]float64, len(n.links)),
		x: make([]float64, n.nodes), b: make([]float64, n.nodes),
	}
	analysis, err := n.analysis()
	if tooLarge := new(*linalg.SizeError); err != nil && !errors.As(err, tooLarge) {
		return nil, err
	}
	if err == nil && analysis.Work() <= maxDirectWork*float64(n.nodes) {
		s.cholesky = linalg.NewCholesky(analysis)
	}
	return s, nil
}

// Factor prepares for the conductances of the links, which may be zero.
func (s *NetworkSolver) Factor(ctx context.Context, conductance []float64) (err error) {
	checkLength("the conductance", len(conductance), len(s.conductance))
	s.factored = false
	for i, t := range conductance {
		if t < 0 || !scalar.IsFinite(t) {
			return fmt.Errorf("mixed: link %d has the conductance %g", i, t)
		}
		if (t > 0) != (s.conductance[i] > 0) {
			s.piece = nil
		}
		s.conductance[i] = t
	}
	if s.piece == nil {
		s.piece, s.open = s.network.Pieces(conductance)
	}
	s.assemble()
	switch {
	case s.cholesky != nil:
		err = s.cholesky.Factor(ctx, s.matrix)
	case s.iterative == nil:
		s.iterative, err = auto.NewSolver(ctx, s.matrix, auto.Options{})
	default:
		err = s.iterative.Update(ctx, s.matrix)
	}
	s.factored = err == nil
	return err
}

func (s *NetworkSolver) assemble() {
	n, values := s.network, s.matrix.Values()
	diagonal, entries := n.entries[:n.nodes], n.entries[n.nodes:]
	clear(values)
	for i, l := range n.links {
		switch t := s.conductance[i]; {
		case l.inner():
			values[diagonal[l.From]] += t
			values[diagonal[l.To]] += t
			values[entries[0]] -= t
			values[entries[1]] -= t
			entries = entries[2:]
		case l.From != l.To:
			values[diagonal[max(l.From, l.To)]] += t
		}
	}
	if !slices.Contains(s.open, false) {
		return
	}
	// A spring holds the stiffest node of each closed piece; a balanced source leaves it slack.
	stiffest := slices.Repeat([]int32{-1}, len(s.open))
	for i, p := range s.piece {
		if !s.open[p] && (stiffest[p] < 0 || values[diagonal[i]] > values[stiffest[p]]) {
			stiffest[p] = diagonal[i]
		}
	}
	for p, e := range stiffest {
		if !s.open[p] {
			if values[e] *= 2; values[e] == 0 {
				values[e] = 1
			}
		}
	}
}

// CheckBalance returns a [*fem.IncompatibleError] unless the sources of each piece
// that is not open cancel to within 1e-11 of their total. Its first arguments are
// the results of [Network.Pieces].
func CheckBalance(piece []int, open []bool, source []float64) error {
	if !slices.Contains(open, false) {
		return nil
	}
	sum, total := make([]float64, len(open)), make([]float64, len(open))
	for i, q := range source {
		sum[piece[i]] += q
		total[piece[i]] += math.Abs(q)
	}
	for i, q := range source {
		if p := piece[i]; q != 0 && !open[p] && math.Abs(sum[p]) > 1e-11*total[p] {
			return fmt.Errorf("mixed: %w", &fem.IncompatibleError{Entry: i, Imbalance: math.Abs(sum[p]), Total: total[p]})
		}
	}
	return nil
}

// Solve sets the pressure of each node and the flux of each link, for the rates at
// which fluid enters the nodes and the drives of the links. Nil stands for zeros.
// In a piece that is not open, the pressures sum to zero and the sources must pass
// [CheckBalance].
func (s *NetworkSolver) Solve(ctx context.Context, pressure, flux, source, drive []float64) error {
	if !s.factored {
		return errors.New("mixed: the solver has no factorisation")
	}
	checkLength("the pressure", len(pressure), len(s.x))
	checkLength("the flux", len(flux), len(s.conductance))
	if source != nil {
		checkLength("the source", len(source), len(s.x))
		if err := CheckBalance(s.piece, s.open, source); err != nil {
			return err
		}
	}
	clear(pressure)
	clear(flux)
	if drive != nil {
		checkLength("the drive", len(drive), len(flux))
	}
	for i, g := range drive {
		flux[i] = s.conductance[i] * g
	}
	// Where the conductance is large, fluxes are small differences of pressures and
	// lose digits. A second solve, for the mass that they miss, restores them.
	for range 2 {
		if err := s.correct(ctx, pressure, flux, source); err != nil {
			return err
		}
	}
	if i, v := scalar.FirstNonFinite(flux); i >= 0 {
		return fmt.Errorf("mixed: the flux of link %d is %g", i, v)
	}
	if slices.Contains(s.open, false) {
		sum, count := make([]float64, len(s.open)), make([]float64, len(s.open))
		for i, p := range s.piece {
			sum[p] += pressure[i]
			count[p]++
		}
		for i, p := range s.piece {
			if !s.open[p] {
				pressure[i] -= sum[p] / count[p]
			}
		}
	}
	return nil
}

// correct adds the pressures and fluxes that restore the balance of every node.
func (s *NetworkSolver) correct(ctx context.Context, pressure, flux, source []float64) (err error) {
	clear(s.b)
	copy(s.b, source)
	for i, l := range s.network.links {
		if l.From != Outside {
			s.b[l.From] -= flux[i]
		}
		if l.To != Outside {
			s.b[l.To] += flux[i]
		}
	}
	if s.cholesky != nil {
		err = s.cholesky.Solve(s.x, s.b)
	} else {
		_, err = s.iterative.Solve(ctx, s.x, s.b)
	}
	if err != nil {
		return err
	}
	for i, l := range s.network.links {
		drop := 0.0
		if l.From != Outside {
			drop = s.x[l.From]
		}
		if l.To != Outside {
			drop -= s.x[l.To]
		}
		flux[i] += s.conductance[i] * drop
	}
	scalar.Axpy(pressure, 1, s.x)
	return nil
}
