package main

import (
	"bytes"
	"cmp"
	"fmt"
	"image"
	"image/png"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/andybalholm/brotli"
	"github.com/go-rod/rod"

	"twpc/test/site"
)

const (
	directHit = "hit; detail=direct"
	// awkward is a page with a missing style, and an image that comes through viewfile.
	awkward     = "Lab/Awkward"
	missingPart = "/pub/Lab/Awkward/missing.css"
	viewfileURL = "/bin/viewfile/Lab/Awkward?filename=dot.png"
	// missingToViewfile is from Foswiki's sample configuration. Here it is kept to one topic, so that it slows no other measure.
	missingToViewfile = "<Directory {root}/pub/Lab/Awkward>\nErrorDocument 404 /bin/viewfile\n</Directory>\n"
	// gzipTypes is the line that Debian's nginx.conf offers. Without it, "gzip on" is for HTML alone.
	gzipTypes = "gzip_types text/plain text/css application/json application/javascript text/xml application/xml application/xml+rss text/javascript;\n"
	// cacheAll has nginx keep every page, and check nothing.
	cacheAll = "fastcgi_cache_path {dir}/cache keys_zone=wiki:1m; fastcgi_cache wiki; fastcgi_cache_key $request_uri; fastcgi_cache_valid any 1h;\n" +
		"fastcgi_ignore_headers Cache-Control Expires Set-Cookie; fastcgi_hide_header Set-Cookie;\n"
)

// visited is a site whose first visit has been recorded.
type visited struct {
	fixture
	first replay
	// next is what the same visitor's second page asked for.
	next recording
}

// stockPages names some of those that come with the wiki.
func (f fixture) stockPages() (article, second, macros, feed string) {
	if f.Engine == "Foswiki" {
		return "System/GoodStyle", "System/WikiWord", "System/Macros", "System/WebRss"
	}
	return "TWiki/GoodStyle", "TWiki/WikiWord", "TWiki/TWikiVariables", "TWiki/WebRss"
}

func (f fixture) debianApache() *site.Server {
	return must(f.Apache(site.Serving{Unlogged: true, Tuned: true, Packaged: true, Extra: missingToViewfile}))
}

func (f fixture) debianNginx(address, more string) *site.Server {
	serving := site.Serving{Address: address, Unlogged: true, Tuned: true, Packaged: true, InHTTP: gzipTypes + more}
	if module := "/usr/lib/nginx/modules/ngx_http_brotli_static_module.so"; site.Exists(module) {
		serving.BrotliModule = module
	}
	return must(f.Nginx(serving))
}

// configured returns a site that has had --configure-server, and whose articles are cached.
func (b *bench) configured(programs string, nginx bool) fixture {
	f := b.bareOf(programs, b.wiki)
	var dot bytes.Buffer
	check(png.Encode(&dot, image.NewGray(image.Rect(0, 0, 1, 1))))
	check(f.Put("pub/"+awkward+"/dot.png", dot.String()))
	check(f.PutTopic(awkward, fmt.Sprintf(`<link rel="stylesheet" href="%s" /><img src="%s" alt="" />`, missingPart, viewfileURL)))
	check(f.Configure("$cfg{Probe}{CountsEveryScript} = 1;"))
	if nginx {
		f.debianNginx("", "")
	} else {
		f.debianApache()
	}
	must(f.Install("-q", "--configure-server"))
	article, second, _, _ := f.stockPages()
	f.cache(article, second)
	f.pccl()
	// The cleaner compresses styles and scripts in the background. Apache's counter of hits is a pccl too, and stays.
	for deadline := time.Now().Add(time.Minute); len(f.running("pccl")) > len(f.running("--count")) && time.Now().Before(deadline); {
		time.Sleep(50 * time.Millisecond)
	}
	return f
}

// cache asks for the pages, and gives their best compression some time to arrive.
func (f fixture) cache(pages ...string) {
	for _, name := range pages {
		get(f.guest, f.View(name))
	}
	deadline := time.Now().Add(10 * time.Second)
	for _, name := range pages {
		for !site.Exists(f.Path("working/public_cache/cache", name+".br")) && time.Now().Before(deadline) {
			time.Sleep(10 * time.Millisecond)
		}
	}
}

