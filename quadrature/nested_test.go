package quadrature

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"pgregory.net/rapid"
)

func nearAll(t *testing.T, what string, got, want []float64, tolerance float64) {
	t.Helper()
	if len(got) != len(want) {
		t.Fatalf("%s = %v, want %v", what, got, want)
	}
	for i := range want {
		near(t, fmt.Sprintf("%s[%d]", what, i), got[i], want[i], tolerance)
	}
}

// checkOrthogonality checks that r integrates pₖ to 0 for 0 < k ≤ r.Degree, which
// at high degree is far sharper than a check of the moments.
func checkOrthogonality(t *testing.T, r Rule, law Law, tolerance float64) {
	t.Helper()
	recurrence := must(law.Recurrence(r.Degree + 1))
	p, sum := make([]float64, r.Degree+1), make([]float64, r.Degree+1)
	for i, w := range r.Weights {
		recurrence.Eval(p, r.Standard[i])
		floats.AddScaled(sum, w, p)
	}
	sum[0]--
	near(t, fmt.Sprintf("%v, %d points: largest error in E pₖ", law, r.Len()), maxAbs(sum), 0, tolerance)
}

func TestRadauAndLobatto(t *testing.T) {
	root := math.Sqrt(3.0 / 7)
	r := must(Lobatto(Uniform{-1, 1}, 5))
	nearAll(t, "nodes", r.Nodes, []float64{-1, -root, 0, root, 1}, 3e-16)
	nearAll(t, "weights", r.Weights, []float64{1.0 / 20, 49.0 / 180, 16.0 / 45, 49.0 / 180, 1.0 / 20}, 3e-16)
	r = must(Radau(Uniform{-1, 1}, 3, -1))
	root = math.Sqrt(6)
	nearAll(t, "nodes", r.Nodes, []float64{-1, (1 - root) / 5, (1 + root) / 5}, 3e-16)
	nearAll(t, "weights", r.Weights, []float64{1.0 / 9, (16 + root) / 36, (16 - root) / 36}, 3e-16)

	rapid.Check(t, func(t *rapid.T) {
		law, n := drawLaw(t), rapid.IntRange(1, 12).Draw(t, "n")
		lo, hi := law.Support()
		for _, end := range []float64{lo, hi} {
			if finite(end) {
				r := must(Radau(law, n, end))
				if checkRule(t, r, law, n, 2*n-2, 1e-11); !slices.Contains(r.Nodes, end) {
					t.Errorf("nodes %v lack %v", r.Nodes, end)
				}
			}
		}
		if finite(hi - lo) {
			r := must(Lobatto(law, n+1))
			if checkRule(t, r, law, n+1, 2*n-1, 1e-11); r.Nodes[0] != lo || r.Nodes[n] != hi {
				t.Errorf("nodes %v lack an end", r.Nodes)
			}
		}
	})

	const n = 1000
	near(t, "Lobatto's end weight", must(Lobatto(Uniform{0, 1}, n)).Weights[0]*n*(n-1), 1, 1e-10)
	near(t, "Radau's end weight", must(Radau(Uniform{0, 1}, n, 1)).Weights[n-1]*n*n, 1, 1e-10)
	near(t, "Radau-Laguerre's", must(Radau(Gamma{1, 1}, n, 0)).Weights[0]*n, 1, 1e-10)
	checkOrthogonality(t, must(Radau(Uniform{0, 1}, 6, 1.1)), Uniform{0, 1}, 1e-13)
}

func TestClenshawCurtis(t *testing.T) {
	r := must(ClenshawCurtis(Uniform{-1, 1}, 5))
	nearAll(t, "nodes", r.Nodes, []float64{-1, -math.Sqrt(0.5), 0, math.Sqrt(0.5), 1}, 3e-16)
	nearAll(t, "weights", r.Weights, []float64{1.0 / 30, 4.0 / 15, 0.4, 4.0 / 15, 1.0 / 30}, 1e-16)
	for n := 1; n <= 12; n++ {
		for _, law := range []Distribution{Uniform{-2, 5}, Beta{Alpha: 3, Beta: 3}} {
			checkRule(t, must(ClenshawCurtis(law, n)), law, n, n-1+n%2, 1e-14)
		}
		checkRule(t, must(ClenshawCurtis(Beta{Alpha: 0.5, Beta: 4}, n)), Beta{Alpha: 0.5, Beta: 4}, n, n-1, 1e-13)
	}
	for _, law := range []Distribution{Uniform{0, 1}, Beta{Alpha: 0.5, Beta: 1.5}} {
		checkOrthogonality(t, must(ClenshawCurtis(law, 1025)), law, 1e-11)
	}
	near(t, "end weight", must(ClenshawCurtis(Uniform{0, 1}, 1025)).Weights[0]*2*(1024*1024-1), 1, 1e-15)
}

