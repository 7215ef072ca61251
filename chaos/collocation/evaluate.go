package collocation

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/internal/scalar"
	"github.com/chaoscale/chaoscale/mlmc/executor"
	"github.com/chaoscale/chaoscale/quadrature"
)

// evaluate is [quadrature.Grid.Evaluate] on an executor. Every process gets all the values.
func evaluate(ctx context.Context, c *combination, model quadrature.Func, outputs int, opts Options) ([]float64, error) {
	if err := checkSize("table", float64(c.nodes)*float64(outputs), "function values", 1<<30); err != nil {
		return nil, err
	}
	node := func(i int) []float64 {
		x := make([]float64, c.dim)
		c.node(x, i)
		return x
	}
	job := executor.Job{ID: fmt.Sprintf("%d outputs at %d nodes up to %.9g", outputs, c.nodes, node(c.nodes-1)), Workers: opts.Workers}
	// A piece ends with its first value that is not finite, which the leader reports.
	job.Work = func(ctx context.Context, dst []float64, piece executor.Range) ([]float64, error) {
		x := make([]float64, c.dim)
		for i := piece.First; i < piece.First+piece.Count; i++ {
			if err := ctx.Err(); err != nil {
				return dst, err
			}
			c.node(x, i)
			dst = append(dst, make([]float64, outputs)...)
			y := slices.Clip(dst[len(dst)-outputs:])
			if err := model(y, x); err != nil {
				return dst, fmt.Errorf("the model failed at node %.6g: %w", node(i), err)
			}
			if bad, _ := scalar.FirstNonFinite(y); bad >= 0 {
				break
			}
		}
		return dst, nil
	}
	job.Lead = func(ctx context.Context, spread executor.Spread) ([]float64, error) {
		values, done := make([]float64, c.nodes*outputs), 0
		err := spread(ctx, []executor.Range{{Count: c.nodes, Step: 1}}, func(piece executor.Range, result []float64, err error) error {
			if err != nil {
				return err
			}
			if i, value := scalar.FirstNonFinite(result); i >= 0 {
				return &quadrature.NonFiniteError{Node: node(piece.First + i/outputs), Component: i % outputs, Value: value}
			}
			copy(values[piece.First*outputs:], result)
			for k := 0; opts.Progress != nil && k < piece.Count; k++ {
				done++
				opts.Progress(done, c.nodes)
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		return values, nil
	}
	return withPrefix(cmp.Or[executor.Executor](opts.Executor, executor.Goroutines{}).Run(ctx, job))
}
