// Package mixedms holds the mixed multiscale methods. They solve Darcy's equations
// u = -k∇p, div u = f on a grid through a small coarse system, and give fluxes
// that conserve mass in every fine cell.
//
// A [Medium] cuts the grid into blocks, which meet in edges. A [Method] chooses the
// traces of the flux on each edge, and [NewBasis] extends them into the blocks by
// local flow problems. A [Solver] then serves any source and mobility, also as the
// pressure step of package reservoir.
//
// [Span], [POD] and [Basis.Merge] make bases for a whole ensemble of permeabilities,
// and a [Hierarchy] of them is a model for package mlmc. A [Mortar] couples blocks
// by their pressures instead, so that their grids need not match.
//
// The methods are those of Arbogast, "Mixed multiscale methods for heterogeneous
// elliptic problems" (2012), and of Kronsbein, "On selected efficient numerical
// methods for multiscale problems with stochastic coefficients" (2012). Cells and
// faces are numbered as in package mixed, and fluxes count along their axes. Results
// do not depend on the number of cores. docs/mixed-multiscale.md is the manual.
package mixedms

import (
	"fmt"
	"strings"
)

func checkLength(name string, got, want int) {
	if got != want {
		panic(fmt.Sprintf("mixedms: %s has length %d, want %d", name, got, want))
	}
}

// wrap makes an error begin with the name of the package.
func wrap(err error) error {
	if err == nil || strings.HasPrefix(err.Error(), "mixedms: ") {
		return err
	}
	return fmt.Errorf("mixedms: %w", err)
}