func TestPatterson(t *testing.T) {
	law := Uniform{-1, 1}
	r := must(Patterson(law, 7)) // as printed by Patterson
	nearAll(t, "nodes", r.Nodes[3:], []float64{0, 0.43424374934680255800, 0.77459666924148337704, 0.96049126870802028342}, 3e-16)
	near(t, "weight", 2*r.Weights[6], 0.10465622602646726519, 3e-17)
	for n := 3; n <= 511; n = 2*n + 1 {
		r := must(Patterson(law, n))
		if r.Degree != (3*n+1)/2 || !(slices.Min(r.Weights) > 0) {
			t.Errorf("%d points: degree %d, least weight %v", n, r.Degree, slices.Min(r.Weights))
		}
		checkOrthogonality(t, r, law, 1e-13)
	}
}

func TestGenzKeister(t *testing.T) {
	law := Normal{0, 1}
	for n, degree := range map[int]int{1: 1, 3: 5, 7: 7, 9: 15, 17: 17, 19: 29, 31: 31, 33: 33, 35: 51} {
		checkRule(t, must(GenzKeister(Normal{1, 2}, n)), Normal{1, 2}, n, degree, 1e-14)
		if e := momentError(must(GenzKeister(law, n)), law, degree+1); !(e > 1e-11) {
			t.Errorf("%d points are exact beyond degree %d", n, degree)
		}
	}
	// The outermost weights in the tables of Heiss and Winschel, "Likelihood
	// approximation by numerical integration on sparse grids", 2008.
	for n, want := range map[int]float64{7: 6.9568415836914e-4, 17: 2.1136499505424e-8, 31: 1.2618464280815e-15, 33: -9.9313913286822e-16, 35: 1.0541326582334e-18} {
		near(t, "weight", must(GenzKeister(law, n)).Weights[0]/want, 1, 1e-11)
	}
}

// Each Leja point is compared with a search over a fine grid.
func TestLejaPointsAreMaxima(t *testing.T) {
	nearAll(t, "uniform", must(Leja(Uniform{-1, 1}, 4)).Nodes, []float64{-1, 0, 1 / sqrt3, 1}, 1e-15)
	nearAll(t, "normal", must(Leja(Normal{0, 1}, 2)).Nodes, []float64{0, math.Sqrt2}, 1e-15)
	for _, c := range []struct {
		law    Law
		lo, hi float64
		log    func(x float64) float64
	}{
		{Uniform{2, 3}, 2, 3, func(float64) float64 { return 0 }},
		{Normal{1, 2}, -30, 30, func(x float64) float64 { return -(x - 1) * (x - 1) / 8 }},
		{Gamma{3, 2}, 0, 200, func(x float64) float64 { return 2*math.Log(x) - x/2 }},
		{Gamma{0.5, 1}, 0, 100, func(x float64) float64 { return -x }},
		{Beta{Alpha: 4, Beta: 1}, 0, 1, func(x float64) float64 { return 3 * math.Log(x) }},
		{Beta{Alpha: 2, Beta: 9}, 0, 1, func(x float64) float64 { return math.Log(x) + 8*math.Log1p(-x) }},
	} {
		grid := floats.Span(make([]float64, 2001), c.lo, c.hi)
		for n := 1; n < 16; n++ {
			old := must(Leja(c.law, n)).Nodes
			added := slices.DeleteFunc(must(Leja(c.law, n+1)).Nodes, func(x float64) bool { return slices.Contains(old, x) })
			objective := func(x float64) float64 { return c.log(x)/2 + nodePolynomial(old, x).logAbs() }
			for _, x := range grid {
				if len(added) != 1 || !slices.Contains(old, x) && objective(x) > objective(added[0])+1e-9 {
					t.Fatalf("%#v: after %d points comes %v, but %v is better", c.law, n, added, x)
				}
			}
		}
	}
}

