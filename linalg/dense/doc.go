// Package dense holds the dense products and factorisations that the library's
// hot paths need, on the processor's vector units. It takes and returns gonum
// matrices and leaves gonum's choice of BLAS alone.
//
// Results go to the first argument. As in gonum, an empty destination is given
// the right shape and any other wrong shape panics; unlike in gonum, a
// destination may overlap the operands in any way. Other arguments are never
// changed. Everything but [ParallelMul] runs on the calling goroutine, and a
// finished factorisation is safe for concurrent use.
//
// Names with Complex in them work on gonum's CDense, for which it has no
// factorisations of its own.
//
// A matrix that must be symmetric may be of any type. If mirrored entries
// differ by more than 1e-10 of the largest entry it is refused with a
// [*linalg.AsymmetryError]; otherwise their mean is used. Factorisations and
// solves report a NaN or an infinity as a [*linalg.NonFiniteError].
package dense
