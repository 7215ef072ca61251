// Package spectral builds multiscale spaces whose quality does not depend on the
// contrast of the coefficient, by adding to a partition of unity the low modes of a
// local eigenproblem round each coarse vertex.
//
//   - [Method] is the space, for [msfem.NewSpace]: the local spectral space of Efendiev and
//     Galvis ("Coarse-grid multiscale model reduction techniques for flows in heterogeneous
//     media and applications") or, with snapshots, the offline space of GMsFEM.
//   - An [Enricher] adds functions made from the residual of one source, until a bound on
//     the energy error meets a tolerance.
//   - [NewSchwarz] makes any multiscale space the coarse level of a preconditioner.
//
// docs/spectral.md says which to use when.
package spectral

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/linalg"
	"github.com/chaoscale/chaoscale/msfem"
	"github.com/chaoscale/chaoscale/msfem/internal/local"
	"github.com/chaoscale/chaoscale/msfem/internal/modes"
)

// Method is the [msfem.Method] whose functions are the nodewise products χᵢψ of a
// partition of unity with the lowest modes of
//
//	∫k∇ψ·∇v = λ∫wψv,  w = Σⱼ k∇χⱼ·∇χⱼ,
//
// on the elements round each coarse vertex i, without boundary conditions. The first mode
// is constant, so χᵢ is the nodal function. Each further channel of high k that crosses
// the patch has an eigenvalue of about 1/contrast.
//
// The modes are found anew in each call of Build. For a streaming space, or to see the
// eigenvalues, use [Method.Basis].
type Method struct {
	// Unity gives continuous nodal functions that sum to 1. The default is [msfem.Conforming],
	// with which inclusions inside an element cost no mode. With [msfem.Hats], w is k/H².
	Unity msfem.Method
	// Threshold keeps the modes whose eigenvalues lie below it. The default is 0.1, unless
	// there is a Count.
	Threshold float64
	// Count is the least number of modes of each vertex, the constant included.
	Count int
	// Extra is a number of further modes for each vertex.
	Extra int
	// Snapshots seeks the modes among the k-harmonic functions on the patch, as GMsFEM does.
	// It costs a local solve for each node on the boundary of the patch.
	Snapshots bool
	// Conditions, if given, are those that the space will be solved with. The modes of a
	// Dirichlet vertex then vanish on that boundary. Otherwise they do not, and a solver leaves
	// them out, so that it cannot follow channels and inclusions within one element of it.
	Conditions []msfem.Condition
}

// Build implements [msfem.Method].
func (m Method) Build(ctx context.Context, job msfem.Job) error {
	b, err := m.Basis(ctx, job.Medium, job.Workers)
	if err != nil {
		return err
	}
	return b.Build(ctx, job)
}

// A Basis is the functions of a [Method] for one medium. It is itself a [msfem.Method],
// for any medium on the same partition, and is safe for concurrent use.
type Basis struct {
	partition *msfem.Partition
	unity     [][]float64 // of each element
	patches   []msfem.Patch
	modes     []modes.Modes
	first     []int32 // the number of the second function of each vertex
	intent    *msfem.Intent
}

