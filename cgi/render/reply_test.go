package render

import (
	"errors"
	"testing"
)

func TestParse(t *testing.T) {
	for output, want := range map[string]Reply{
		"Content-Type: text/html\r\n\r\nbody\r\n\r\nmore":        {Status: 200, Body: "body\r\n\r\nmore"},
		"Status: 404 Not Found\ncontent-type: text/html\n\n":     {Status: 404},
		"Location: /x\nContent-Type: text/html\n\n":              {Status: 302},
		"Location: /x\nStatus: 301\nContent-Type: text/html\n\n": {Status: 301},
		"Expires: now\n\rContent-Type:text/html \n\nTWiki 4":     {Status: 200, Body: "TWiki 4"},
	} {
		got, err := Parse(output)
		if err != nil || got.Status != want.Status || got.Body != want.Body || got.Get("Content-Type") != "text/html" {
			t.Errorf("%q gives %+v, %v", output, got, err)
		}
	}
}

func TestParseRefusesWhatIsNoWholeReply(t *testing.T) {
	for _, output := range []string{
		"", "Content-Type: text/html\n", "no header\n\n", ": nameless\n\n", "Use of uninitialized value: x\n\n",
		"Status: OK\n\n", "A: b\rSet-Cookie: c\n\n", "A: b\x00\n\n",
	} {
		if _, err := Parse(output); !errors.Is(err, ErrIncomplete) {
			t.Errorf("%q gives the error %v", output, err)
		}
	}
}

func TestTruncatedAndCrashedReplies(t *testing.T) {
	const crash = "Foswiki detected an internal error - please check your logs"
	for output, want := range map[string]struct{ truncated, crashed bool }{
		"Content-Length: 5\n\nfour":            {truncated: true},
		"Content-Length: 4\n\nfour":            {},
		"Content-Length: 3\n\nfour":            {},
		"Status: 500\n\n":                      {crashed: true},
		"Status: 404\n\n":                      {},
		"Content-Type: text/plain\n\n" + crash: {crashed: true},
		"Content-Type: text/html\n\n" + crash:  {},
	} {
		if got, err := Parse(output); err != nil || got.Truncated() != want.truncated || got.Crashed() != want.crashed {
			t.Errorf("%q is not %+v: %v", output, want, err)
		}
	}
}

func TestAMarkerKeepsItsReasonAndCause(t *testing.T) {
	for _, cause := range []string{"", "One line.\nAnother."} {
		if reason, got := ReadMarker(TimedOut.Marker(cause)); reason != TimedOut || got != cause {
			t.Errorf("the cause %q comes back as %q, %q", cause, reason, got)
		}
	}
}
