package check

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"

	"twpc/cache/config"
	"twpc/cgi/health"
	"twpc/installer/internal/console"
)

const skipped health.State = "skipped"

// results prints each finding as it comes, or all of them at the end as JSON.
type results struct {
	out      io.Writer
	asJSON   bool
	findings []health.Finding
	problems int
}

func (r *results) report(f health.Finding) {
	f.Text, f.Remedy = config.WithOwnCommands(f.Text), config.WithOwnCommands(f.Remedy)
	if r.findings = append(r.findings, f); f.State == health.Problem {
		r.problems++
	}
	switch text := strings.ReplaceAll(f.Text, "\n", "\n           "); {
	case r.asJSON:
	case f.State == health.Problem:
		console.Say(r.out, "PROBLEM  %s\n         Remedy: %s", text, f.Remedy)
	case f.State != health.Notice:
		console.Say(r.out, "%-8s %s", f.State, text)
	case text != f.Text:
		console.Say(r.out, "note     %s\n         Remedy: %s", text, f.Remedy)
	default:
		console.Say(r.out, "note     %s; %s", text, f.Remedy)
	}
}

func (r *results) pass(text string) { r.report(health.Finding{State: health.OK, Text: text}) }

func (r *results) skip(format string, args ...any) {
	r.report(health.Finding{State: skipped, Text: fmt.Sprintf(format, args...)})
}

func (r *results) note(text, remedy string) {
	r.report(health.Finding{State: health.Notice, Text: text, Remedy: remedy})
}

func (r *results) problem(text, remedy string) {
	r.report(health.Finding{State: health.Problem, Text: text, Remedy: remedy})
}

func (r *results) expect(good bool, well, problem, remedy string) bool {
	if good {
		r.pass(well)
	} else {
		r.problem(problem, remedy)
	}
	return good
}

// conclude returns an error if there was a problem.
func (r *results) conclude() (err error) {
	if r.asJSON {
		encoder := json.NewEncoder(r.out)
		encoder.SetIndent("", " ")
		err = encoder.Encode(map[string]any{"problems": r.problems, "findings": r.findings})
	}
	if r.problems > 0 {
		return fmt.Errorf("problems found: %d", r.problems)
	}
	return err
}
