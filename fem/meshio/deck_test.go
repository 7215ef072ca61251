package meshio_test

import (
	"errors"
	"maps"
	"math"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/fem/meshio"
)

func TestReadDeck(t *testing.T) {
	got, err := meshio.ReadDeckFile("testdata/deck.grdecl", [3]int{})
	want := map[string][]float64{
		"ACTNUM": {1, 0, 1, 1, 1, 1, 1, 1}, "PORO": {0.2, 0, 0.2, 0.2, 0.25, 0.25, 0.3, 0.1}, "MULTZ": {0.5, 1, 0.5, 1, 1, 1, 1, 1},
		"PERMX": {100, 0, 250.5, 80, 8, 8, 8, 8}, "PERMY": {101, 1, 251.5, 81, 9, 9, 9, 9}, "PERMZ": {50, 0, 125.25, 40, 1, 1, 1, 1},
	}
	if err != nil || got.Grid != [3]int{2, 2, 2} || !maps.EqualFunc(got.Arrays, want, slices.Equal) {
		t.Errorf("got %v, %v", got, err)
	}
}

func TestBadDecks(t *testing.T) {
	for deck, cause := range map[string]string{
		"":                                     "no array",
		"PERMX\n1 /":                           "2: missing values",
		"PERMX\n1 2":                           "closing slash",
		"PERMX\n1 2 /\n3 /":                    "3: surplus values",
		"PERMX\n1 x /":                         "PERMX value 2",
		"DIMENS\n1 2 1 /":                      "not 2x1x1",
		"ACTNUM\n1 2 /":                        "must be 0 or 1",
		"INCLUDE\n'poro.inc' /":                "INCLUDE: this is not applied",
		"BOX\n1 3 1 1 1 1 /":                   "does not lie",
		"BOX\n1 1 4* /\nPORO\n0.1 /":           "PORO value 2 is not given",
		"MULTIPLY\nTRANX 2 /\n/":               "TRANX has no values",
		"EQUALS\nPORO 0.1 /":                   "closing slash",
		"EQUALS\nPORO 0.1 /\nPERMX\n1.5 2.5 /": "2.5",
		"EQUALS\nPORO NaN /\n/":                "not a finite",
		"PORO\n2*1 /\nMAXVALUE\nPORO 0.3 /\n/": "change to PORO",
		"PORO\n2*1 /\nEQUALS\n'MULTPV' 2 /\n/": "change to MULTPV",
		"PORO\n2*1 /\nCOPY\nPORO 999999999* /": "too long",
	} {
		_, err := meshio.ReadDeck(strings.NewReader(deck), "deck", [3]int{2, 1, 1})
		if _, ok := errors.AsType[*meshio.ParseError](err); !ok || !strings.Contains(err.Error(), cause) {
			t.Errorf("%q: %v, want %q", deck, err, cause)
		}
	}
}

func TestEclipseRoundTrip(t *testing.T) {
	rng, deck := rand.New(rand.NewPCG(1, 2)), meshio.Deck{Grid: [3]int{7, 1, 9}, Arrays: map[string][]float64{}}
	for range 63 {
		deck.Arrays["PERMX"] = append(deck.Arrays["PERMX"], math.Exp(100*rng.NormFloat64()))
		deck.Arrays["ACTNUM"] = append(deck.Arrays["ACTNUM"], float64(rng.IntN(2)))
	}
	path := filepath.Join(t.TempDir(), "rock.grdecl")
	if err := meshio.WriteEclipseFile(path, deck); err != nil {
		t.Fatal(err)
	}
	if got, err := meshio.ReadDeckFile(path, [3]int{}); err != nil || got.Grid != deck.Grid || !maps.EqualFunc(got.Arrays, deck.Arrays, slices.Equal) {
		t.Errorf("the deck came back as %v, %v", got, err)
	}
	if got, err := meshio.ReadCellsFile(path, meshio.CellOptions{}); err != nil || !slices.Equal(got.Values, deck.Arrays["PERMX"]) {
		t.Errorf("PERMX came back as %v, %v", got, err)
	}
	for name, v := range map[string]float64{"PERMX": math.NaN(), "permx": 1, "PERMEABILITY": 1, "COPY": 1} {
		if meshio.WriteEclipse(new(strings.Builder), meshio.Deck{Grid: [3]int{1, 1, 1}, Arrays: map[string][]float64{name: {v}}}) == nil {
			t.Errorf("%s = %g is written", name, v)
		}
	}
}
