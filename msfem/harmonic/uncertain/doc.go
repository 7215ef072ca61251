// Package uncertain solves -div(a∇u) = f for a rough and random coefficient and many
// sources, by harmonic coordinates (Ci, "Multiscale model reduction methods for
// deterministic and stochastic partial differential equations", 2014).
//
// [Reduce] does all the fine solves. At each node of a rule it finds the effective
// equation of package harmonic on one or more coarse meshes, and keeps the
// Karhunen-Loève series of their matrices and correctors. From that [Equation],
//
//   - [Equation.Train] learns a data-driven [Basis], which answers a query by one
//     substitution on a coarse mesh (MsDSM);
//   - [Equation.Interpolate] and [Equation.Fit] make a [Surrogate], which has the
//     equation for any inputs. It serves multilevel Monte Carlo (MsMLMC) and
//     multilevel collocation (MsMLSC) over the coarse meshes.
//
// Results are functions of [msfem.Partition.Fine]. They hold the corrector, with the
// mean of the sides where it jumps. All three types can be saved and are safe for
// concurrent use, and none depends on the number of workers. docs/harmonic.md says
// which to choose.
package uncertain