func TestLejaIsExact(t *testing.T) {
	if testing.Short() {
		t.Skip("slow under the race detector")
	}
	quartic := must(NewLogDensity(func(x float64) float64 { return x - x*x*x*x }, -inf, inf))
	for _, law := range []Law{Uniform{0, 1}, Normal{0, 1}, Gamma{2, 1}, Beta{Alpha: 0.5, Beta: 2}} {
		for _, n := range []int{1, 2, 5, 40, 150} {
			checkOrthogonality(t, must(Leja(law, n)), law, 1e-11)
		}
	}
	checkOrthogonality(t, must(Leja(quartic, 60)), quartic, 1e-11)
	few := must(NewDiscrete([]float64{0, 1, 3, 4, 9}, nil))
	checkOrthogonality(t, must(Leja(few, 5)), few, 1e-13)
	checkOrthogonality(t, must(Leja(LogNormal{0, 0.2}, 9)), LogNormal{0, 0.2}, 1e-12)
	near(t, "E cos x", must(must(Leja(Normal{0, 1}, 1000)).Integrate(func(x []float64) float64 { return math.Cos(x[0]) })), math.Exp(-0.5), 1e-13)
}

func TestFamilies(t *testing.T) {
	flat, normal, skewed := Uniform{0, 3}, Normal{1, 2}, Beta{Alpha: 2, Beta: 5}
	for i, c := range []struct {
		family        Family
		sizes         []int
		nested, exact bool // exact to degree 2·level+1
	}{
		{GaussFamily(normal), []int{1, 2, 3, 4}, false, true},
		{RadauFamily(Gamma{2, 1}, 0), []int{1, 2, 3, 4}, false, false},
		{LobattoFamily(skewed), []int{1, 3, 4, 5}, false, true},
		{LejaFamily(skewed), []int{1, 3, 5, 7, 9}, true, false},
		{LejaFamily(must(NewDensity(math.Exp, 0, 1))), []int{1, 3, 5, 7, 9}, true, false},
		{ClenshawCurtisFamily(skewed, Doubling), []int{1, 3, 5, 9, 17, 33}, true, false},
		{ClenshawCurtisFamily(flat, Delayed), []int{1, 3, 5, 9, 9, 17, 17, 17, 17, 33}, true, true},
		{PattersonFamily(flat, Doubling), []int{1, 3, 7, 15, 31, 63, 127, 255, 511, 0}, true, true},
		{PattersonFamily(flat, Delayed), []int{1, 3, 3, 7, 7, 7, 15, 15, 15, 15, 15, 15, 31}, true, true},
		{GenzKeisterFamily(normal, Doubling), []int{1, 3, 9, 19, 35, 0}, true, true},
		{GenzKeisterFamily(normal, Delayed), []int{1, 3, 3, 7, 9, 9, 9, 9, 17, 19, 19, 19, 19, 19, 19, 31, 33, 35}, true, true},
	} {
		var previous []float64
		for level, n := range c.sizes {
			if got := c.family.Points(level); got != n {
				t.Fatalf("family %d has %d points at level %d, want %d", i, got, level, n)
			}
			if n == 0 {
				break
			}
			r := must(c.family.Rule(n))
			if c.exact && r.Degree < 2*level+1 {
				t.Errorf("family %d has degree %d at level %d", i, r.Degree, level)
			}
			if c.nested && slices.ContainsFunc(previous, func(x float64) bool { return !slices.Contains(r.Nodes, x) }) {
				t.Errorf("family %d: level %d drops a node", i, level)
			}
			previous = slices.Clone(r.Nodes)
			clear(r.Nodes) // which must not reach the family's own copy
			nearAll(t, "nodes again", must(c.family.Rule(n)).Nodes, previous, 0)
		}
	}
}

func TestBadRules(t *testing.T) {
	flat := Uniform{0, 1}
	for text, err := range map[string]error{
		"but is 0.5":                errorOf(Radau(flat, 3, 0.5)),
		"but is -Inf":               errorOf(Radau(Normal{0, 1}, 3, -inf)),
		"but is 0.4":                errorOf(Radau(must(flat.Recurrence(5)), 5, 0.4)),
		"Lobatto rule needs a boun": errorOf(Lobatto(Gamma{1, 1}, 3)),
		"at least 2":                errorOf(Lobatto(flat, 1)),
		"law is nil":                errorOf(ClenshawCurtis(nil, 3)),
		"Curtis rule needs a bound": errorOf(ClenshawCurtis(Normal{0, 1}, 3)),
		"[1 3 7 15":                 errorOf(Patterson(flat, 5)),
		"StdDev":                    errorOf(GenzKeister(Normal{}, 3)),
		"Leja point 4":              errorOf(Leja(must(NewDiscrete([]float64{0, 1, 3}, nil)), 5)),
	} {
		wantError(t, err, text)
	}
	_ = wantSizeError(t, errorOf(Leja(flat, 5000)))
}
