// Package rve homogenises random media on representative volume elements, after
// Kronsbein, "On selected efficient numerical methods for multiscale problems with
// stochastic coefficients" (2012).
//
// The effective tensor k* of a box of side η is random, and tends to that of the medium
// as η grows. [Upscale] turns a [Medium] into a [Hierarchy] of such tensors on nested
// boxes, which are the levels of a multilevel Monte Carlo estimate. [Hierarchy.Estimate]
// gives the mean of k* or of a function of it, and a [Problem] that of the homogenised
// solution. [Galerkin] needs no sampling if the medium has few random variables.
// [Reconstruct] puts the fine scales back into a coarse solution.
//
// Cell problems are solved by package upscale, in one to three dimensions, and all
// sampling is done by package mlmc. See docs/random-homogenisation.md.
package rve
