package ordering

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// graphOf returns the graph in which v is joined to each of neighbors(v).
func graphOf(n int, neighbors func(v int32) []int32) *Graph {
	start, cols := []int32{0}, []int32(nil)
	for v := range int32(n) {
		cols = append(cols, slices.Compact(slices.Sorted(slices.Values(neighbors(v))))...)
		start = append(start, int32(len(cols)))
	}
	return FromPattern(start, cols)
}

func randomGraph(rng *rand.Rand, n, degree, reach int) *Graph {
	return graphOf(n, func(v int32) (row []int32) {
		for range rng.IntN(degree + 1) {
			row = append(row, (v+rng.Int32N(int32(reach)))%int32(n))
		}
		return row
	})
}

// withLoops returns g as the pattern of a matrix with a diagonal gives it.
func withLoops(g *Graph) *Graph {
	looped := &Graph{Start: []int32{0}}
	for v := range int32(g.Len()) {
		looped.Adjacent = append(append(looped.Adjacent, v), g.Neighbors(v)...)
		looped.Start = append(looped.Start, int32(len(looped.Adjacent)))
	}
	return looped
}

func TestLoopsAreNoEdges(t *testing.T) {
	g := randomGraph(rand.New(rand.NewPCG(2, 1)), 300, 4, 20)
	for _, h := range []*Graph{g, withLoops(g)} {
		if edges := len(g.Adjacent) / 2; h.HasMoreEdgesThan(edges) || !h.HasMoreEdgesThan(edges-1) {
			t.Errorf("the graph does not seem to have %d edges", edges)
		}
	}
	if !slices.Equal(MinimumDegree(g), MinimumDegree(withLoops(g))) {
		t.Error("loops change the order")
	}
}

func ExampleMinimumDegree() {
	star := &Graph{Start: []int32{0, 3, 4, 5, 6}, Adjacent: []int32{1, 2, 3, 0, 0, 0}}
	fmt.Println(MinimumDegree(star)[:2])
	// Output: [3 2]
}

func TestOrdersArePermutations(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 1))
	graphs := []*Graph{randomGraph(rng, 0, 0, 1), randomGraph(rng, 6000, 6, 90), randomGraph(rng, 5500, 4, 5500)}
	for range 200 {
		n := 1 + rng.IntN(200)
		graphs = append(graphs, randomGraph(rng, n, 1<<rng.IntN(8), 1+rng.IntN(n)))
	}
	for _, g := range graphs[3:40] {
		graphs = append(graphs, withLoops(g))
	}
	for _, g := range graphs {
		for _, order := range [][]int32{MinimumDegree(g), NestedDissection(g)} {
			slices.Sort(order)
			if len(order) != g.Len() || len(slices.Compact(order)) != g.Len() {
				t.Fatalf("no permutation of %d vertices", g.Len())
			}
		}
	}
}

func TestCutsSeparate(t *testing.T) {
	const k = 60 // a triangulated square, whose best cuts have about k vertices
	g := graphOf(k*k, func(v int32) (row []int32) {
		for _, step := range [][2]int32{{1, 0}, {0, 1}, {1, 1}} {
			if x, y := v%k+step[0], v/k+step[1]; x < k && y < k {
				row = append(row, y*k+x)
			}
		}
		return row
	})
	d, alongLevel, level := newDissector(g), newCut(g), make([]int32, g.Len())
	d.search.components(g, alongLevel, level)
	d.search.levelCut(g, alongLevel, math.Inf(1), level)
	alongLevel.thin(g)
	for name, c := range map[string]*cut{"level": alongLevel, "multilevel": d.multilevelCut(weighted{Graph: g})} {
		var weight [3]int32
		for v, side := range c.side {
			weight[side]++
			for _, u := range g.Neighbors(int32(v)) {
				if side == left && c.side[u] == right {
					t.Fatalf("%s: edge %d-%d crosses the cut", name, v, u)
				}
			}
		}
		if weight != c.weight || weight[separator] > k*11/10 || min(weight[left], weight[right]) < k*k/3 {
			t.Errorf("%s: sides %v, recorded as %v", name, weight, c.weight)
		}
	}
}
