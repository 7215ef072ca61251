// Package upscale coarsens models of flow in porous rock by solving flow problems,
// after Durlofsky and Chen, "Uncertainty quantification for subsurface flow problems
// using coarse-scale models", 2012.
//
// A [Cell] gives the effective permeability of one block or representative volume.
// A [Partition] cuts a grid into blocks, and turns a fine model of package reservoir
// into a coarse one by a [Method]. [Partition.TwoPhase] adds relative permeabilities
// for the blocks. For an [Ensemble], these are computed for a few realisations and
// drawn from a [Library] for the rest.
//
// All problems are solved by the two-point fluxes of package mixed, in one to three
// dimensions. Congruent blocks share one analysis of their matrix.
package upscale
