package scenarios

import (
	"errors"
	"io/fs"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"twpc/test/mockcdn"
	"twpc/test/site"
)

// cdn is a mock CDN in front of a wiki.
type cdn struct {
	*mockcdn.CDN
	credentials, url string
	guest            *site.Visitor
}

func (w *wiki) behindCDN(kind string) cdn {
	mock := &mockcdn.CDN{Kind: kind}
	api, front := httptest.NewServer(mock), httptest.NewServer(mock.Front(w.Host))
	w.t.Cleanup(api.Close)
	w.t.Cleanup(front.Close)
	guest := w.Visitor("127.0.0.2")
	guest.To, guest.Jar = front.Listener.Addr().String(), nil
	return cdn{mock, mock.Credentials(api.URL), front.URL + "/", guest}
}

// putSecret writes a file that only the wiki's user can read, by its path from the folder above the wiki.
func (w *wiki) putSecret(name, text string) string {
	w.t.Helper()
	w.must(errors.Join(w.Put("../"+name, text), os.Chmod(w.Path("..", name), 0o600)))
	return w.Path("..", name)
}

func TestACDNIsPurgedThroughItsAPI(t *testing.T) {
	t.Parallel()
	for _, kind := range []string{"fastly", "cloudflare"} {
		t.Run(kind, func(t *testing.T) {
			t.Parallel()
			slowVariantUnless(t, kind, "cloudflare")
			w := start(t, setup{notInstalled: true, topics: topics{"Lab/Never": uncached}})
			c := w.behindCDN(kind)
			w.install("--trusted-proxy=127.0.0.1", "--purge="+kind+":"+w.putSecret("token", c.credentials))
			if strings.Contains(w.installed, "Remedy") {
				t.Error(w.installed)
			}
			w.await("the install's trial and its clear have come", func() bool { return len(c.Calls()) >= 2 })
			w.must(os.RemoveAll(w.cache("outbox"))) // the clear's repeat would empty the CDN while it is being asked
			for name, want := range map[string]string{page: "HIT", "Lab/Other": "HIT", "Lab/Part": "HIT", "Lab/Never": "", "Lab/Missing": ""} {
				w.as(c.guest, name)
				w.as(c.guest, name).header("X-Cache", want)
			}
			editor := w.Visitor("127.0.0.3")
			editor.To = c.guest.To
			w.must(editor.Save(page, "second text"))
			w.as(editor, page).has("second text")
			w.as(c.guest, page).has("first text")
			w.publish()
			w.await("the edit is shown", func() bool { return strings.Contains(w.as(c.guest, page).Body, "second text") })
			w.as(c.guest, "Lab/Part").header("X-Cache", "HIT")

			// The token is revoked, and a page is withdrawn before the admin has replaced it.
			w.putSecret("token", strings.Replace(c.credentials, mockcdn.Token, mockcdn.Token+"-old", 1))
			w.save("Lab/Other", "other text"+protection)
			w.await("the refusal is noticed", func() bool { return strings.Contains(w.admin("stats").Body, "answered 401") })
			checked, _ := w.Install("--check")
			contains(t, checked, "PROBLEM  "+kind+":", "answered 401", "correct the id or the token")
			w.as(c.guest, "Lab/Other").has("other text")
			w.putSecret("token", c.credentials)
			w.await("the page is withdrawn", func() bool { return !strings.Contains(w.as(c.guest, "Lab/Other").Body, "other text") })

			if strings.Contains(w.installed+checked+w.admin("stats").Body+w.admin("").Body+w.run("pccl", "-n"), mockcdn.Token) {
				t.Error("the token was shown")
			}
			for _, dir := range []string{w.Bin, w.Path("working"), w.store().LogDir} {
				w.must(filepath.WalkDir(dir, func(path string, d fs.DirEntry, _ error) error {
					if d != nil && d.Type().IsRegular() {
						if text, _ := os.ReadFile(path); strings.Contains(string(text), mockcdn.Token) {
							t.Errorf("%s has the token", path)
						}
					}
					return nil
				}))
			}
		})
	}
}

func TestAURLThatLeadsToACDNIsReported(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	w := start(t, setup{notInstalled: true})
	w.install("--purge="+w.behindCDN("fastly").url, "--purge="+w.behindCDN("cloudflare").url)
	checked, err := w.Install("--check")
	for _, said := range []string{w.installed, checked} {
		contains(t, said, "is served by Fastly", "is served by Cloudflare", "--purge=fastly:FILE")
	}
	if err == nil {
		t.Error("--check found no problem")
	}
}

func TestATokenThatTheWebCouldReachIsRefused(t *testing.T) {
	t.Parallel()
	sampleOnly(t)
	w := start(t, setup{notInstalled: true, server: "none", folder: "site/wiki", settings: []string{"$cfg{ScriptUrlPath} = '/wiki/bin';"}})
	c := w.behindCDN("cloudflare")
	inside, outside, open := w.putSecret("wiki/pub/token", c.credentials), w.putSecret("../token", c.credentials), w.putSecret("../open", c.credentials)
	linkIn, linkOut := filepath.Join(w.Dir, "link"), w.Path("pub/link")
	w.must(errors.Join(os.Chmod(open, 0o644), os.Symlink(inside, linkIn), os.Symlink(outside, linkOut)))
	const served = "a web server might send it"
	refusals := map[string]string{
		inside: served, linkIn: served, linkOut: served, w.putSecret("beside", c.credentials): served, w.putSecret("../htdocs/token", c.credentials): served,
		open: "open to every user", outside + "-missing": "make that file", w.Dir: "not a short text file", w.putSecret("../bare", mockcdn.Token): "line 1 of",
	}
	if os.Geteuid() == 0 {
		roots := filepath.Join(w.Dir, "roots")
		w.must(os.WriteFile(roots, []byte(c.credentials), 0o600))
		refusals[roots] = "permission denied"
	}
	before := snapshot(t, w.Root)
	for file, want := range refusals {
		if said, err := w.Install("--purge=cloudflare:" + file); err == nil || !strings.Contains(said, want) || strings.Contains(said, mockcdn.Token) {
			t.Errorf("%s gives %v: %s", file, err, said)
		}
	}
	if calls := c.Calls(); len(calls) > 0 {
		t.Errorf("the API was called: %v", calls)
	}
	if changed := before.differences(snapshot(t, w.Root)); changed != "" {
		t.Error(changed)
	}
	w.install("--dry-run", "--purge=cloudflare:"+outside)
	w.must(w.Configure(translated))
	said, _ := w.Install("--purge=cloudflare:" + outside)
	contains(t, said, "several languages", "Nothing was changed")
}
