package edge

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"twpc/cache/account"
	"twpc/cache/disk"
	"twpc/cache/edge/outbox"
	"twpc/cache/journal"
	"twpc/test/mockcdn"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func edgeFor(t *testing.T, mock *mockcdn.CDN, api string) string {
	file := filepath.Join(t.TempDir(), "credentials")
	must(t, os.WriteFile(file, []byte(mock.Credentials(api)), 0o600))
	return mock.Kind + ":" + file
}

// inMemory answers without a socket, which would stop the fake clock.
type inMemory struct{ http.Handler }

func (m inMemory) RoundTrip(r *http.Request) (*http.Response, error) {
	recorder := httptest.NewRecorder()
	m.ServeHTTP(recorder, r)
	return recorder.Result(), nil
}

// withEachCDN runs a test under a fake clock.
func withEachCDN(t *testing.T, test func(*testing.T, Courier, *mockcdn.CDN)) {
	defer func(real http.RoundTripper) { client.Transport = real }(client.Transport)
	for _, kind := range []string{Fastly, Cloudflare} {
		t.Run(kind, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				mock, folder := &mockcdn.CDN{Kind: kind}, &disk.Folder{Root: t.TempDir(), Group: -1, Now: time.Now}
				client.Transport = inMemory{mock}
				must(t, folder.Prepare())
				test(t, Courier{
					Outbox: &outbox.Outbox{Disk: folder, Edges: []string{edgeFor(t, mock, "http://127.0.0.1")}},
					Log:    &journal.Log{Warnings: journal.Journal(folder.Path("warnings")), Now: time.Now},
				}, mock)
			})
		})
	}
}

func pagesUpTo(count int) (pages []string) {
	for i := range count {
		pages = append(pages, fmt.Sprint("Web/Topic", i))
	}
	return pages
}

func TestAnyNumberOfPagesTakesOneRequestAndOneRepeat(t *testing.T) {
	withEachCDN(t, func(t *testing.T, c Courier, mock *mockcdn.CDN) {
		limit := map[string]int{Fastly: 256, Cloudflare: 100}[mock.Kind]
		for pages, tags := range map[int]int{2: 2, limit: limit, limit + 1: 1, 10000: 1} {
			before := len(mock.Calls())
			must(t, c.Outbox.Post(pagesUpTo(pages)...))
			c.Deliver()
			calls := mock.Calls()[before:]
			if len(calls) != 2 || len(calls[0].Purged) != tags || tags == 1 && calls[0].Purged[0] != outbox.SiteTag {
				t.Errorf("%d pages took %d requests: %.200s", pages, len(calls), fmt.Sprint(calls))
			}
		}
	})
}

func TestAStreamOfDropsKeepsToTheRateLimit(t *testing.T) {
	withEachCDN(t, func(t *testing.T, c Courier, mock *mockcdn.CDN) {
		posted := map[string]time.Time{}
		for _, page := range pagesUpTo(300) {
			posted[outbox.Tag(page)] = time.Now()
			must(t, c.Outbox.Post(page))
			go c.Deliver()
			time.Sleep(400 * time.Millisecond)
		}
		time.Sleep(time.Minute)
		calls := mock.Calls()
		for tag, when := range posted {
			if !slices.ContainsFunc(calls, func(call mockcdn.Call) bool {
				return !call.Time.Before(when) && call.Time.Sub(when) < 25*time.Second && (slices.Contains(call.Purged, tag) || slices.Contains(call.Purged, outbox.SiteTag))
			}) {
				t.Fatalf("the page that was dropped at %v was not purged in time", when)
			}
		}
		for i := 1; i < len(calls); i++ {
			if gap := calls[i].Time.Sub(calls[i-1].Time); gap < time.Second {
				t.Fatalf("request %d came after %v", i, gap)
			}
		}
	})
}

func TestARefusedPurgeIsKeptAndTriedLessOften(t *testing.T) {
	for name, outage := range map[string]struct {
		status       int
		header, body string
		mostCalls    int
	}{
		"no success":      {200, "", `{"success": false, "errors": [{"code": 1134}]}`, 8},
		"a URL's receipt": {200, "", `{"status": "ok", "id": "1"}`, 8},
		"a web page":      {200, "", "<html>", 8},
		"an echo":         {403, "", "no such token: " + mockcdn.Token, 8},
		"a redirect":      {307, "Location: http://127.0.0.1/elsewhere", "", 8},
		"a rate limit":    {429, "Retry-After: 100", "", 1},
	} {
		t.Run(name, func(t *testing.T) {
			withEachCDN(t, func(t *testing.T, c Courier, mock *mockcdn.CDN) {
				mock.SetOutage(func(w http.ResponseWriter, _ *http.Request) {
					if key, value, found := strings.Cut(outage.header, ": "); found {
						w.Header().Set(key, value)
					}
					w.WriteHeader(outage.status)
					_, _ = io.WriteString(w, outage.body)
				})
				must(t, c.Outbox.Post("Web/Topic"))
				go c.Deliver()
				time.Sleep(time.Minute)
				refused, warnings := len(mock.Calls()), fmt.Sprint(c.Log.Warnings.Newest(9))
				if refused > outage.mostCalls || !strings.Contains(warnings, fmt.Sprint("answered ", outage.status)) || strings.Contains(warnings, mockcdn.Token) {
					t.Errorf("%d requests in a minute, and the warnings are %s", refused, warnings)
				}
				mock.SetOutage(nil)
				time.Sleep(time.Minute)
				if calls := mock.Calls()[refused:]; len(calls) != 2 || !slices.Equal(calls[0].Purged, []string{outbox.Tag("Web/Topic")}) {
					t.Errorf("after the outage came %v", calls)
				}
			})
		})
	}
}

