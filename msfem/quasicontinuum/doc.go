// Package quasicontinuum couples an atomistic model of a crystal to its Cauchy–Born
// continuum, relaxes it, and loads it until it fails. It follows Van Koten, Li, Luskin and
// Ortner, "A computational and theoretical investigation of the accuracy of quasicontinuum
// methods" (2012).
//
// The [Crystal] is face-centred cubic in plane strain: an atom of the plane stands for a
// column of atoms, which interact through a pair [Potential] up to fourth neighbours. A
// [Lattice] is a piece of it with some atoms clamped, and a [Model] gives that piece its
// forces. Neighbours are those of the reference lattice, however it deforms. Every atom
// is an unknown: the continuum is not coarsened.
//
// A state y holds Cartesian positions, y[2i] and y[2i+1] for atom i. Forces have the same
// layout. A slice of the wrong length causes a panic.
package quasicontinuum
