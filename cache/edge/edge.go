// Package edge empties the outboxes: it purges edge caches, and runs pc-hook.
package edge

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"twpc/cache/edge/outbox"
	"twpc/cache/journal"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/wiki"
)

// repeats are the delays after a purge at which it is sent again. An edge that
// was fetching the old page as the purge passed stores it afterwards, and only
// a second purge removes it.
var repeats = []time.Duration{500 * time.Millisecond, 5 * time.Second}

const (
	// batch keeps a header under the 8 KB that Varnish accepts.
	batch = 200
	// purgeTimeout bounds one request to an edge.
	purgeTimeout = 5 * time.Second
	retryEvery   = 500 * time.Millisecond
	lookEvery    = 50 * time.Millisecond
	// persistFor is the time between runs of cron, which then starts another delivery.
	persistFor = 3 * time.Minute
)

// Courier empties the outboxes.
type Courier struct {
	Outbox *outbox.Outbox
	Log    *journal.Log
	Topics wiki.Tree
}

// Deliver works until every outbox is empty, or until its listener has refused for some minutes.
func (c Courier) Deliver() {
	var all sync.WaitGroup
	for _, listener := range c.Outbox.Listeners() {
		if listener == layout.Hook {
			all.Go(c.RunHook)
		} else {
			all.Go(func() { c.drain(listener, func() bool { return c.purgeUntilDone(listener) }) })
		}
	}
	all.Wait()
}

// drain runs work unless another process is at it. It looks again after letting
// go, for a purge whose own delivery found the lock taken.
func (c Courier) drain(listener string, work func() (finished bool)) {
	for len(c.Outbox.Backlog(listener)) > 0 {
		held, err := lock.Try(c.Outbox.LockPath(listener))
		if err != nil {
			return
		}
		finished := work()
		held.Release()
		if !finished {
			return
		}
	}
}

// progress is how far a purge has got. A restart forgets it, and only repeats some purges.
type progress struct {
	sent int
	next time.Time
}

func (c Courier) purgeUntilDone(edge string) bool {
	progresses := map[string]progress{}
	var failingSince time.Time
	for {
		purges, err := c.Outbox.Purges(edge)
		if err != nil || len(purges) == 0 {
			return err == nil
		}
		due := slices.DeleteFunc(purges, func(n outbox.Purge) bool { return time.Now().Before(progresses[n.Name].next) })
		if err := purge(edge, tagsOf(due)); err != nil {
			if failingSince.IsZero() {
				failingSince = time.Now()
				c.Log.Warn("an edge did not accept a purge, which will be tried again: %v", err)
			}
			if time.Since(failingSince) > persistFor {
				return false
			}
			time.Sleep(retryEvery)
			continue
		}
		failingSince = time.Time{}
		for _, n := range due {
			if sent := progresses[n.Name].sent; sent < len(repeats) {
				progresses[n.Name] = progress{sent + 1, time.Now().Add(repeats[sent])}
			} else if c.Outbox.Delivered(edge, n.Name) != nil {
				return false
			}
		}
		time.Sleep(lookEvery)
	}
}

// tagsOf returns the surrogate keys that the purges call for.
func tagsOf(purges []outbox.Purge) (tags []string) {
	for _, n := range purges {
		if n.Everything {
			return []string{outbox.SiteTag}
		}
		for _, page := range n.Pages {
			tags = append(tags, outbox.Tag(page))
		}
	}
	slices.Sort(tags)
	return slices.Compact(tags)
}

// client ignores proxy settings, and takes a redirect for a refusal.
var client = &http.Client{
	Transport:     &http.Transport{},
	CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
}

func purge(edge string, tags []string) error {
	for some := range slices.Chunk(tags, batch) {
		if err := purgeBatch(edge, some); err != nil {
			return err
		}
	}
	return nil
}

func purgeBatch(edge string, tags []string) error {
	ctx, cancel := context.WithTimeout(context.Background(), purgeTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, "PURGE", edge, nil)
	if err != nil {
		return err
	}
	request.Header.Set("Surrogate-Key", strings.Join(tags, " "))
	response, err := client.Do(request)
	if err != nil {
		return err
	}
	_, err = io.Copy(io.Discard, io.LimitReader(response.Body, 1<<16))
	if response.StatusCode/100 != 2 {
		err = fmt.Errorf("%s answered %s", Name(edge), response.Status)
	}
	return errors.Join(err, response.Body.Close())
}

// Name returns an edge's URL without its password, to be shown.
func Name(edge string) string {
	if parsed, err := url.Parse(edge); err == nil {
		return parsed.Redacted()
	}
	return edge
}
