package inverse

import (
	"context"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/chaoscale/chaoscale/internal/parallel"
	"github.com/chaoscale/chaoscale/internal/random"
)

// checkTolerance is the share by which a derivative may differ from differences.
const checkTolerance = 1e-6

// CheckModel tests a model at u: that it fills its result with finite numbers, leaves u
// alone and gives the same from several goroutines at once, and that any adjoint and
// Jacobian pass [CheckGradient]. It costs some dozens of runs.
func CheckModel(ctx context.Context, model Model, u []float64) error {
	m, n := model.Dims()
	if m < 1 || n != len(u) {
		return fmt.Errorf("inverse: the model makes %d predictions from %d parameters, and is given %d", m, n, len(u))
	}
	results := make([][]float64, 4)
	err := parallel.For(ctx, len(results), len(results), func(_, i int) error {
		results[i] = slices.Repeat([]float64{math.NaN()}, m)
		input := slices.Clone(u)
		if err := model.Predict(ctx, results[i], input); err != nil {
			return err
		}
		if !floats.Same(input, u) {
			return fmt.Errorf("the model changes its %d parameters", n)
		}
		return checkFinite("prediction", results[i])
	})
	if err != nil {
		return prefixed(err)
	}
	g := results[0]
	for _, other := range results[1:] {
		if gap := floats.Distance(g, other, 2); gap > 1e-10*floats.Norm(g, 2) {
			return fmt.Errorf("inverse: concurrent predictions at one point differ by %.3g", gap)
		}
	}

	// Data that miss each prediction by about its size test every row of the Jacobian.
	data := &Data{values: make([]float64, m), deviations: make([]float64, m)}
	random.Normals(data.values, new(random.Stream).At(0, 1, 0))
	floor := 1e-3 * floats.Norm(g, math.Inf(1))
	if floor == 0 {
		floor = 1
	}
	for i, v := range g {
		data.deviations[i] = max(math.Abs(v), floor)
		data.values[i] = v + data.deviations[i]*data.values[i]
	}
	if a, ok := model.(AdjointModel); ok {
		if err := CheckGradient(ctx, &adjointMisfit{misfit{model, data}, a}, u); err != nil {
			return fmt.Errorf("%w (in Adjoint)", err)
		}
	}
	if j, ok := model.(JacobianModel); ok {
		if err := CheckGradient(ctx, &adjointMisfit{misfit{model, data}, byJacobian{j}}, u); err != nil {
			return fmt.Errorf("%w (in Jacobian)", err)
		}
	}
	return nil
}

// CheckGradient compares the gradient at u with central differences in three random
// directions, each at the best of several step lengths, and returns an error if they
// differ by more than a millionth of the gradient's length. Choose a u that is no minimum.
// The steps are relative to each |uᵢ|, or to 1 where that is 0.
func CheckGradient(ctx context.Context, potential Differentiable, u []float64) error {
	if len(u) != potential.Dim() {
		return fmt.Errorf("inverse: the potential has %d parameters, and is given %d", potential.Dim(), len(u))
	}
	gradient := slices.Repeat([]float64{math.NaN()}, len(u))
	value, err := potential.Gradient(ctx, gradient, u)
	if err == nil {
		err = checkFinite("gradient", gradient)
	}
	if err != nil {
		return prefixed(err)
	}
	plain, err := potential.Value(ctx, u)
	if err != nil {
		return prefixed(err)
	}
	if !(math.Abs(plain-value) <= 1e-8*max(1, math.Abs(plain))) {
		return fmt.Errorf("inverse: the potential is %.10g, but %.10g with its gradient", plain, value)
	}
	scales, direction := make([]float64, len(u)), make([]float64, len(u))
	for i, v := range u {
		if scales[i] = math.Abs(v); v == 0 {
			scales[i] = 1
		}
	}
	size := floats.Norm(floats.MulTo(direction, gradient, scales), 2)
	for trial := range 3 {
		random.Normals(direction, new(random.Stream).At(0, 0, trial))
		floats.Mul(direction, scales)
		if err := checkSlope(ctx, potential, u, direction, floats.Dot(gradient, direction), checkTolerance*size); err != nil {
			return prefixed(err)
		}
	}
	return nil
}

func checkSlope(ctx context.Context, potential Potential, u, direction []float64, slope, tolerance float64) error {
	best, point := math.Inf(1), make([]float64, len(u))
	for _, h := range []float64{1e-5, 1e-4, 1e-6, 1e-3, 1e-7, 1e-8, 1e-2} {
		var values [2]float64
		for side, step := range []float64{h, -h} {
			var err error
			if values[side], err = potential.Value(ctx, floats.AddScaledTo(point, u, step, direction)); err != nil {
				return err
			}
		}
		if quotient := (values[0] - values[1]) / (2 * h); math.Abs(quotient-slope) < math.Abs(best-slope) {
			best = quotient
		}
		if math.Abs(best-slope) <= tolerance {
			return nil
		}
	}
	return fmt.Errorf("the gradient gives the slope %.9g where differences give %.9g", slope, best)
}
