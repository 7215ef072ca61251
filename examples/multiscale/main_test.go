package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// rockFile writes 12 × 8 cells with a contrast of 1e4.
func rockFile(t *testing.T) string {
	t.Helper()
	var text strings.Builder
	for j := range 8 {
		for i := range 12 {
			fmt.Fprintf(&text, "1e%d ", (i*i+3*j+i*j)%5-2)
		}
		text.WriteString("\n")
	}
	path := filepath.Join(t.TempDir(), "rock.txt")
	if err := os.WriteFile(path, []byte(text.String()), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

func results(t *testing.T, file, flags string) map[string]float64 {
	t.Helper()
	var out bytes.Buffer
	if err := run(t.Context(), append(strings.Fields(flags), "-json", "-perm", file), &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	var got map[string]float64
	if err := json.Unmarshal(out.Bytes(), &got); err != nil {
		t.Fatalf("error %v in %s", err, &out)
	}
	return got
}

func compare(t *testing.T, file, flags string, want [6]float64) {
	t.Helper()
	got := results(t, file, flags)
	if len(got) != len(want) {
		t.Fatalf("%s: the results are %v", flags, got)
	}
	for i, key := range []string{"centre", "fine_centre", "integral", "fine_integral", "energy_error", "unknowns"} {
		if !(math.Abs(got[key]/want[i]-1) < 1e-8) {
			t.Errorf("%s: %s = %.10g, want %.10g", flags, key, got[key], want[i])
		}
	}
}

// The values in these tests come from a separate implementation in SciPy.
func TestEveryBasis(t *testing.T) {
	file := rockFile(t)
	for flags, want := range map[string][6]float64{
		"-basis linear":                  {0.004885800383, 0.008913988506, 0.00527116127, 0.01718185695, 0.8325944561, 3},
		"-basis oscillatory -element p1": {0.005956095393, 0.008317569301, 0.006764165704, 0.01485510836, 0.7380089855, 3},
		"-basis oversampled -margin 0.7": {0.00689065044, 0.008913988506, 0.007027129595, 0.01718185695, 0.7953542341, 3},
		"-basis petrov -element p1":      {0.005642992371, 0.008317569301, 0.006027370143, 0.01485510836, 0.7710847719, 3},
	} {
		compare(t, file, "-size 3x1 -coarse 4x2 "+flags, want)
	}
}

// For a projection in energy and f = 1, the squared error is 1 - ∫u/∫u_fine.
func TestRicherBasesAreProjections(t *testing.T) {
	file := rockFile(t)
	linear := results(t, file, "-coarse 4x2 -basis linear")["energy_error"]
	for _, flags := range []string{"-basis spectral", "-basis lod", "-basis cem -layers 2", "-basis cem -element p1", "-tol 0.05"} {
		got := results(t, file, "-coarse 4x2 "+flags)
		e := got["energy_error"]
		if !(math.Abs(e*e-(1-got["integral"]/got["fine_integral"])) < 1e-8 && e < linear*(1+1e-9)) {
			t.Errorf("%s: %v, where the linear basis errs by %g", flags, got, linear)
		}
	}
}

// In a uniform medium the harmonic coordinates are x and y, and the hats are k-harmonic.
func TestHarmonicBasisOfAUniformMedium(t *testing.T) {
	got, want := results(t, "", "-grid 12x8 -basis harmonic"), results(t, "", "-grid 12x8 -basis linear")
	if !(math.Abs(got["centre"]/want["centre"]-1) < 1e-10) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func spe10(t testing.TB, layer int) string {
	t.Helper()
	file := fmt.Sprintf("../../../shared/data/spe10/model2-layer%d.csv", layer)
	if _, err := os.Stat(file); err != nil {
		t.Skip("the SPE10 data are not beside this checkout")
	}
	return file
}

func TestToleranceIsMetOnSPE10(t *testing.T) {
	got := results(t, spe10(t, 36), "-size 1200x2200 -coarse 6x22 -basis spectral -tol 0.01")
	if !(got["energy_error"] <= got["error_bound"] && got["error_bound"] <= 0.01 && got["unknowns"] <= 59*219/4) {
		t.Errorf("got %v", got)
	}
}

func TestChannelsOfSPE10(t *testing.T) {
	file := spe10(t, 85)
	compare(t, file, "-size 1200x2200 -coarse 6x22 -margin 0.7", [6]float64{1166.239241, 1154.126034, 2170011839, 6563382949, 0.8263655403, 105})
}

func TestTableAndFiles(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	var out bytes.Buffer
	if err := run(t.Context(), []string{"-perm", rockFile(t), "-out", dir}, &out, io.Discard); err != nil || !strings.Contains(out.String(), "4x4") {
		t.Fatalf("error %v, output:\n%s", err, &out)
	}
	for _, name := range []string{"multiscale.vtu", "multiscale.png"} {
		if info, err := os.Stat(filepath.Join(dir, name)); err != nil || info.Size() < 1000 {
			t.Errorf("%s is missing or empty: %v", name, err)
		}
	}
}

func TestBadFlags(t *testing.T) {
	for flags, words := range map[string]string{
		"-grid 60x220 -coarse 7x22": "6 or 10 along x",
		"-basis cubic":              "cem, harmonic, linear, lod, oscillatory, oversampled, petrov, spectral",
		"-tol 0":                    "-tol is 0",
		"-tol NaN":                  "-tol is NaN",
		"-tol 0.1 -basis lod":       "needs -basis spectral",
		"-layers -2":                "-layers is -2",
		"-element q2":               "p1, q1",
		"-margin -1":                "-margin is -1",
		"-margin NaN":               "-margin is NaN",
		"-grid 15000x15000":         "limit",
	} {
		if err := run(t.Context(), strings.Fields(flags), io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), words) {
			t.Errorf("%s: error %v, want one with %q", flags, err, words)
		}
	}
}
