package directional

import (
	"math"
	"math/cmplx"
	"sync"
)

// The Hankel functions come from the math package below taylorFrom, from Taylor series
// up to taylorTo, and from Hankel's expansion beyond, all to about 14 digits.
const (
	taylorFrom, taylorTo = 2, 66
	taylorPieces         = 4 // to the unit
	circleSteps          = 512
)

// The tables make the kernel several times cheaper than the math package does.
type tables struct {
	circle [circleSteps]complex128
	taylor [(taylorTo - taylorFrom) * taylorPieces][13]complex128 // of H₀
	far    [2][8]float64                                          // Hankel's aⱼ(ν), with the sign of iʲ
}

var sharedTables = sync.OnceValue(func() *tables {
	t := new(tables)
	for j := range t.circle {
		t.circle[j] = cmplx.Rect(1, 2*math.Pi*float64(j)/circleSteps)
	}
	for i := range t.taylor {
		z, a := taylorFrom+(float64(i)+0.5)/taylorPieces, &t.taylor[i]
		a[0], a[1] = complex(math.J0(z), math.Y0(z)), -complex(math.J1(z), math.Y1(z))
		var before complex128
		for j := range len(a) - 2 { // from Bessel's equation zH″ + H′ + zH = 0
			n := float64(j + 1)
			a[j+2] = scale(-1/(z*n*(n+1)), scale(n*n, a[j+1])+scale(z, a[j])+before)
			before = a[j]
		}
	}
	for order := range t.far {
		a := 1.0
		for j := range t.far[order] {
			t.far[order][j] = a * float64(1-j&2)
			a *= float64(4*order-(2*j+1)*(2*j+1)) / float64(8*(j+1))
		}
	}
	return t
})

func scale(a float64, z complex128) complex128 { return complex(a*real(z), a*imag(z)) }

// wave returns exp(iz) for z ≥ 0, with an error like that of rounding z.
func (t *tables) wave(z float64) complex128 {
	steps := z * (circleSteps / (2 * math.Pi))
	j := int64(steps + 0.5)
	x := (steps - float64(j)) * (2 * math.Pi / circleSteps)
	s := x * x
	return t.circle[j&(circleSteps-1)] * complex(1+s*(s*(1.0/24)-0.5), x+x*s*(s*(1.0/120)-1.0/6))
}

// hankel returns H₀⁽¹⁾(z) for z > 0, and H₁⁽¹⁾(z) if both are wanted.
func (t *tables) hankel(z float64, both bool) (h0, h1 complex128) {
	switch {
	case z >= taylorTo:
		u := 1 / z
		s := u * u
		series := func(a *[8]float64) complex128 {
			return complex(a[0]+s*(a[2]+s*(a[4]+s*a[6])), u*(a[1]+s*(a[3]+s*(a[5]+s*a[7]))))
		}
		w := scale(math.Sqrt(u*(1/math.Pi)), t.wave(z))
		if both {
			h1 = complex(imag(w)-real(w), -real(w)-imag(w)) * series(&t.far[1])
		}
		return complex(real(w)+imag(w), imag(w)-real(w)) * series(&t.far[0]), h1
	case z >= taylorFrom:
		i := int((z - taylorFrom) * taylorPieces)
		x, a := z-(taylorFrom+(float64(i)+0.5)/taylorPieces), &t.taylor[i]
		for j := len(a) - 1; j >= 0; j-- {
			h0, h1 = scale(x, h0)+a[j], scale(x, h1)-h0
		}
		return h0, h1
	case both:
		h1 = complex(math.J1(z), math.Y1(z))
	}
	return complex(math.J0(z), math.Y0(z)), h1
}
