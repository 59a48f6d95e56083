// Command bench measures twpc against its targets. Every figure is a ratio of
// things measured in turn in this one run, on servers that it starts on loopback.
package main

import (
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"twpc/test/site"
)

type section struct {
	name string
	run  func(*bench)
}

var sections = []section{
	{"process", (*bench).process}, {"misses", (*bench).misses}, {"warm", (*bench).warm}, {"throughput", (*bench).throughput}, {"crowd", (*bench).crowd},
	{"popular", (*bench).popular}, {"crawl", (*bench).crawl}, {"refusals", (*bench).refusals}, {"edges", (*bench).edges}, {"plugin", (*bench).plugin},
	{"stock", (*bench).stock}, {"scale", (*bench).scale},
}

// bench is one run. Its helpers panic on an error, which ends the section.
type bench struct {
	wiki, programs, chart string
	visits                int
	cleanups              []func()
}

func main() {
	b := new(bench)
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	pflag.StringVar(&b.wiki, "wiki", "", "an installed wiki to copy, instead of the sample")
	pflag.StringVar(&b.chart, "chart", "", "write the chart of throughput to this SVG file")
	pflag.IntVar(&b.visits, "visits", 20, "how many new guests Chromium plays during a crawl")
	only := pflag.StringSlice("only", names, "the sections to run")
	pflag.Parse()
	for _, name := range *only {
		if !slices.Contains(names, name) {
			fmt.Fprintf(os.Stderr, "bench: there is no section %q; choose from %s\n", name, strings.Join(names, ", "))
			os.Exit(2)
		}
	}
	b.programs = must(site.TempDir())
	check(site.Build(b.programs))
	fmt.Println("| measure | result | target | met |\n| --- | --- | --- | --- |")
	code := 0
	for _, s := range sections {
		if slices.Contains(*only, s.name) && !b.attempt(s) {
			code = 1
		}
	}
	_ = os.RemoveAll(b.programs)
	os.Exit(code)
}

func (b *bench) attempt(s section) (ok bool) {
	defer func() {
		for _, cleanup := range slices.Backward(b.cleanups) {
			cleanup()
		}
		b.cleanups = nil
		if problem := recover(); problem != nil {
			fmt.Fprintf(os.Stderr, "bench: %s failed: %v\n", s.name, problem)
		}
	}()
	s.run(b)
	return true
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func row(measure, target string, met bool, format string, args ...any) {
	fmt.Printf("| %s | %s | %s | %s |\n", measure, fmt.Sprintf(format, args...), target, map[bool]string{true: "yes", false: "**no**"}[met])
}

func note(measure, format string, args ...any) {
	fmt.Printf("| %s | %s | | |\n", measure, fmt.Sprintf(format, args...))
}
