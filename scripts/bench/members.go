package main

import (
	"fmt"
	"strings"
	"time"

	"twpc/test/memcached"
	"twpc/test/site"
)

const (
	ownCopy     = "hit; detail=private"
	keptReply   = "hit; detail=parameters"
	privateFlag = "--signed-in=private"
	printView   = "?cover=print"
	// firstViews is how many are timed on each site, after warmUps that are not.
	firstViews, warmUps = 9, 2
	repeatedViews       = 101
)

// club is a running site with one member signed in.
type club struct {
	fixture
	member *site.Visitor
	// seen counts the pages of the web Tail that have been used up.
	seen int
}

// newClub has prepare install or configure the site before Apache starts.
func (b *bench) newClub(programs string, fastCGI bool, prepare func(fixture)) *club {
	f := b.bareOf(programs, b.wiki)
	check(f.Configure("$cfg{FeatureAccess}{AllowHistory} = 'all';"))
	check(f.PutTopic("Lab/Find", `%SEARCH{"small" web="Lab"}%`))
	for i := range 2 * (firstViews + warmUps) {
		check(f.PutTopic(fmt.Sprint("Tail/Page", i+1), fmt.Sprint("Small page ", i)))
	}
	prepare(f)
	serving := site.Serving{Tuned: true}
	if fastCGI {
		serving.Extra = site.FastCGI + "Alias /bin {root}/bin/foswiki.fcgi\n"
	}
	if fastCGI && site.Exists(f.Path("bin/vief")) {
		serving.Rules = "accelerator"
	}
	must(f.Apache(serving))
	c := &club{fixture: f, member: f.Visitor("127.0.0.4")}
	check(c.member.SignIn(site.User))
	return c
}

func installing(options ...string) func(fixture) {
	return func(f fixture) { must(f.Install(options...)) }
}

// timeReply times a request, and panics unless the reply's header matches, so that no figure is of the wrong thing.
func timeReply(v *site.Visitor, path, header, prefix string) float64 {
	var r *site.Reply
	took := timed(func() { r = must(v.Do("GET", path, "", gzipOK)) })
	if got := strings.TrimPrefix(r.Header.Get(header), "twpc; "); r.Code != 200 || !strings.HasPrefix(got, prefix) {
		panic(fmt.Sprintf("%s gave %d with %s %q, not %q", path, r.Code, header, got, prefix))
	}
	return took
}

// repeated returns a measure of a reply that has been asked for often enough to be stored.
func repeated(v *site.Visitor, path, header, prefix string) func() float64 {
	for range 3 {
		get(v, path)
	}
	return func() float64 { return timeReply(v, path, header, prefix) }
}

func (c *club) ownView() func() float64 {
	return repeated(c.member, c.View(small), "Cache-Status", ownCopy)
}

func (c *club) guestsView(path string) func() float64 {
	return repeated(c.guest, path, "Cache-Status", keptReply)
}

// firstView returns a measure of the request that has a new page stored: a member's first, or a guest's second with parameters.
func (c *club) firstView(v *site.Visitor, status string) func() float64 {
	return func() float64 {
		c.seen++
		path := c.View(fmt.Sprint("Tail/Page", c.seen))
		if v == c.guest {
			path += printView
			get(v, path)
		}
		// The pause lets a spare worker get ready.
		time.Sleep(400 * time.Millisecond)
		return timeReply(v, path, "Cache-Status", status)
	}
}

// members measures members' own copies and guests' URLs with parameters.
func (b *bench) members() {
	files, earlier := b.newClub(b.programs, false, installing(privateFlag)), b.newClub(b.earlierPrograms(), false, installing())
	store := must(memcached.Launch(site.FreeAddress()))
	b.cleanups = append(b.cleanups, store.Stop)
	inMemory := b.newClub(b.programs, false, installing(privateFlag, "--store=memcached://"+store.Address))
	files.guestsReplies()
	ms := inTurn(repeatedViews, inMemory.ownView(), files.ownView(), inMemory.guestsView(files.View(small)+printView), files.guestsView(files.View(small)+printView))
	atMost("a member's repeated view from memcached, against files", ms[0], ms[1], 1.3)
	atMost("a guest's print view from memcached, against files", ms[2], ms[3], 1.3)

	files.warm()
	earlier.warm()
	ms = inTurn(2000, files.spawn("view", page), earlier.spawn("view", page))
	atMost("a guest's plain hit, whole process, against "+b.earlier, ms[0], ms[1], 1.05)

	b.firstViews("a member's first view on a CGI site", files.firstView(files.member, "fwd=miss; stored"), earlier.firstView(earlier.member, ""))
	b.firstViews("a guest's print view as it is stored", files.firstView(files.guest, "fwd=miss; stored"), earlier.firstView(earlier.guest, ""))
	if site.Exists(files.Path("bin/foswiki.fcgi")) {
		b.againstFoswiki(files)
	}
}

func (b *bench) firstViews(what string, now, earlier func() float64) {
	inTurn(warmUps, now, earlier)
	ms := inTurn(firstViews, now, earlier)
	atMost(what+", against "+b.earlier, ms[0], ms[1], 1.15)
}

func (c *club) guestsReplies() {
	search := c.View("Lab/Find") + "?search=small"
	if site.Exists(c.Path("data/Main/WebSearch.txt")) {
		search = c.View("Main/WebSearch") + "?search=small&web=Lab"
	}
	for _, text := range []string{"first", "second"} {
		check(c.Write("save", "Lab", "Edited", text))
	}
	c.pccl("-s")
	names := []string{"print view", "old revision", "diff", "search"}
	ms := inTurn(repeatedViews, c.guestsView(c.View(small)+printView), c.guestsView(c.View("Lab/Edited")+"?rev=1"), c.guestsView("/bin/rdiff/Lab/Edited"),
		c.guestsView(search), repeated(c.guest, c.View(small), "Cache-Status", "hit"))
	for i, name := range names {
		atMost("a guest's repeated "+name+", against a reader hit", ms[i], ms[len(names)], 4)
	}
}

// againstFoswiki compares with Foswiki's own page cache, on SQLite and under FastCGI, on a site without twpc.
func (b *bench) againstFoswiki(cgi *club) {
	peer := b.newClub(b.programs, true, func(f fixture) {
		check(f.Configure("$cfg{Cache}{Enabled} = 1; $cfg{Cache}{Implementation} = 'Foswiki::PageCache::DBI::SQLite';",
			"$cfg{Cache}{RootDir} = $cfg{WorkingDir} . '/cache'; $cfg{Cache}{DBI}{SQLite}{Filename} = $cfg{WorkingDir} . '/sqlite.db';"))
	})
	fast, earlier := b.newClub(b.programs, true, installing(privateFlag)), b.newClub(b.earlierPrograms(), true, installing())
	ms := inTurn(repeatedViews, cgi.ownView(), fast.ownView(), repeated(peer.member, peer.View(small), "X-Foswiki-PageCache", "1"))
	atMost("a member's repeated view on a CGI site, against Foswiki's own cache", ms[0], ms[2], 0.35)
	atMost("the same on a FastCGI site", ms[1], ms[2], 1)
	b.firstViews("a member's first view on a FastCGI site", fast.firstView(fast.member, "fwd=miss; stored"), earlier.firstView(earlier.member, ""))
}
