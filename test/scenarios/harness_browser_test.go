package scenarios

import (
	"os"
	"strings"
	"time"

	"github.com/go-rod/rod"
	"github.com/go-rod/rod/lib/launcher"
)

// browser starts a Chromium that can reach only loopback.
func (w *wiki) browser() *rod.Browser {
	w.t.Helper()
	profile, err := os.MkdirTemp(w.Dir, "chromium")
	w.must(err)
	chromium := launcher.New().Bin(w.need("chromium")).Leakless(false).NoSandbox(os.Geteuid() == 0).UserDataDir(profile).
		Set("disable-component-update").Set("disable-quic").Set("disable-gpu").
		Set("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	control, err := chromium.Launch()
	w.must(err)
	w.t.Cleanup(chromium.Kill)
	return rod.New().ControlURL(control).NoDefaultDevice().Timeout(5 * time.Minute).WithPanic(func(problem any) { w.t.Fatal(problem) }).MustConnect()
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