func (f fixture) visitedBy(chromium *rod.Browser) visited {
	article, second, _, _ := f.stockPages()
	pages := f.record(chromium, article, second)
	// An icon that the page names twice is asked for again only because record hides its age.
	first := slices.DeleteFunc(pages[0], func(r recorded) bool { return r.code == http.StatusNotModified })
	return visited{f, replay{first, f.Host, f.Host}, pages[1]}
}

// visit measures a new visitor's every request, and not the page alone.
func (b *bench) visit() {
	if b.wiki == "" {
		return // the sample wiki has no skin
	}
	plain := b.bare(b.wiki)
	plain.debianApache()
	plainNginx := plain.debianNginx(site.FreeAddress(), cacheAll).Address
	varnish := must(plain.Varnish(site.FreeAddress(), minimalVCL(plain.Host))).Address
	sites := []fixture{b.configured(b.programs, false), b.configured(b.earlierPrograms(), false), b.configured(b.programs, true), b.configured(b.earlierPrograms(), true)}

	chromium, stop, err := plain.Browser()
	check(err)
	defer stop()
	bare, apache, earlierApache := plain.visitedBy(chromium), sites[0].visitedBy(chromium), sites[1].visitedBy(chromium)
	nginx, earlierNginx := sites[2].visitedBy(chromium), sites[3].visitedBy(chromium)
	renders, earlierRenders := apache.rendersOfVisit(chromium), earlierApache.rendersOfVisit(chromium)
	check(chromium.Close()) // it would take a share of the machine

	limit := plain.limitOf(apache)
	rate := func(r recording, address string) func() float64 {
		return replay{r, address, plain.Host}.rate(plain.Dir)
	}
	r := inTurn(b.rounds,
		apache.first.rate(plain.Dir), earlierApache.first.rate(plain.Dir), rate(limit, plain.Host),
		nginx.first.rate(plain.Dir), earlierNginx.first.rate(plain.Dir), rate(limit, plainNginx),
		rate(bare.first.recording, plainNginx), rate(bare.first.recording, varnish))
	b.againstLimit("Apache", 0.75, r[0], r[1], r[2])
	b.againstLimit("nginx with `gzip on`", 0.9, r[3], r[4], r[5])
	note("new visitors a second without twpc", "%.1f under Apache, %.0f with nginx's `fastcgi_cache`, %.0f with Varnish before Apache", bare.first.slowRate(), r[6], r[7])
	b.compareVisits("Apache", apache, earlierApache)
	b.compareVisits("nginx", nginx, earlierNginx)
	note("bytes of the limit's visit under Apache", "%.0f KB", float64(must(replay{limit, plain.Host, plain.Host}.once()))/1000)
	row("renders caused by a first visit to a cached page with a missing file and a `viewfile` image", "none", len(renders) == 0,
		"%d %q; %s: %d", len(renders), renders, b.earlier, len(earlierRenders))
	b.directPages(apache.fixture, earlierApache.fixture, plain)
}

func (b *bench) againstLimit(server string, target, now, earlier, limit float64) {
	row("new visitors a second under "+server+", against the limit", fmt.Sprintf("at least %gx", target), now/limit >= target,
		"%.2fx (%.0f/s, %.0f/s); %s: %.2fx (%.0f/s)", now/limit, now, limit, b.earlier, earlier/limit, earlier)
}

func (b *bench) compareVisits(server string, now, earlier visited) {
	size, earlierSize := float64(must(now.first.once())), float64(must(earlier.first.once()))
	row("bytes of a first visit under "+server+", against "+b.earlier, "at most 0.85x", size/earlierSize <= 0.85,
		"%.2fx (%.0f KB in %d requests, %.0f KB in %d)", size/earlierSize, size/1000, len(now.first.recording), earlierSize/1000, len(earlier.first.recording))
	again, examples := now.askedAgain(), ""
	if len(again) > 0 {
		examples = ", such as " + strings.Join(again[:min(len(again), 3)], ", ")
	}
	row("requests on a second page under "+server+", for parts that the first had", "none", len(again) == 0,
		"%d%s; %s: %d", len(again), examples, b.earlier, len(earlier.askedAgain()))
}

