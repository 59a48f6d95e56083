package scenarios

import (
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"twpc/test/site"
)

// sentByWiki ends the query of a URL for viewfile, and has the wiki answer it every time.
const sentByWiki = ";sid=0"

// fetch follows redirects, as a browser does for a part of a page.
func (w *wiki) fetch(path string) (replies []reply) {
	w.t.Helper()
	for range 3 {
		r := w.do(w.guest, "GET", path, "")
		next, err := url.Parse(r.Header.Get("Location"))
		if replies = append(replies, r); err != nil || next.Path == "" {
			break
		}
		path = next.RequestURI()
	}
	return replies
}

func (w *wiki) countReplies() (count int) {
	_ = filepath.WalkDir(w.cache("replies"), func(_ string, e fs.DirEntry, err error) error {
		if err == nil && !e.IsDir() {
			count++
		}
		return nil
	})
	return count
}

func TestAGuestsAttachmentsAndMissingFilesNeedNoWiki(t *testing.T) {
	t.Parallel()
	skipOnTWiki4(t, "prints an attachment before the plugin can see it")
	w := start(t, setup{
		install: []string{"--max-page=200000"},
		serving: site.Serving{Extra: "<Directory \"{root}/pub\">\nErrorDocument 404 /bin/viewfile\n</Directory>\n"},
	})
	const sent, missing = "hit; detail=attachment", "hit; detail=no-attachment"
	const name, path = "pub/Lab/Page/a.bin", "/bin/viewfile/" + page + "?filename=a.bin"
	get := func(path string, headers ...string) reply {
		t.Helper()
		return w.do(w.guest, "GET", path, "", headers...)
	}
	big := strings.Repeat("private\xff\r\n", 500_000)
	w.write("attach", "Lab", "Page", "a.bin")
	w.must(w.Put(name, big))

	own := get(path + sentByWiki).code(200).is("")
	get(path).code(200).is("fwd=miss; stored; detail=attachment")
	whole := get(path).code(200).is(sent)
	for _, header := range []string{"Content-Type", "Content-Disposition"} {
		whole.header(header, own.Header.Get(header))
	}
	if whole.Body != own.Body || whole.Body != big {
		whole.failf("it has %d bytes of %d", len(whole.Body), len(big))
	}
	tag := whole.Header.Get("ETag")
	get(path, "If-None-Match: "+tag).code(304)
	get(path, "Range: bytes=10-16", "If-Range: "+tag).code(206).header("Content-Range", "bytes 10-16/5000000").has("private").lacks("\n")
	w.do(w.guest, "HEAD", path, "").code(200).is(sent)
	member := w.Visitor("127.0.0.4")
	w.must(member.SignIn(site.User))
	w.do(member, "GET", path, "").code(200).is("")

	w.must(w.Put(name, "private, replaced"))
	get(path, "Range: bytes=0-1", "If-Range: "+tag).code(200).has("replaced")
	w.save("Lab/Other", "second text")
	tag = get(path).is(sent).has("replaced").Header.Get("ETag")
	// A restore brings other bytes with the same length and time, or an older time.
	was, err := os.Stat(w.Path(name))
	w.must(err)
	w.must(errors.Join(w.Put(name, "PRIVATE, replaced"), os.Chtimes(w.Path(name), was.ModTime(), was.ModTime())))
	get(path, "If-None-Match: "+tag).code(200).has("PRIVATE")
	w.must(os.Chtimes(w.Path(name), time.Unix(1e9, 0), time.Unix(1e9, 0)))
	get(path, "If-Modified-Since: Wed, 01 Jan 2020 00:00:00 GMT").code(200).has("PRIVATE")
	if realWiki == "" {
		for range 3 {
			get(path + ";rev=1").is("").has("an earlier revision")
		}
	}

	spellings := []string{path, "/bin/viewfile/" + page + "/a.bin"}
	get(spellings[1])
	w.save("Main/ReadersGroup", "   * Set GROUP = TWikiGuest, WikiGuest\n")
	for _, change := range []struct{ topic, open, closed string }{
		{page, "public", "   * Set ALLOWTOPICVIEW = " + site.User},
		{"Lab/WebPreferences", "   * Set ALLOWWEBVIEW = Main.ReadersGroup", "   * Set ALLOWWEBVIEW = " + site.User},
		{"Lab/WebPreferences", "   * Set ALLOWWEBVIEW = Main.ReadersGroup", ""},
	} {
		w.save(change.topic, change.open+"\n")
		for _, path := range spellings {
			get(path).code(200)
			get(path).is(sent)
		}
		if change.closed == "" {
			w.save("Main/ReadersGroup", "   * Set GROUP = "+site.User+"\n")
		} else {
			w.save(change.topic, change.closed+"\n")
		}
		for _, path := range append(spellings, path) {
			get(path).lacks("replaced")
		}
		w.save(change.topic, "public\n")
	}
	w.do(member, "GET", path, "").code(200).has("replaced")
	get(path).has("replaced")
	w.must(os.Remove(w.Path(name)))
	get(path).lacks("replaced")

	before := w.countReplies()
	for i := range 3 {
		get(fmt.Sprintf("/pub/Lab/Page/crawled%d.css", i)).is("")
	}
	if after := w.countReplies(); after != before {
		t.Errorf("names that were asked for once left %d replies", after-before)
	}
	for _, path := range []string{"/pub/Lab/Page/gone.css?v=1", "/bin/viewfile/" + page + "/gone.css"} {
		first, _ := w.fetch(path), w.fetch(path)
		for i, r := range w.fetch(path) {
			r.is(missing).code(first[i].Code).header("Location", first[i].Header.Get("Location")).header("Content-Type", first[i].Header.Get("Content-Type"))
			if strings.Contains(first[i].Body, "gone.css") {
				r.has("gone.css")
			}
		}
	}
	w.must(w.Put("pub/Lab/Page/gone.css", "it is here"))
	get("/bin/viewfile/" + page + "/gone.css").code(200).has("it is here")
}

