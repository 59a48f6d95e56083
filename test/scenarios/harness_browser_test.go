package scenarios

import (
	"strings"
	"time"

	"github.com/go-rod/rod"
)

func (w *wiki) browser() *rod.Browser {
	w.t.Helper()
	browser, stop, err := w.Browser()
	w.must(err)
	w.t.Cleanup(stop)
	return browser.Timeout(5 * time.Minute).WithPanic(func(problem any) { w.t.Fatal(problem) })
}

// awaitShown waits until the tab has loaded a page that shows the text.
func (w *wiki) awaitShown(tab *rod.Page, text string) {
	w.t.Helper()
	shown := ""
	for deadline := time.Now().Add(70 * time.Second); !strings.Contains(shown, text); time.Sleep(50 * time.Millisecond) {
		// This fails while one page gives way to the next.
		if result, err := tab.Eval(`() => document.readyState === "complete" ? location.href + " " + document.body.innerText : ""`); err == nil {
			shown = result.Value.Str()
		}
		if time.Now().After(deadline) {
			w.t.Fatalf("%q never appeared in: %.2000s", text, shown)
		}
	}
}
