package linalg

import (
	"context"

	"github.com/chaoscale/chaoscale/internal/memory"
	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/internal/simd"
	"github.com/chaoscale/chaoscale/internal/supernodal"
)

// width returns the number of systems in a full group.
func (b *BatchCholesky) width() int {
	if b.plan == nil {
		return 1
	}
	return simd.Width
}

// group returns the storage of group i, which is at most one past the last.
func (b *BatchCholesky) group(i int) group {
	switch {
	case i < len(b.groups):
	case b.plan == nil:
		b.groups = append(b.groups, group{single: NewCholesky(b.analysis)})
	default:
		if i == 0 {
			vecs := simd.NewVecs(b.inputLength() + b.analysis.pattern.numCols)
			memory.Prepare(vecs)
			b.inputs, b.x = vecs[:b.inputLength()], vecs[b.inputLength():]
		}
		b.groups = append(b.groups, group{lanes: supernodal.NewLaneFactor(b.plan)})
	}
	return b.groups[i]
}

// factorGroup notes the failure of each system in errs, and itself fails only
// with the context. If rhs is not nil, lanes leave L⁻¹ times the first
// right-hand side in b.x.
func (b *BatchCholesky) factorGroup(ctx context.Context, g group, errs []error, inputs, rhs [][]float64) error {
	if g.single != nil {
		errs[0] = b.factorOne(ctx, g.single, inputs[0])
		return ctx.Err()
	}
	x := b.x
	if rhs == nil {
		clear(x)
	} else {
		simd.Interleave(x, rhs)
	}
	simd.Interleave(b.inputs, inputs)
	g.lanes.Compute(b.inputs, x)
	for k, input := range inputs {
		switch {
		case g.lanes.Suspect(k):
			if b.judge == nil {
				b.judge = NewCholesky(b.analysis)
			}
			errs[k] = b.factorOne(ctx, b.judge, input)
			if errs[k] == nil && g.lanes.Adopt(k, b.judge.factor) && rhs != nil {
				simd.Interleave(x, rhs)
				g.lanes.Forward(x)
			}
		case b.valueMap == nil && b.analysis.mirror != nil:
			errs[k] = b.analysis.checkValues(input) // the lanes read only half of them
		}
	}
	return ctx.Err()
}

func (b *BatchCholesky) factorOne(ctx context.Context, c *Cholesky, input []float64) error {
	if b.valueMap == nil {
		return c.Factor(ctx, &CSR{pattern: b.analysis.pattern, values: input})
	}
	if b.matrix == nil {
		b.matrix = NewCSR(b.analysis.pattern, nil)
	}
	b.valueMap.Apply(b.matrix.values, input)
	return c.Factor(ctx, b.matrix)
}

// solveGroup adds to errs the systems whose solution is not finite. With
// started, it continues from factorGroup.
func (b *BatchCholesky) solveGroup(g group, errs []error, dst, rhs [][]float64, started bool) {
	n := b.analysis.pattern.numCols
	for at := 0; at < len(rhs[0]); at += n {
		if g.single != nil {
			if errs[0] == nil {
				errs[0] = g.single.Solve(dst[0][at:at+n], rhs[0][at:at+n])
			}
			continue
		}
		var in, out [simd.Width][]float64
		for k := range rhs {
			in[k], out[k] = rhs[k][at:at+n], dst[k][at:at+n]
		}
		if at > 0 || !started {
			simd.Interleave(b.x, in[:len(rhs)])
			g.lanes.Forward(b.x)
		}
		guard := g.lanes.Backward(b.x)
		for k := range rhs {
			if guard[k] != 0 && errs[k] == nil {
				errs[k] = checkFinite("right-hand side", in[k])
			}
		}
		simd.Deinterleave(out[:len(rhs)], b.x)
		for k := range rhs {
			if guard[k] != 0 && errs[k] == nil {
				errs[k] = checkFinite("solution", out[k])
			}
		}
	}
	for k, err := range errs {
		if err != nil {
			scalar.FillNaN(dst[k])
		}
	}
}
