package main

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"twpc/test/site"
)

// gallery is a number of people at one address, who each open a page of their own and then its images.
type gallery struct {
	what, web                   string
	people, images, connections int
}

var galleries = []gallery{
	{"100 images at once", "Album", 1, 100, 100},
	{"12 people at one address, with a page and 18 images each", "Office", 12, 18, 6},
}

// idle measures whether people notice the gate on a wiki that has nothing else to do.
func (b *bench) idle() {
	with, without := b.bare(b.wiki), b.bare(b.wiki)
	for _, g := range galleries {
		g.write(with)
		g.write(without)
	}
	with.serve(usualWorkers)
	must(with.Install("-q"))
	for _, g := range galleries {
		requests := g.people * (1 + g.images)
		ours := g.visit(with, 3*time.Minute)
		row(g.what+": refusals", "none", ours.loaded == requests, "%d of %d; %d loaded", ours.refused, requests, ours.loaded)

		// A slow wiki takes minutes over this. Once it has taken longer than twpc did, the answer is known.
		server := without.serve(usualWorkers)
		bare := g.visit(without, max(b.limit/2, ours.took+time.Second))
		server.Kill()
		result := fmt.Sprintf("%.2fx (%.1f s, %.1f s)", ours.took.Seconds()/bare.took.Seconds(), ours.took.Seconds(), bare.took.Seconds())
		if bare.loaded < requests {
			result = fmt.Sprintf("under %s; by then the bare wiki had sent %d of %d", result, bare.loaded, requests)
		}
		row(g.what+": the time, against the bare wiki", "at most 1x", ours.loaded == requests && ours.took <= bare.took, "%s", result)
	}
}

func (g gallery) page(person int) string { return fmt.Sprint(g.web, "/Page", person) }

func (g gallery) write(f fixture) {
	picture := "\x89PNG\r\n\x1a\n" + strings.Repeat("pixels", 5000)
	for person := range g.people {
		text := "A gallery.\n"
		for i := range g.images {
			text += fmt.Sprintf("\n%%META:FILEATTACHMENT{name=\"%d.png\" attr=\"h\" date=\"1577836800\" size=\"%d\" user=\"%s\" version=\"1\"}%%", i, len(picture), site.User)
			check(f.Put(fmt.Sprintf("pub/%s/%d.png", g.page(person), i), picture))
		}
		check(f.PutTopic(g.page(person), text))
	}
}

type galleryResult struct {
	took            time.Duration
	loaded, refused int
}

// visit asks for nothing twice, since a browser does not come back for an image.
func (g gallery) visit(f fixture, limit time.Duration) galleryResult {
	get(f.guest, f.View(small)+"?first=1")
	time.Sleep(2 * time.Second) // for the workers that this has started
	var loaded, refused atomic.Int64
	started := time.Now()
	check(errors.Join(together(g.people, func(person int) error {
		b := browser{f.Visitor("127.0.0.4"), started.Add(limit)}
		// Anything but a reply, a refusal or a timeout means that the gallery is not what is being measured.
		ask := func(path, text string, headers []string) error {
			switch r, err := b.get(path, headers); {
			case errors.Is(err, errRefused):
				refused.Add(1)
			case err != nil && time.Now().Before(b.deadline):
				return err
			case err == nil && !strings.Contains(r.Body, text):
				return fmt.Errorf("%s gave %d, without %q", path, r.Code, text)
			case err == nil:
				loaded.Add(1)
			}
			return nil
		}
		page := g.page(person)
		if err := ask(f.View(page), "A gallery", forPage); err != nil {
			return err
		}
		headers := slices.Concat(forImage, []string{"Referer: http://" + f.Host + f.View(page)})
		return errors.Join(inPool(g.connections, g.images, func(i int) error {
			return ask(fmt.Sprintf("/bin/viewfile/%s?filename=%d.png", page, i), "pixels", headers)
		})...)
	})...))
	return galleryResult{time.Since(started), int(loaded.Load()), int(refused.Load())}
}
