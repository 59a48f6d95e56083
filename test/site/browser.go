package site

import (
	"os"

	"github.com/go-rod/rod"
	"github.com/go-rod/rod/lib/launcher"
)

// Browser starts a Chromium that can reach only loopback.
func (s *Site) Browser() (browser *rod.Browser, stop func(), err error) {
	program, err := Find("chromium")
	if err != nil {
		return nil, nil, err
	}
	profile, err := os.MkdirTemp(s.Dir, "chromium")
	if err != nil {
		return nil, nil, err
	}
	chromium := launcher.New().Bin(program).Leakless(false).NoSandbox(os.Geteuid() == 0).UserDataDir(profile).
		Set("disable-component-update").Set("disable-quic").Set("disable-gpu").
		Set("allow-pre-commit-input"). // or a click that comes before the first paint is dropped
		Set("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	control, err := chromium.Launch()
	if err != nil {
		return nil, nil, err
	}
	browser = rod.New().ControlURL(control).NoDefaultDevice()
	return browser, chromium.Kill, browser.Connect()
}
