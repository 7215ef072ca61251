package main

import (
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestOnlyQCEHasGhostForces(t *testing.T) {
	if testing.Short() {
		t.Skip("it relaxes four models and draws a figure")
	}
	var out strings.Builder
	file := filepath.Join(t.TempDir(), "ghostforces.svg")
	if err := run(t.Context(), []string{"-shear", "0", "-out", file}, &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	// A separate implementation gives the force of QCE.
	for name, want := range map[string]float64{"atomistic": 0, "QCE": 2.48869, "QNL": 0, "QCF": 0} {
		_, row, _ := strings.Cut(out.String(), "\n"+name)
		var force float64
		if _, err := fmt.Sscan(row, &force); err != nil || !(math.Abs(force-want) <= 1e-4) {
			t.Errorf("%s: the output is %q", name, out.String())
		}
	}
	if text, err := os.ReadFile(file); err != nil || !strings.Contains(string(text), "Ghost forces") {
		t.Errorf("the figure lacks a panel: %v", err)
	}
}

func TestBadShearIsReported(t *testing.T) {
	if run(t.Context(), []string{"-shear", "NaN"}, io.Discard, io.Discard) == nil {
		t.Error("no error")
	}
}