func TestCheckNamesThePartsThatSlowAVisit(t *testing.T) {
	t.Parallel()
	// The skin's scripts are compressed, or they would crowd the topic's out of the list.
	serving := site.Serving{Packaged: true, Extra: "SetEnvIf Request_URI /plain.js no-gzip"}
	w := start(t, setup{serving: serving, topics: topics{"Main/WebHome": `<link rel="stylesheet" href="/pub/Lab/fine.css"> <script src="/pub/Lab/plain.js"></script>
<img src="/bin/viewfile/Lab/Page?filename=kept.png"> <img src="/bin/viewfile/Lab/Page?filename=live.png` + sentByWiki + `">
<img src="/pub/Lab/.htimage.png"> <link rel="alternate" href="/pub/Lab/feed.xml"> <!-- <img src="/pub/Lab/comment.png"> -->`}})
	padding := strings.Repeat(" ", 2000)
	for name, text := range map[string]string{"fine.css": `@import url("gone.css"); @import "fine.css";` + padding, "plain.js": padding, "Page/kept.png": "pixels", "Page/live.png": "pixels"} {
		w.must(w.Put("pub/Lab/"+name, text))
	}
	output, err := w.Install("--check")
	w.must(err)
	for what, want := range map[string]string{
		"are missing": "/pub/Lab/gone.css", "or fail": ".htimage.png", "run Perl for every guest": "live.png", "each time": "kept.png", "go uncompressed": "/pub/Lab/plain.js",
	} {
		_, note, _ := strings.Cut(output, what+":\n")
		note, _, _ = strings.Cut(note, "Remedy: ")
		if !strings.Contains(note, want) || strings.Count(note, "/Lab/") != 1 {
			t.Errorf("of Lab's files, only %s should be among those that %s:\n%s", want, what, output)
		}
	}
	if realWiki != "" {
		t.Log(output)
	}
}

func TestAKnownAttachmentNeedsNoSlot(t *testing.T) {
	exhaustive(t)
	skipOnTWiki4(t, "prints an attachment before the plugin can see it")
	w := start(t, setup{
		install: []string{"--max-renders=2", smallRoom, "--exclude=Lab.Other"},
		topics:  topics{"Lab/Slow": slowPage, "Lab/Uncached": "text" + uncached},
	})
	get := func(topic string) reply {
		t.Helper()
		return w.do(w.guest, "GET", "/bin/viewfile/Lab/"+topic+"?filename=a.png", "")
	}
	for topic, status := range map[string]string{"Page": "hit; detail=attachment", "Other": "", "Uncached": ""} {
		w.must(w.Put("pub/Lab/"+topic+"/a.png", "pixels"))
		get(topic)
		get(topic)
		get(topic).is(status).has("pixels")
	}
	crawler := w.fillGate(2, w.manyAddresses)
	get("Page").is("hit; detail=attachment").has("pixels")
	w.release()
	crawler.wait()
	w.write("move", "Lab", "Page", "Lab", "Moved")
	get("Page").is("|fwd=miss.*")
}

func TestAttachmentsBehindAnAccelerator(t *testing.T) {
	for _, way := range []string{"fastcgi", "nginx and fastcgi"} {
		t.Run(way, func(t *testing.T) {
			w := startBy(t, way, setup{})
			w.warmAny(page)
			bytes := "\r\n\r\n\xff\x00pixels"
			w.must(w.Put("pub/Lab/Page/a.png", bytes))
			const path = "/bin/viewfile/" + page + "/a.png"
			w.do(w.guest, "GET", path, "").code(200).has(bytes)
			w.do(w.guest, "GET", path, "").is("hit; detail=attachment").has(bytes)
			w.do(w.guest, "GET", path, "", "Range: bytes=-6").code(206).has("pixels").lacks("\n")
			w.do(w.guest, "GET", path+"?sid=0", "").code(200).has(bytes)
			w.save(page, protection)
			w.do(w.guest, "GET", path, "").lacks("pixels")
		})
	}
}
