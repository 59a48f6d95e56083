package command

import (
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"twpc/cache"
	"twpc/cache/layout"
)

// answerWait outlasts pcad's own wait for a cleaner that is under way.
const answerWait = 6 * time.Minute

// ViaAdmin has the web server do what this user may not, for the reason given.
func ViaAdmin(s *cache.Store, reason error, form url.Values, out io.Writer) error {
	if err := CallAdmin(s, form, out); err != nil {
		return fmt.Errorf("%w, and asking pcad instead failed: %w; run this as user %d or as root, or set TWPC_TOKEN", reason, err, s.UID)
	}
	return nil
}

// CallAdmin posts a form to pcad at the wiki's own URL, and copies the answer to out, which may be nil.
func CallAdmin(s *cache.Store, form url.Values, out io.Writer) error {
	request, err := http.NewRequest(http.MethodPost, s.Site()+s.Script(layout.Admin), strings.NewReader(form.Encode()))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	if token := os.Getenv("TWPC_TOKEN"); token != "" {
		request.Header.Set("X-Twpc-Token", token)
	}
	client := &http.Client{
		Transport:     &http.Transport{ResponseHeaderTimeout: answerWait},
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answered %s", request.URL, response.Status)
	}
	if out == nil {
		out = io.Discard
	}
	_, err = io.Copy(out, response.Body)
	return err
}