// askedAgain lists the parts that the first page got, and that the second asked for all the same.
func (v visited) askedAgain() (uris []string) {
	for _, r := range v.next {
		if r.code < http.StatusBadRequest && v.first.has(r.uri) {
			uris = append(uris, r.uri)
		}
	}
	return uris
}

// rendersOfVisit lists the runs of the wiki for a new visitor to the awkward page, after three others have seen it.
func (f fixture) rendersOfVisit(chromium *rod.Browser) []string {
	f.cache(awkward)
	seen := f.record(chromium, awkward)[0]
	if !seen.has(missingPart) || !slices.ContainsFunc(seen, func(r recorded) bool { return r.uri == viewfileURL && r.contentType == "image/png" }) {
		panic("Chromium did not get the parts of " + awkward)
	}
	// An answer is stored at its second request, and TWiki's redirect for a missing file then leads to one more URL.
	f.record(chromium, awkward)
	f.record(chromium, awkward)
	before := f.Renders("")
	f.record(chromium, awkward)
	return slices.Collect(strings.Lines(f.Read("working/probe/renders")))[before:]
}

// body returns a reply's bytes as they are sent to a client that accepts the coding.
func (f fixture) body(uri, coding string) []byte {
	request := must(http.NewRequest(http.MethodGet, "http://"+f.Host+uri, nil))
	request.Header.Set("Accept-Encoding", coding)
	response, err := (&http.Transport{DisableKeepAlives: true}).RoundTrip(request)
	check(err)
	defer response.Body.Close()
	return must(io.ReadAll(response.Body))
}

var textType = regexp.MustCompile(`^text/|javascript|json|xml`)

// limitOf copies what a visit got to plain files, with the text compressed ahead, and returns the visit that asks for those.
func (f fixture) limitOf(v visited) recording {
	limit := slices.Clone(v.first.recording)
	for i, r := range limit {
		if r.code != http.StatusOK {
			r.code = http.StatusNotFound
		}
		// The file lies as deep as the original. It has no extension, so no server compresses it again.
		name := fmt.Sprint(strings.Repeat("limit/", strings.Count(strings.Split(r.uri, "?")[0], "/")-1), "part", i)
		if limit[i].uri, limit[i].code = "/"+name, r.code; r.code != http.StatusOK {
			continue
		}
		body := v.body(r.uri, "identity")
		if textType.MatchString(r.contentType) {
			var packed bytes.Buffer
			writer := brotli.NewWriterLevel(&packed, brotli.BestCompression)
			must(writer.Write(body))
			check(writer.Close())
			body = packed.Bytes()
		}
		check(f.Put(name, string(body)))
	}
	return limit
}

// directPages compares single pages under Apache with static files of the same bytes, on a server that has no rules.
func (b *bench) directPages(now, earlier, plain fixture) {
	_, _, macros, feed := now.stockPages()
	now.cache(page, macros, feed)
	earlier.cache(page, macros, feed)
	for i, name := range []string{page, macros, feed} {
		file := fmt.Sprint("static/page", i)
		check(plain.Put(file, string(now.body(now.View(name), "gzip"))))
		status := get(now.guest, now.View(name)).Cache
		r := inTurn(b.rounds, now.rate(now.Host, now.View(name), 1), earlier.rate(earlier.Host, earlier.View(name), 1), plain.rate(plain.Host, "/"+file, 1))
		result := fmt.Sprintf("%.2fx (%.0f/s, %.0f/s); %s: %.2fx", r[0]/r[2], r[0], r[2], b.earlier, r[1]/r[2])
		if name == page {
			row("a direct page under Apache, against a static file", "no lower, within 5%", status == directHit && r[0] >= 0.95*r[1], "%s", result)
		} else {
			row(name+" under Apache, against a static file", "sent directly", status == directHit, "%s; `%s`", result, cmp.Or(status, "no Cache-Status"))
		}
	}
}
