package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"image/png"
	"io"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

func writeFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "rock")
	if err := os.WriteFile(path, []byte(content), 0o666); err != nil {
		t.Fatal(err)
	}
	return path
}

// flood runs the command, and checks what holds for any rock.
func flood(t *testing.T, flags string, more ...string) (r report) {
	t.Helper()
	var out bytes.Buffer
	if err := run(t.Context(), slices.Concat(strings.Fields("-json -out= -steps 10 "+flags), more), &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	if err := json.Unmarshal(out.Bytes(), &r); err != nil {
		t.Fatal(err)
	}
	for _, o := range []outcome{r.Fine, r.Multiscale} {
		if !(o.Imbalance < 1e-10 && o.Saturation[0] >= 0 && o.Saturation[1] <= 1 && o.Recovery > 0.1 && o.Recovery < 1) {
			t.Errorf("%s: %+v", flags, o)
		}
	}
	if !(math.Abs(r.Front.Position/r.Front.Exact-1) < 0.02 && r.Front.Error < 0.01) {
		t.Errorf("%s: %+v", flags, r.Front)
	}
	return r
}

func TestNoFlags(t *testing.T) {
	if testing.Short() {
		t.Skip("it floods 60 × 60 cells twice, and draws them")
	}
	temporary := t.TempDir()
	for _, name := range []string{"TMPDIR", "TMP"} {
		t.Setenv(name, temporary)
	}
	var out bytes.Buffer
	if err := run(t.Context(), nil, &out, io.Discard); err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{"60 × 60 cells, with 60 multiscale", "largest mass imbalance", "range of saturation", "against 0.6000 in closed form"} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("no %q in\n%s", want, &out)
		}
	}
	_, path, _ := strings.Cut(strings.TrimSpace(out.String()), "Wrote ")
	if !strings.HasPrefix(path, temporary) {
		t.Errorf("the picture is at %q", path)
	}
	picture, err := os.ReadFile(path)
	if _, errFormat := png.DecodeConfig(bytes.NewReader(picture)); err != nil || errFormat != nil {
		t.Error(err, errFormat)
	}
}

func TestOneCellABlockIsTheFineScheme(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes another run")
	}
	if r := flood(t, "-grid 7x6 -coarse 7x6 -basis uniform -viscosity 1"); !(r.SaturationError < 1e-10 && r.WaterCutError < 1e-10) {
		t.Errorf("the errors are %g and %g", r.SaturationError, r.WaterCutError)
	}
}

func TestOutNamesTheFolder(t *testing.T) {
	if testing.Short() {
		t.Skip("it draws a picture")
	}
	dir := filepath.Join(t.TempDir(), "new")
	r := flood(t, "-grid 4x4", "-out", dir)
	if _, err := os.Stat(r.Picture); err != nil || filepath.Dir(r.Picture) != dir {
		t.Errorf("the picture is at %q: %v", r.Picture, err)
	}
}

func TestDeckWithHoles(t *testing.T) {
	// The centre and a corner are inactive, a sealed column cuts off the last one, and a fault crosses the rest.
	deck := "SPECGRID\n 9 1 5 /\nPERMX\n" + strings.Repeat(" 3*100 1 3*20 0 50\n", 5) +
		"/\nACTNUM\n 0 21*1 0 22*1 /\nPORO\n 45*0.2 /\nEQUALS\n MULTX 0.01 2 2 1 1 1 3 /\n/\n"
	r := flood(t, "-coarse 3x2 -basis global,dual -size 90x5", "-perm", writeFile(t, deck))
	if !slices.Equal(r.Cells, []int{9, 5}) || r.Inactive != 2 || r.CutOff != 10 || !(r.SaturationError < 0.05) {
		t.Errorf("%+v", r)
	}
}

func TestTableWithZerosAndBox(t *testing.T) {
	if testing.Short() {
		t.Skip("it takes two more runs")
	}
	var table strings.Builder
	for c := range 12 * 8 * 3 {
		fmt.Fprintln(&table, c*c%7*(c%11))
	}
	path := writeFile(t, table.String())
	if r := flood(t, "-grid 12x8x3 -coarse 2 -basis homogenized", "-perm", path); r.CutOff == 0 {
		t.Errorf("%+v", r)
	}
	flood(t, "-grid 24x12 -size 2x1 -coarse 4x2 -basis local", "-perm", path)
}

func TestSPE10(t *testing.T) {
	const path = "../../../shared/data/spe10/PERM_SPE10MODEL1.INC"
	if _, err := os.Stat(path); err != nil || testing.Short() {
		t.Skip("the run is short, or the SPE10 data are absent:", err)
	}
	if r := flood(t, "-grid 100x20 -size 2500x50 -perm "+path); !(r.SaturationError < 0.1) {
		t.Errorf("the saturations differ by %g", r.SaturationError)
	}
}

func TestBadInput(t *testing.T) {
	for flags, want := range map[string]string{
		"-viscosity NaN":                       "must be between",
		"-steps 0":                             "must be positive",
		"-basis global,none":                   `"none"`,
		"-grid 4x4 -coarse 5":                  "cannot have [5 5] blocks",
		"-grid 1x1":                            "nothing to flood",
		"-perm " + writeFile(t, "0 0\n0 0\n"):  "nothing to flood",
		"-perm " + writeFile(t, "1 -2\n1 1\n"): "-2",
		"-grid 2x2 -perm " + writeFile(t, "PERMX\n4*1 /\nMULTFLT\n 'F' 0 /\n/\n"):       "MULTFLT",
		"-grid 3x2 -perm " + writeFile(t, "DIMENS\n2 2 1 /\nPERMX\n4*1 /\nPORO\n4*1 /"): "the deck has",
	} {
		if err := run(t.Context(), strings.Fields("-out= "+flags), io.Discard, io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: the error is %v, want %q", flags, err, want)
		}
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := run(ctx, strings.Fields("-out= -grid 4x4"), io.Discard, io.Discard); !errors.Is(err, context.Canceled) {
		t.Errorf("after cancellation the error is %v", err)
	}
}
