package simd

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func randomVecs(rng *rand.Rand, n int) []Vec { return Vecs(unaligned(rng, n*Width)) }

func TestInterleaveRoundTrip(t *testing.T) {
	eachLevel(t, func(t *testing.T, rng *rand.Rand) {
		for n := 1; n < 30; n++ {
			for count := 1; count <= Width; count++ {
				rows, back := make([][]float64, count), make([][]float64, count)
				for k := range rows {
					rows[k], back[k] = unaligned(rng, n), unaligned(rng, n)
				}
				vecs := randomVecs(rng, n)
				Interleave(vecs, rows)
				for i, v := range vecs {
					for k := range v {
						if v[k] != rows[min(k, count-1)][i] {
							t.Fatalf("%d rows of %d: Vec %d is wrong in lane %d", count, n, i, k)
						}
					}
				}
				Deinterleave(back, vecs)
				checkClose(t, "Deinterleave", slices.Concat(back...), slices.Concat(rows...), 0)
			}
		}
	})
}

func TestLaneScatter(t *testing.T) {
	eachLevel(t, func(t *testing.T, rng *rand.Rand) {
		src, got := randomVecs(rng, 5), randomVecs(rng, 7)
		terms := make([]Term, 41)
		for i := range terms {
			terms[i] = Term{Dst: rng.Int32N(7), Src: rng.Int32N(5), Weight: rng.NormFloat64()}
		}
		want := slices.Clone(got)
		LaneScatter(got, src, terms)
		laneScatterGo(want, src, terms)
		checkClose(t, "LaneScatter", Floats(got), Floats(want), 1e-14)
	})
}

// randomProgram has panels of random shapes, each updated by random parts of the
// first. Input 0 is added to every diagonal entry, and input 1 to the last.
func randomProgram(rng *rand.Rand, unknowns int) (p *LaneProgram, storage int32) {
	p = &LaneProgram{}
	for panel := range 4 {
		height := 1 + rng.Int32N(int32(unknowns))
		cols, ld, rows := 1+rng.Int32N(min(height, 10)), height+rng.Int32N(2), int32(len(p.Rows))
		for _, i := range rng.Perm(unknowns)[:height] {
			p.Rows = append(p.Rows, int32(i))
		}
		s := Strip{Opens: cols, FirstTerm: int32(len(p.Terms)), FirstUpdate: int32(len(p.Updates))}
		for row := range height { // of the first column
			class := 3 * row / height
			s.Sums[class]++
			for range 1 << class {
				p.Terms = append(p.Terms, Term{Dst: row, Src: 2 + rng.Int32N(3), Weight: rng.NormFloat64()})
			}
		}
		firstOfRest := int32(len(p.Terms))
		for j := range cols {
			p.Terms = append(p.Terms, Term{Dst: j*ld + j, Weight: 1})
			for range rng.IntN(5) {
				p.Terms = append(p.Terms, Term{Dst: j*ld + j + rng.Int32N(height-j), Src: 2 + rng.Int32N(3), Weight: rng.NormFloat64()})
			}
		}
		if panel == 3 {
			p.Terms = append(p.Terms, Term{Dst: (cols - 1) * (ld + 1), Src: 1, Weight: 1})
		}
		for range min(panel, 1) * rng.IntN(4) {
			source := p.Strips[0]
			u := Update{Stride: source.Stride, Depth: 1 + rng.Int32N(source.Opens), Map: int32(len(p.Maps)), Rows: 1 + rng.Int32N(min(height, source.Height))}
			for _, row := range slices.Sorted(slices.Values(rng.Perm(int(height))[:u.Rows])) {
				if p.Maps = append(p.Maps, int32(row)); row < int(cols) {
					u.Cols++
				}
			}
			if u.Cols > 0 {
				p.Updates = append(p.Updates, u)
			}
		}
		s.Rest, s.Updates = int32(len(p.Terms))-firstOfRest, int32(len(p.Updates))-s.FirstUpdate
		for j := int32(0); j < cols; j += StripWidth {
			s.Block, s.Stride, s.Height, s.Width, s.Rows, s.Column = storage+j*ld+j, ld, height-j, min(StripWidth, cols-j), rows+j, j
			p.Strips, s = append(p.Strips, s), Strip{}
		}
		storage += cols * ld
	}
	return p, storage
}

func TestLaneProgramsMatchTheirTwins(t *testing.T) {
	eachLevel(t, func(t *testing.T, rng *rand.Rand) {
		const unknowns, badLane = 21, 5
		for range 300 {
			p, storage := randomProgram(rng, unknowns)
			inputs, l, x, diagonal := randomVecs(rng, 5), randomVecs(rng, int(storage+LaneSlack)), randomVecs(rng, unknowns), randomVecs(rng, 10)
			for k := range Width {
				inputs[0][k] += 100
			}
			wantL, wantX, separateX := slices.Clone(l), slices.Clone(x), slices.Clone(x)
			var want LaneSums
			p.factorGo(wantL, inputs, wantX, diagonal, &want)
			got := p.Factor(l, inputs, x, diagonal)
			checkClose(t, "factor", Floats(l[:storage]), Floats(wantL[:storage]), 1e-14)
			checkClose(t, "sums", Floats([]Vec{got.Growth, got.Trace}), Floats([]Vec{want.Growth, want.Trace}), 1e-14)
			checkClose(t, "fused substitution", Floats(x), Floats(wantX), 1e-14)
			p.Forward(separateX, l)
			checkClose(t, "Forward", Floats(separateX), Floats(x), 0)

			guard := p.Backward(x, l)
			p.backwardGo(wantX, l, new(Vec))
			checkClose(t, "Backward", Floats(x), Floats(wantX), 1e-14)
			checkClose(t, "guard", guard[:], make([]float64, Width), 0)

			x[p.Rows[0]][badLane], inputs[1][badLane] = math.Inf(1), -1000
			guard = p.Backward(x, l)
			for k, growth := range p.Factor(l, inputs, x, diagonal).Growth {
				if math.IsNaN(growth) != (k == badLane) || math.IsNaN(guard[k]) != (k == badLane) {
					t.Fatalf("lane %d has growth %g and guard %g, when lane %d is bad", k, growth, guard[k], badLane)
				}
			}
		}
	})
}
