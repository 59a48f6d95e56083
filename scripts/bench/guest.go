package main

import (
	"strings"
	"time"

	"github.com/go-rod/rod"

	"twpc/test/site"
)

// guestPatience ends a step that has failed its target anyway.
const guestPatience = 15 * time.Second

// newGuest times three things, each in a browser with no cookies: opening a diff, searching, and signing in.
func (f fixture) newGuest(browser *rod.Browser) (ms [3]float64) {
	steps := [...]func(tab *rod.Page){
		func(tab *rod.Page) { f.open(tab, "/bin/rdiff/"+small, "A small page") },
		func(tab *rod.Page) {
			f.open(tab, f.View("Main/WebSearch")+"?search=account+for+tests&scope=text&web=Main", site.Admin)
		},
		func(tab *rod.Page) {
			f.open(tab, "/bin/login/"+small, `name="password"`)
			_, _ = tab.Eval(`(name, password) => {
				const form = document.querySelector('[name="password"]').form;
				form.username.value = name;
				form.password.value = password;
				HTMLFormElement.prototype.submit.call(form);
			}`, site.User, site.Password)
			awaitText(tab, "A small page")
		},
	}
	for i, step := range steps {
		private := must(browser.Incognito())
		tab := private.MustPage()
		ms[i] = timed(func() { step(tab.Timeout(2 * guestPatience)) })
		_ = private.Close()
	}
	return ms
}

func (f fixture) open(tab *rod.Page, path, text string) {
	_ = tab.Timeout(guestPatience).Navigate("http://" + f.Host + path) // the wait below takes the time of a failure
	awaitText(tab, text)
}

func awaitText(tab *rod.Page, text string) {
	for deadline := time.Now().Add(guestPatience); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		if result, err := tab.Eval(`() => document.documentElement.outerHTML`); err == nil && strings.Contains(result.Value.Str(), text) {
			return
		}
	}
}
