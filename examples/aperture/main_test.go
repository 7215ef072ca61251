package main

import (
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/fem/bem"
)

func TestMeanPeakAndFigure(t *testing.T) {
	if testing.Short() {
		t.Skip("the estimate draws hundreds of samples")
	}
	var out strings.Builder
	file := filepath.Join(t.TempDir(), "aperture.svg")
	if err := run(t.Context(), []string{"-tol", "2e-3", "-out", file}, &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	_, last, _ := strings.Cut(out.String(), "mean peak = ")
	var mean float64
	// A separate implementation gives 0.539 ± 0.001.
	if _, err := fmt.Sscan(last, &mean); err != nil || !(math.Abs(mean-0.539) <= 0.006) {
		t.Errorf("the output is %q", out.String())
	}
	if text, err := os.ReadFile(file); err != nil || !strings.Contains(string(text), "Variance") {
		t.Errorf("the figure lacks a panel: %v", err)
	}
}

func TestMisplacedHoleIsReported(t *testing.T) {
	err := run(t.Context(), []string{"-roughness", "1", "-redraws", "0"}, io.Discard, io.Discard)
	if _, ok := errors.AsType[*bem.GeometryError](err); !ok {
		t.Errorf("got %v", err)
	}
}
