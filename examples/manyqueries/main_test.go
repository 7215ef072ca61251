package main

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/chaoscale/chaoscale/kl/dsm"
)

// TestMain lets the test binary stand in for the second process.
func TestMain(m *testing.M) {
	if slices.Contains(os.Args, "-load") {
		main()
		return
	}
	os.Exit(m.Run())
}

func numberAfter(t *testing.T, out, text string) (x float64) {
	t.Helper()
	_, rest, _ := strings.Cut(out, text)
	if _, err := fmt.Sscanf(rest, "%g", &x); err != nil {
		t.Fatalf("no number after %q in %q", text, out)
	}
	return x
}

func TestASecondProcessAnswersTheQueries(t *testing.T) {
	var out strings.Builder
	if err := run(t.Context(), []string{"-cells", "32", "-inputs", "3", "-queries", "40"}, &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	if int(numberAfter(t, out.String(), "online, in process ")) == os.Getpid() || !(numberAfter(t, out.String(), "at most ") < 1) || !strings.Contains(out.String(), "break-even: ") {
		t.Error(out.String())
	}
}

func TestAnotherMeshAndBadFlagsAreRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "basis.npz")
	try := func(args ...string) error {
		return run(t.Context(), append(args, "-inputs", "1"), io.Discard, io.Discard)
	}
	if err := try("-save", path, "-cells", "16"); err != nil {
		t.Fatal(err)
	}
	if _, ok := errors.AsType[*dsm.MeshError](try("-load", path, "-cells", "17")); !ok {
		t.Error("a basis was loaded for another mesh")
	}
	for _, args := range [][]string{{"-queries", "0"}, {"-load", path, "-save", path}, {"-load", path + "x"}} {
		if try(args...) == nil {
			t.Errorf("%v: no error", args)
		}
	}
}