// Basis solves the local eigenproblems, on so many goroutines or, for 0, on all cores.
func (m Method) Basis(ctx context.Context, medium *msfem.Medium, workers int) (*Basis, error) {
	if !(m.Threshold >= 0) || m.Count < 0 || m.Extra < 0 {
		return nil, fmt.Errorf("spectral: the threshold %g, the count %d and the extra %d must not be negative", m.Threshold, m.Count, m.Extra)
	}
	if m.Unity == nil {
		m.Unity = msfem.Conforming{}
	}
	if m.Threshold == 0 && m.Count == 0 {
		m.Threshold = 0.1
	}
	m.Count, m.Extra = min(m.Count, msfem.MaxPatchCells), min(m.Extra, msfem.MaxPatchCells)
	p := medium.Partition()
	n, nodes := p.Coarse().NumVertices(), float64(p.Element(0).NumNodes())
	corners := float64(p.Coarse().Shape().NumCorners())
	if size := float64(p.Len()) * corners * nodes * min(float64(max(m.Count, 1)+m.Extra), corners*nodes); size > msfem.MaxValues {
		return nil, &linalg.SizeError{Package: "spectral", What: "basis", Unit: "values", Size: size, Limit: msfem.MaxValues, AtLeast: true}
	}
	b := &Basis{p, make([][]float64, p.Len()), make([]msfem.Patch, n), make([]modes.Modes, n), make([]int32, n), nil}
	var data *msfem.FineData
	if len(m.Conditions) > 0 {
		var err error
		if data, err = p.FineData(m.Conditions...); err != nil {
			return nil, err
		}
		b.intent = &msfem.Intent{Held: data.Facets}
	}
	weight, err := b.collect(ctx, medium, m.Unity, parallel.Workers(workers))
	if err != nil {
		return nil, err
	}
	var assembler modes.Assembler
	err = parallel.For(ctx, workers, n, func(_, v int) (err error) {
		if b.patches[v], err = p.Patch(p.Around(v), msfem.Margin{}); err != nil {
			return err
		}
		pencil, err := assembler.Pencil(medium, b.patches[v], modes.Restrict(b.patches[v], weight))
		if err == nil && data != nil && data.Held[v] {
			b.modes[v], err = m.lowestHeld(ctx, pencil, b.patches[v], data.Dirichlet)
		} else if err == nil {
			b.modes[v], err = m.lowest(ctx, pencil, b.patches[v].Boundary(), true)
		}
		if err != nil {
			return fmt.Errorf("spectral: the eigenproblem of vertex %d: %w", v, err)
		}
		for _, psi := range b.modes[v].Vectors {
			floats.Scale(1/floats.Norm(psi, math.Inf(1)), psi)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	for v, next := 0, n; v < n; v++ {
		b.first[v], next = int32(next), next+len(b.modes[v].Values)-1
	}
	return b, nil
}

// collect keeps the partition of unity, and returns the weight in each fine cell.
func (b *Basis) collect(ctx context.Context, m *msfem.Medium, unity msfem.Method, workers int) ([]float64, error) {
	p, cells := b.partition, b.partition.Element(0).NumCells()
	weigh, weight, elements := modes.ElementWeight, make([]float64, p.Len()*cells), make([]int, p.Len())
	if _, plain := unity.(msfem.Hats); plain {
		weigh = plainWeight
	}
	for e := range elements {
		elements[e] = e
	}
	err := unity.Build(ctx, msfem.Job{Medium: m, Elements: elements, Workers: workers, Emit: func(e msfem.Element) (err error) {
		if b.unity[e.Index], err = cornerFunctions(p, e); err != nil {
			return err
		}
		own, err := weigh(m, e)
		fine := make([]int, cells)
		p.Element(e.Index).FineCells(fine)
		for c, w := range own {
			weight[fine[c]] = w
		}
		return err
	}})
	if e := slices.IndexFunc(b.unity, func(f []float64) bool { return f == nil }); err == nil && e >= 0 {
		err = fmt.Errorf("spectral: the partition of unity has no functions on element %d", e)
	}
	return weight, err
}

// unityTolerance is how far a partition of unity may miss 1, or 0 off its supports.
const unityTolerance = 1e-9

// cornerFunctions returns the functions of an element in the order of its corners, if
// they are a partition of unity.
func cornerFunctions(p *msfem.Partition, e msfem.Element) ([]float64, error) {
	hats, vertices, indices := p.Hats(e.Index), p.Coarse().Cell(e.Index), e.Trial.Indices
	if indices == nil {
		indices = vertices
	}
	n, valid := len(hats)/len(vertices), len(e.Trial.Values) == len(hats)
	functions, sum := make([]float64, len(hats)), make([]float64, n)
	for c, v := range vertices {
		from := slices.Index(indices, v)
		valid = valid && from >= 0
		for i := 0; valid && i < n; i++ {
			if value := e.Trial.Values[from*n+i]; hats[c*n+i] != 0 {
				functions[c*n+i], sum[i] = value, sum[i]+value
			} else {
				valid = math.Abs(value) <= unityTolerance
			}
		}
	}
	if !valid || slices.ContainsFunc(sum, func(s float64) bool { return !(math.Abs(s-1) <= unityTolerance) }) {
		return nil, fmt.Errorf("spectral: the functions on element %d are no partition of unity: each corner needs one, which vanishes where its hat does, and they must sum to 1", e.Index)
	}
	return functions, nil
}

// plainWeight returns k/H² in the cells of an element, with the mean eigenvalue of a tensor.
func plainWeight(m *msfem.Medium, e msfem.Element) ([]float64, error) {
	coarse, patch := m.Partition().Coarse(), m.Partition().Element(e.Index)
	k, err := m.On(nil, patch)
	if err != nil {
		return nil, err
	}
	dim, weight := coarse.Dim(), make([]float64, patch.NumCells())
	area := math.Pow(local.FrameOf(coarse, e.Index).Scale, 2/float64(dim))
	for c := range weight {
		t := local.Unpack(k[c*local.Width(m.Anisotropy(), dim):], m.Anisotropy(), dim)
		weight[c] = (t[0][0] + t[1][1] + t[2][2]) / float64(dim) / area
	}
	return weight, nil
}

// lowest returns the modes of a pencil with the given boundary nodes. If the constant is
// none of them, it still counts towards their number.
func (m Method) lowest(ctx context.Context, pencil modes.Pencil, boundary []int, constant bool) (modes.Modes, error) {
	solve := func(opts modes.Options) (modes.Modes, error) { return pencil.Lowest(ctx, opts) }
	if m.Snapshots {
		snapshots, err := harmonicSnapshots(ctx, pencil.Stiffness, boundary)
		if err != nil {
			return modes.Modes{}, err
		}
		solve = func(opts modes.Options) (modes.Modes, error) { return pencil.LowestIn(snapshots, opts) }
	}
	least := max(m.Count, 1) + m.Extra
	if !constant {
		least--
	}
	if m.Threshold > 0 {
		found, err := solve(modes.Options{Threshold: m.Threshold, Count: m.Extra, Constant: constant})
		if err != nil || len(found.Values) >= least {
			return found, err
		}
	}
	return solve(modes.Options{Count: least, Constant: constant})
}

// lowestHeld returns the constant, which carries the Dirichlet value, and the modes that
// vanish at the Dirichlet nodes of a patch.
func (m Method) lowestHeld(ctx context.Context, pencil modes.Pencil, patch msfem.Patch, dirichlet map[int]float64) (modes.Modes, error) {
	nodes := make([]int, patch.NumNodes())
	if err := patch.FineNodes(nodes); err != nil {
		return modes.Modes{}, err
	}
	var free, boundary []int
	for i, node := range nodes {
		if _, held := dirichlet[node]; held {
			continue
		}
		if _, outer := slices.BinarySearch(patch.Boundary(), i); outer {
			boundary = append(boundary, len(free))
		}
		free = append(free, i)
	}
	all := modes.Modes{Values: []float64{0}, Vectors: [][]float64{slices.Repeat([]float64{1}, len(nodes))}, Next: math.Inf(1)}
	if len(free) == 0 || m.Snapshots && len(boundary) == 0 {
		return all, nil
	}
	found, err := m.lowest(ctx, pencil.Submatrix(free), boundary, false)
	all.Values, all.Next = append(all.Values, found.Values...), found.Next
	for _, mode := range found.Vectors {
		psi := make([]float64, len(nodes))
		for at, i := range free {
			psi[i] = mode[at]
		}
		all.Vectors = append(all.Vectors, psi)
	}
	return all, err
}

// harmonicSnapshots returns as rows the harmonic extensions of the boundary nodes' deltas.
func harmonicSnapshots(ctx context.Context, a *linalg.CSR, boundary []int) (*mat.Dense, error) {
	n, _ := a.Dims()
	if size := float64(n) * float64(len(boundary)); size > msfem.MaxValues {
		return nil, &linalg.SizeError{Package: "spectral", What: "snapshot space", Unit: "values", Size: size, Limit: msfem.MaxValues}
	}
	snapshots, interior := mat.NewDense(len(boundary), n, nil), complement(boundary, n)
	loads := make([][]float64, len(boundary))
	for r, j := range boundary {
		snapshots.Set(r, j, 1)
		loads[r] = make([]float64, len(interior))
		cols, values := a.Row(j)
		for at, i := range cols {
			if place, inside := slices.BinarySearch(interior, int(i)); inside {
				loads[r][place] = -values[at]
			}
		}
	}
	if len(interior) == 0 {
		return snapshots, nil
	}
	factor, err := linalg.FactorCholesky(ctx, a.Submatrix(interior, interior))
	if err != nil {
		return nil, err
	}
	err = factor.SolveMany(loads, loads)
	for r, values := range loads {
		for place, i := range interior {
			snapshots.Set(r, i, values[place])
		}
	}
	return snapshots, err
}

// complement returns the numbers below n that are not in the ascending list.
func complement(list []int, n int) []int {
	rest := make([]int, 0, n-len(list))
	for i := range n {
		if next := i - len(rest); next == len(list) || list[next] != i {
			rest = append(rest, i)
		}
	}
	return rest
}

// Eigenvalues returns those of the modes kept at a coarse vertex, from 0 up, and the first
// one left out, which is +Inf if there is none. The least of the latter over the vertices
// is the λ* that bounds errors and condition numbers.
func (b *Basis) Eigenvalues(vertex int) (kept []float64, next float64) {
	return slices.Clone(b.modes[vertex].Values), b.modes[vertex].Next
}

// Build implements [msfem.Method].
func (b *Basis) Build(ctx context.Context, job msfem.Job) error {
	p := b.partition
	if job.Medium.Partition() != p {
		return errors.New("spectral: the basis belongs to another partition")
	}
	return parallel.For(ctx, job.Workers, len(job.Elements), func(_, at int) error {
		e := job.Elements[at]
		n, vertices := p.Element(e).NumNodes(), p.Coarse().Cell(e)
		f, nodes := msfem.Functions{Indices: slices.Clone(vertices), Values: slices.Clone(b.unity[e])}, make([]int, n)
		for c, v := range vertices {
			b.patches[v].NodesOf(nodes, e)
			for l, psi := range b.modes[v].Vectors[1:] {
				f.Indices = append(f.Indices, b.first[v]+int32(l))
				for i, chi := range b.unity[e][c*n:][:n] {
					f.Values = append(f.Values, chi*psi[nodes[i]])
				}
			}
		}
		return job.Emit(msfem.Element{Index: e, Trial: f, Intent: b.intent})
	})
}
