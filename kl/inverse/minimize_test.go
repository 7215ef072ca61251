package inverse_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/chaoscale/chaoscale/kl/inverse"
)

func TestMAPIsTheGaussianMean(t *testing.T) {
	skipIfShort(t)
	for _, c := range []struct {
		data, variables int
		noise           float64
	}{{3, 2, 1}, {5, 20, 0.1}, {25, 20, 1e-2}, {10, 40, 1e-4}, {10, 30, 1e-6}, {8, 250, 1e-2}} {
		g := newGaussian(c.data, c.variables, c.noise, 0)
		problems := []inverse.Problem{g.Problem}
		if c.variables <= 20 {
			m, n := g.model.Dims()
			problems = append(problems, inverse.Problem{Prior: g.Prior, Potential: must(inverse.Fit(inverse.NewModel(m, n, g.model.Predict), g.data))})
		}
		for _, p := range problems {
			e := must(p.MAP(t.Context(), inverse.MinimizeOptions{}))
			near(t, fmt.Sprintf("%+v: the error of η", c), floats.Distance(e.Variables, g.mean, 2), 0, 1e-6*max(1, floats.Norm(g.mean, 2)))
		}
	}
}

func TestBallAndTikhonovAgree(t *testing.T) {
	g, opts := newGaussian(6, 4, 0.3, 0), inverse.MinimizeOptions{Tolerance: 1e-8}
	for _, lambda := range []float64{0, 0.01, 1, 300} {
		ridge := must(g.Tikhonov(t.Context(), lambda, opts))
		radius := floats.Norm(ridge.Variables, 2)
		if lambda == 0 {
			radius *= 2
		}
		ball := must(g.Ball(t.Context(), radius, opts))
		near(t, "the distance", floats.Distance(ball.Variables, ridge.Variables, 2), 0, 1e-6*radius)
		near(t, "λ", ball.Lambda, lambda, 1e-3*lambda)
	}
	flat := scalarProblem(func(u float64) (float64, error) { return u * u, nil })
	near(t, "a minimum at the centre", must(flat.Ball(t.Context(), 1, opts)).Variables[0], 0, 0)
}

func TestOptimizerStepsBackFromTheUndefined(t *testing.T) {
	p := scalarProblem(func(u float64) (float64, error) {
		if u >= 0.1 {
			return 0, inverse.ErrUndefined
		}
		return -100*u - math.Log(0.1-u), nil
	})
	near(t, "the minimum", must(p.Tikhonov(t.Context(), 0, inverse.MinimizeOptions{})).Parameters[0], 0.09, 1e-7)
}

// A wrong is a linear model whose Jacobian has one wrong entry.
type wrong struct{ linear }

func (w wrong) Jacobian(ctx context.Context, dst *mat.Dense, g, u []float64) error {
	err := w.linear.Jacobian(ctx, dst, g, u)
	dst.Set(1, 2, 1.01*dst.At(1, 2))
	return err
}

func TestOptimizerReportsFailure(t *testing.T) {
	g := newGaussian(6, 4, 0.3, 0)
	if _, err := g.MAP(t.Context(), inverse.MinimizeOptions{MaxIterations: 1}); !errors.As(err, new(*inverse.ConvergenceError)) {
		t.Errorf("one iteration gives %v", err)
	}
	unbounded := scalarProblem(func(u float64) (float64, error) { return u, nil })
	if _, err := unbounded.Tikhonov(t.Context(), 0, inverse.MinimizeOptions{}); err == nil {
		t.Error("a potential without a minimum gives no error")
	}
	broken := errors.New("broken")
	fragile := scalarProblem(func(u float64) (float64, error) {
		if u > 0.5 {
			return 0, broken
		}
		return -u, nil
	})
	if _, err := fragile.MAP(t.Context(), inverse.MinimizeOptions{}); !errors.Is(err, broken) {
		t.Errorf("a failing model gives %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	if _, err := g.MAP(ctx, inverse.MinimizeOptions{Progress: func(int, float64) { cancel() }}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelling gives %v", err)
	}
	for _, bad := range []float64{-1, math.NaN(), math.Inf(1)} {
		_, ridge := g.Tikhonov(t.Context(), bad, inverse.MinimizeOptions{})
		_, ball := g.Ball(t.Context(), bad, inverse.MinimizeOptions{})
		_, tolerance := g.MAP(t.Context(), inverse.MinimizeOptions{Tolerance: bad, Start: make([]float64, 4)})
		if ridge == nil || ball == nil || tolerance == nil {
			t.Errorf("%v gives %v, %v and %v", bad, ridge, ball, tolerance)
		}
	}
}

func TestCheckModel(t *testing.T) {
	model, u := newGaussian(3, 2, 1, 0).model, []float64{1, 0, -2, 3}
	if err := inverse.CheckModel(t.Context(), model, u); err != nil {
		t.Error(err)
	}
	for name, bad := range map[string]inverse.Model{
		"a wrong Jacobian": wrong{model},
		"an unset output":  inverse.NewModel(2, 4, func(_ context.Context, dst, _ []float64) error { dst[0] = 1; return nil }),
		"a changed input":  inverse.NewModel(1, 4, func(_ context.Context, dst, u []float64) error { dst[0], u[0] = 1, 7; return nil }),
		"another size":     inverse.NewModel(3, 5, model.Predict),
	} {
		if inverse.CheckModel(t.Context(), bad, u) == nil {
			t.Errorf("%s passes", name)
		}
	}
}

func TestFitScale(t *testing.T) {
	s := must(inverse.FitScale([]float64{1, 2}, must(inverse.NewData([]float64{3, 4}, 1, 2))))
	near(t, "u", s.U, -math.Log(2.5), 1e-15)
	near(t, "the variance", s.Variance, 0.5, 1e-15)
	for _, reference := range [][]float64{{-1, 0}, {0, 0}, {math.NaN(), 1}, {1}} {
		if _, err := inverse.FitScale(reference, must(inverse.NewData([]float64{3, 4}, 1))); err == nil {
			t.Errorf("the reference %v is accepted", reference)
		}
	}
}
