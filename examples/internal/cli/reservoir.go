package cli

import (
	"flag"
	"os"
	"slices"
	"strings"

	"github.com/chaoscale/chaoscale/fem/mesh"
	"github.com/chaoscale/chaoscale/fem/meshio"
	"github.com/chaoscale/chaoscale/fem/reservoir"
	"github.com/chaoscale/chaoscale/internal/text"
	"github.com/chaoscale/chaoscale/kl"
)

// Reservoir holds the flags of a [Solid] but -mesh, for rock that may have zero
// permeability and inactive cells.
type Reservoir struct{ solid *Solid }

// ReservoirFlags defines -perm, -keyword, -grid and -size as [SolidFlags] does.
func ReservoirFlags(flags *flag.FlagSet, n int) Reservoir {
	s := boxFlags(flags, n)
	s.rock.zeros = true
	return Reservoir{s}
}

// Load returns the grid, its mesh and the rock, which is empty without a file. Of an
// Eclipse file it takes all that [reservoir.RockOf] does, in metric units.
func (r Reservoir) Load() (grid kl.Grid, m *mesh.Mesh, rock reservoir.Rock, err error) {
	var deck meshio.Deck
	isDeck, hasShape := scanKeywords(r.solid.rock.file)
	if isDeck {
		grid, deck, err = r.loadDeck(hasShape)
	} else {
		grid, _, rock.Permeability, err = r.solid.Load()
	}
	if err != nil {
		return grid, nil, rock, err
	}
	if n, l := grid.Cells, grid.Size; len(n) == 2 {
		m, err = mesh.Rectangle(n[0], n[1], l[0], l[1])
	} else {
		m, err = mesh.Box(n[0], n[1], n[2], l[0], l[1], l[2])
	}
	if err == nil && isDeck {
		rock, err = reservoir.RockOf(m, deck, reservoir.MetricUnits)
	}
	return grid, m, rock, err
}

var rockKeywords = strings.Fields("PERMY PERMZ PORO NTG ACTNUM TRANX TRANY TRANZ MULTX MULTY MULTZ MULTFLT EQUALS COPY ADD MULTIPLY")

// scanKeywords reports whether a file says more of the rock than PERMX, and whether it
// gives its own shape. Any fault is left for the reader to name.
func scanKeywords(path string) (isDeck, hasShape bool) {
	f, err := os.Open(path)
	if err != nil {
		return false, false
	}
	defer func() { _ = f.Close() }()
	closed := false // by a slash, which the header of a table lacks
	for in := text.NewReader(f); in.Next(); {
		if fields := strings.Fields(in.Text()); len(fields) > 0 {
			word := strings.ToUpper(fields[0])
			isDeck, hasShape = isDeck || slices.Contains(rockKeywords, word), hasShape || word == "SPECGRID" || word == "DIMENS"
			closed = closed || strings.Contains(in.Text(), "/")
		}
	}
	return isDeck && closed, hasShape
}

func (r Reservoir) loadDeck(hasShape bool) (grid kl.Grid, deck meshio.Deck, err error) {
	r.solid.fillCells()
	flags := r.solid.rock
	cells, shape := []int(flags.cells), [3]int{}
	if !hasShape {
		if cells == nil {
			cells = flags.defaultCells
		}
		shape = [3]int(append(slices.Clone(cells), 1))
	}
	if deck, err = meshio.ReadDeckFile(flags.file, shape); err != nil {
		return grid, deck, err
	}
	if cells == nil {
		cells = slices.Clone(deck.Grid[:])
		for d := 2; d >= 0 && len(cells) == 3; d-- {
			if cells[d] == 1 {
				cells = slices.Delete(cells, d, d+1)
			}
		}
	}
	if flags.keyword != "" { // one array for all axes
		data, err := flags.readFile(cells)
		if err != nil {
			return grid, deck, err
		}
		deck.Arrays["PERMX"], deck.Arrays["PERMY"], deck.Arrays["PERMZ"] = data.Values, data.Values, data.Values
	}
	grid, err = r.solid.sized(cells)
	return grid, deck, err
}
