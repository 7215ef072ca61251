// Package parametric finds the lowest eigenpair of
//
//	−div(a∇u) = λρu,   a(x, y) = ā(x) + Σ yₘ·ψₘ(x),
//
// as a polynomial in the parameters yₘ, which are independent and uniform on
// [−1, 1] and may be endless in number. It follows Andreev and Schwab, "Sparse tensor
// approximation of parametric eigenvalue problems" (2012).
//
// An [Equation] states the problem, and a [Problem] solves it at one y after
// another. [NewWeights] ranks the multi-indices from the decay of the ψₘ, and so
// chooses both the degrees and the number of parameters. [Collocate], on one mesh,
// and [Composite], on a hierarchy, return a [Surrogate] in Legendre chaos.
//
// Package chaos/collocation does the same for source problems and any other solver.
package parametric
