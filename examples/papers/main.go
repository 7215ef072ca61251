// Papers reproduces the published cases of the methods in the library, through
// its public API.
//
//	go run ./examples/papers                 lists the papers
//	go run ./examples/papers [flags] NAME    runs one, and exits with 1 on a miss
//
// A reference is printed in the paper, a closed form, or recomputed by a separate
// implementation. Where a printed figure cannot be reproduced, a note says so.
package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"github.com/chaoscale/chaoscale/examples/internal/cli"
)

// A paper fills a table with its cases. Each has a file, which registers it.
type paper struct {
	citation string
	cases    func(t *table)
}

var papers = map[string]paper{}

// addCases registers one part of a paper whose methods are too many for one file.
// The parts run in the order of their files' names, and one of them gives the citation.
func addCases(name, citation string, cases func(t *table)) {
	earlier := papers[name]
	papers[name] = paper{cmp.Or(earlier.citation, citation), func(t *table) {
		if earlier.cases != nil {
			earlier.cases(t)
		}
		cases(t)
	}}
}

func main() { cli.Main("papers", run) }

func run(ctx context.Context, args []string, stdout, stderr io.Writer) error {
	flags := flag.NewFlagSet("papers", flag.ContinueOnError)
	t := &table{ctx: ctx, out: stdout}
	flags.BoolVar(&t.full, "full", false, "add the cases that take minutes")
	flags.BoolVar(&t.json, "json", false, "print one JSON object for each case")
	name := "" // may stand before or after the flags
	if i := slices.IndexFunc(args, func(arg string) bool { return !strings.HasPrefix(arg, "-") }); i >= 0 {
		name, args = args[i], slices.Concat(args[:i], args[i+1:])
	}
	if err := cli.Parse(flags, args, stderr); err != nil {
		return err
	}
	names := slices.Sorted(maps.Keys(papers))
	if name == "" {
		_, err := fmt.Fprintln(stdout, strings.Join(names, "\n"))
		return err
	}
	p, ok := papers[name]
	if !ok {
		return fmt.Errorf("no paper named %q; there are %s", name, strings.Join(names, ", "))
	}
	return t.fill(p)
}
