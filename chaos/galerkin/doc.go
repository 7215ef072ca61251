// Package galerkin solves linear equations with random coefficients by the
// stochastic Galerkin method.
//
// With orthonormal random variables ψ₀ = 1, ψ₁, …, the equation K(ω)·u = f(ω) and
// the trial u = Σ uⱼ·ψⱼ give the coupled system
//
//	Σⱼ E[conj(ψᵢ)·K·ψⱼ]·uⱼ = E[conj(ψᵢ)·f],
//
// whose matrix is a sum Σ Gₘ ⊗ Kₘ of stochastic and spatial factors. A vector
// holds u₀, u₁, … one after another, as a [chaos.Expansion] does.
//
// [Diffusion] is the ready problem -div(a∇u) = f on a finite element space. For
// anything else, make an [Operator] from matrices of your own, in a polynomial
// basis ([FromAffine], [FromChaos], [FromLogNormal]) or in one known by its values
// ([FromSamples]), and give it to a [Solver] or to [Evolution].
// [Operator.Restrict] replaces the spatial space, and [Operator.Project] the
// stochastic one.
package galerkin