func TestAnAccountWithoutTheTokenLeavesThePurgeToOthers(t *testing.T) {
	withEachCDN(t, func(t *testing.T, c Courier, _ *mockcdn.CDN) {
		edge, root, began := c.Outbox.Edges[0], c.Outbox.Disk.Root, time.Now()
		cdn, _ := AsCDN(edge)
		must(t, errors.Join(c.Outbox.Post("Web/Topic"), os.Chmod(cdn.File, 0), os.Chmod(filepath.Dir(root), 0o755),
			os.Chmod(root, 0o777), os.Chmod(c.Outbox.Disk.LockPath(), 0o777)))
		must(t, account.Account{UID: 65534, GID: 65534}.Do(func() error { c.Deliver(); return nil }))
		if warnings := fmt.Sprint(c.Log.Warnings.Newest(9)); time.Since(began) > 0 || len(c.Outbox.Backlog(edge)) != 1 || !strings.Contains(warnings, "permission denied") {
			t.Errorf("it held on for %v, and warned %s", time.Since(began), warnings)
		}
	})
}

func TestTheTokenNeedsAVerifiedConnection(t *testing.T) {
	mock := &mockcdn.CDN{Kind: Fastly}
	selfSigned := httptest.NewTLSServer(mock)
	defer selfSigned.Close()
	err := Try(edgeFor(t, mock, selfSigned.URL))
	if len(mock.Calls()) > 0 || !strings.Contains(fmt.Sprint(err), "certificate") {
		t.Errorf("%v, after %v", err, mock.Calls())
	}
}

// These are only parsed. Nothing is sent.
func TestCredentials(t *testing.T) {
	const good = "service=abc\ntoken=SECRET\n"
	for text, want := range map[string]string{
		good: "https://api.fastly.com/service/abc/purge",
		"\ufeff# ours\r\n token = SECRET \r\n\r\nservice=abc": "https://api.fastly.com/service/abc/purge",
		good + "api=http://[::1]:81/":                         "http://[::1]:81/service/abc/purge",
		good + "api=http://relay.example":                     "would expose",
		good + "api=http://127.0.0.1.example":                 "would expose",
		good + "api=http://127.0.0.1@relay.example":           "would expose",
		good + "apy=http://127.0.0.1":                         "line 3",
		"SECRET":                                              "line 1",
		"zone=abc\ntoken=SECRET":                              "line 1",
		"service=../SECRET\ntoken=SECRET":                     "lacks",
		"service=abc\ntoken='SECRET'":                         "without quotes",
		"":                                                    "lacks",
	} {
		got, err := CDN{Fastly, "/file"}.parse(text)
		if said := fmt.Sprint(got.url, err); !strings.Contains(said, want) || strings.Contains(said, "SECRET") || err == nil && got.token != "SECRET" {
			t.Errorf("%q gives %v, %v", text, got, err)
		}
	}
	if got, _ := (CDN{Cloudflare, "/file"}).parse("zone=abc\ntoken=SECRET"); got.url != "https://api.cloudflare.com/client/v4/zones/abc/purge_cache" {
		t.Errorf("Cloudflare is at %q", got.url)
	}
}

func TestValuesOfPurge(t *testing.T) {
	for _, good := range []string{"http://10.0.0.5:6081/", "https://user:SECRET@edge.example/purge", "fastly:/etc/twpc/fastly", "cloudflare:/etc/c"} {
		must(t, CheckValue(good))
	}
	for _, bad := range []string{"fastly:SECRET", "fastly://SECRET@id", "cloudflare:/a SECRET", "akamai:/SECRET", "ftp://user:SECRET@edge/", "https://x:SECRET@api.fastly.com/"} {
		if err := CheckValue(bad); err == nil || strings.Contains(err.Error(), "SECRET") {
			t.Errorf("%s gives %v", bad, err)
		}
	}
	if err := CheckValue("https://api.cloudflare.com/client/v4/zones/abc/purge_cache"); !errors.Is(err, ErrNoTags) {
		t.Error(err)
	}
}

func TestAPasswordInAURLIsSentAndNotShown(t *testing.T) {
	var got string
	cache := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, password, _ := r.BasicAuth()
		got = r.Method + " " + password + " " + r.Header.Get("Surrogate-Key")
		w.WriteHeader(http.StatusForbidden)
	}))
	err := purge(strings.Replace(cache.URL, "//", "//user:SECRET@", 1), []string{"a", "b"})
	if cache.Close(); got != "PURGE SECRET a b" || err == nil || strings.Contains(err.Error(), "SECRET") {
		t.Errorf("%q, %v", got, err)
	}
}
