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

	"github.com/chaoscale/chaoscale/kl/surface"
)

// With tiny dents the mean decays like exp(−2t), on the exact sphere and on a mesh of it.
func TestSphere(t *testing.T) {
	dir := t.TempDir()
	files := []string{"-out", filepath.Join(dir, "u.pvd")}
	if !testing.Short() {
		files = append(files, "-figure", filepath.Join(dir, "u.png"))
	}
	for _, args := range [][]string{files, {"-mesh", "../../fem/meshio/testdata/surface/sphere-order4-41b.msh"}} {
		var out strings.Builder
		if err := run(t.Context(), append(args, "-level", "1", "-size", "1e-3", "-length", "3", "-samples", "4"), &out, io.Discard); err != nil {
			t.Fatal(err)
		}
		var rows [3][4]float64
		_, table, _ := strings.Cut(out.String(), "rank error")
		in, err := strings.NewReader(table), error(nil)
		for k := 0; k < 12 && err == nil; k++ {
			_, err = fmt.Fscan(in, &rows[k/4][k%4])
		}
		if rate := math.Log(rows[0][1]/rows[2][1]) / (rows[2][0] - rows[0][0]); err != nil || !(math.Abs(rate-2) < 0.02) {
			t.Errorf("%v: %v in\n%s", args, err, &out)
		}
	}
	if text, err := os.ReadFile(filepath.Join(dir, "u_000002.vtu")); err != nil || !strings.Contains(string(text), `Name="deviation"`) {
		t.Errorf("the last step has no deviation: %v", err)
	}
}

func TestLargeDentsFold(t *testing.T) {
	err := run(t.Context(), []string{"-torus", "-level", "0", "-size", "5", "-length", "3"}, io.Discard, io.Discard)
	if _, ok := errors.AsType[*surface.SampleError](err); !ok {
		t.Errorf("got %v", err)
	}
}
