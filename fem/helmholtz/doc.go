// Package helmholtz solves the equation of time-harmonic waves, -Δu - k²u = f.
package helmholtz
