// Package inverse estimates the parameters u of a model from noisy data y = G(u) + ξ,
// and says how uncertain they remain. It follows Nolen, Pavliotis and Stuart,
// "Multiscale modelling and inverse problems" (2012).
//
// A [Model] is G, and [Fit] makes of it and the [Data] the [Potential]
// Φ(u) = ½|y − G(u)|²_Γ. A [Prior] writes u = m + Σ ηₖ·bₖ in standard normal variables η.
// The two make a [Problem], whose posterior has the density exp(−Φ)/Z against the prior:
//
//   - [Problem.MAP], [Problem.Tikhonov] and [Problem.Ball] give point estimates.
//   - [Problem.Sample] draws from the posterior by Markov chains, with or without
//     cheaper models that screen the proposals.
//   - [Problem.Integrate] gives Z and expectations by importance sampling, and
//     [Hellinger] the distance between two posteriors.
//
// [FitScale] estimates a single factor in closed form. Sub-package darcy has a ready
// model with adjoint gradients, fluctuation accounts for unresolved microstructure,
// and tracer predicts plumes.
package inverse
