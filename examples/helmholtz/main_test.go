package main

import (
	"bytes"
	"fmt"
	"image/png"
	"io"
	"math"
	"math/cmplx"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// result runs the command and returns the number after the label.
func result(t *testing.T, label string, args ...string) (value float64) {
	t.Helper()
	var out bytes.Buffer
	if err := run(t.Context(), args, &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	_, rest, _ := strings.Cut(out.String(), label+" = ")
	if _, err := fmt.Sscan(rest, &value); err != nil {
		t.Fatalf("%v in %q", err, &out)
	}
	return value
}

func write(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "speed.csv")
	if err := os.WriteFile(path, []byte(text), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

// uniformIntensity is that of (i/4)·H₀⁽¹⁾(kr) in a rectangle.
func uniformIntensity(k, width, height float64) (mean float64) {
	for i := range receivers {
		kr := k * math.Hypot(width*((float64(i)+0.5)/receivers-0.5), 0.75*height)
		mean += (math.J0(kr)*math.J0(kr) + math.Y0(kr)*math.Y0(kr)) / 16 / receivers
	}
	return mean
}

func TestUniformFileGivesTheHankelFunction(t *testing.T) {
	file := write(t, "1500,1500,1500\n1500,1500,1500\n")
	got := result(t, "intensity", "-speed", file, "-size", "600x400", "-frequency", "5", "-points", "24")
	if want := uniformIntensity(2*math.Pi*5/1500, 600, 400); !(math.Abs(got/want-1) <= 0.02) {
		t.Errorf("intensity %g, want %g", got, want)
	}
}

func TestLongRectangleAbsorbsGrazingWaves(t *testing.T) {
	if testing.Short() {
		t.Skip("the grid is long")
	}
	j, err := parse(t.Context(), []string{"-deviation", "0", "-size", "24x1", "-frequency", "1", "-points", "16"}, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	w, err := j.solve(t.Context(), j.draw(nil), 0, 0)
	if err != nil {
		t.Fatal(err)
	}
	// At the lower left corner. Dispersion alone adds (kh)²/8 = 2% to the amplitude.
	got, kr := cmplx.Abs(w.u[(margin-1)*(j.cells(0)[0]+2*margin)]), 2*math.Pi*math.Hypot(12, 0.125)
	if want := math.Hypot(math.J0(kr), math.Y0(kr)) / 4; !(math.Abs(got/want-1) <= 0.03) {
		t.Errorf("amplitude %g, want %g", got, want)
	}
}

func TestSpeedIsInterpolatedBetweenCentres(t *testing.T) {
	j, err := parse(t.Context(), []string{"-speed", write(t, "1,2,3\n5,6,7\n"), "-size", "3x2"}, io.Discard)
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range [][3]float64{{-1, -1, 1}, {9, 0.5, 3}, {1, 1, 3.5}, {2.25, 9, 6.75}} {
		if got := j.speedAt(j.draw(nil), c[0], c[1]); !(math.Abs(got-c[2]) <= 1e-14) {
			t.Errorf("speed at %v = %g, want %g", c[:2], got, c[2])
		}
	}
}

func TestPicture(t *testing.T) {
	if testing.Short() {
		t.Skip("drawing is slow")
	}
	path := filepath.Join(t.TempDir(), "waves.png")
	result(t, "intensity", "-frequency", "3", "-grid", "16", "-out", path)
	data, err := os.ReadFile(path)
	if err == nil {
		_, err = png.DecodeConfig(bytes.NewReader(data))
	}
	if err != nil {
		t.Error(err)
	}
}

func TestWeakRandomnessKeepsTheMeanIntensity(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes 48 solves")
	}
	got := result(t, "E[intensity]", "-mlmc", "-frequency", "1", "-points", "11", "-grid", "8", "-deviation", "0.02", "-levels", "2")
	if want := uniformIntensity(2*math.Pi, 1, 1); !(math.Abs(got/want-1) <= 0.03) {
		t.Errorf("mean intensity %g, want %g", got, want)
	}
}

func TestBadInput(t *testing.T) {
	for want, args := range map[string][]string{
		"raise -points":    {"-points", "2"},
		"speed.csv":        {"-speed", write(t, "1,2\n0,1\n")},
		"outside":          {"-source", "2x0.5"},
		"lower -frequency": {"-frequency", "1e9"},
		"must be positive": {"-frequency", "NaN"},
		"between 0 and 1":  {"-deviation", "-0.1"},
	} {
		if err := run(t.Context(), args, io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v gives %v, want %q", args, err, want)
		}
	}
}
