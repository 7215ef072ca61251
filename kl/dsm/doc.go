// Package dsm solves one random linear equation for many sources or boundary data,
// by the data-driven stochastic method of Cheng, Hou, Yan and Zhang ("A data-driven
// stochastic method for elliptic PDEs with random coefficients", 2013).
//
// Offline, [Train] learns a few orthonormal random variables A₀ = 1, A₁, …, Aₘ from
// the Karhunen-Loève modes of trial solutions, and factors the Galerkin system with
// the blocks E[conj(Aᵢ)·K·Aⱼ]. Online, [Basis.Solve] finds u = Σ uᵢ(x)·Aᵢ(ω) by one
// substitution, and solves for no sample. The basis is in ω: space keeps all its nodes.
//
// A [Problem] is any real or complex matrix that depends on random inputs; [Affine],
// [LogNormal], [Diffusion] and [OnSpace] make one for finite elements. A [Basis] can
// be saved, loaded and shared by goroutines. [Correct] estimates and removes the error
// of a query, and [BreakEven] says from how many queries the training pays.
package dsm
