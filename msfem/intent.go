package msfem

import (
	"errors"
	"fmt"
	"slices"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/internal/store"
)

// An Intent is the boundary conditions that a method has built into its functions. Under
// others they would give a poor solution, so a [Solver] refuses those. A saved space
// keeps its intent.
type Intent struct {
	// Held lists the coarse facets that must have a Dirichlet condition. No other may.
	Held []mesh.Facet
	// Zero demands zero Dirichlet data, as suits a space without the constants.
	Zero bool
}

// intent returns that of the first element to have one, or nil.
func (s *Space) intent() *Intent {
	for _, c := range s.pieces {
		if c.intent != nil {
			return c.intent
		}
	}
	return nil
}

// check verifies that the conditions are the intended ones.
func (i *Intent) check(b *boundary) error {
	if i == nil {
		return nil
	}
	const advice = "so the space does not suit these conditions; give them to its method"
	intended, given := sorted(i.Held), sorted(b.held)
	for _, c := range []struct {
		these, those []mesh.Facet
		was, is      string
	}{{intended, given, "with", "none"}, {given, intended, "without", "one"}} {
		for _, f := range c.these {
			if _, found := slices.BinarySearchFunc(c.those, f, compareFacets); !found {
				return fmt.Errorf("msfem: the functions were built %s a Dirichlet condition on side %d of element %d, which has %s, %s", c.was, f.Side, f.Cell, c.is, advice)
			}
		}
	}
	if v := slices.IndexFunc(b.values, func(g float64) bool { return g != 0 }); i.Zero && v >= 0 {
		return fmt.Errorf("msfem: the functions were built for zero Dirichlet data, but vertex %d has %g, %s", v, b.values[v], advice)
	}
	return nil
}

func (i *Intent) encode(a *store.Archive) {
	if i == nil {
		return
	}
	var facets []int32
	for _, f := range i.Held {
		facets = append(facets, int32(f.Cell), int32(f.Side))
	}
	putIndices(a, "held", facets, len(i.Held), 2)
	store.PutScalar(a, "zero", flag(i.Zero))
}

func (s *Space) decodeIntent(a *store.Archive) error {
	if !a.Has("held") {
		return nil
	}
	facets, _, err1 := getIndices(a, "held", -1, 2)
	zero, err2 := store.GetScalar[int64](a, "zero")
	i := &Intent{Zero: zero != 0}
	for f := range slices.Chunk(facets, 2) {
		i.Held = append(i.Held, mesh.Facet{Cell: int(f[0]), Side: int(f[1])})
	}
	for _, e := range s.distinct() {
		s.pieces[e].intent = i
	}
	return errors.Join(err1, err2)
}
