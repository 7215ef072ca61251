// Package stochastic solves -div(a∇u) = f for many sources f, where the coefficient
// a = mean + Σ xᵢ·modeᵢ is both random and rough.
//
// A [Diffusion] is the problem on the fine mesh. Offline, one of two methods reduces it:
//
//   - [NewMinimal] builds random functions of least expected energy. It compresses
//     space and chaos together, and a query is one small back-substitution.
//   - [NewPOD] builds a few deterministic functions for each coarse vertex from samples
//     of its multiscale function, and keeps the whole chaos basis. It is far cheaper
//     to build and to store, and a query is a coarse stochastic Galerkin solve.
//
// Both results are a [Space], which turns each source into a [Solution]. They can be
// saved, and are safe for concurrent use. No result depends on the number of cores.
// docs/stochastic-multiscale.md says which method to choose.
package stochastic
