package backend

import (
	"encoding/json"
	"strings"

	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/pages"
	"twpc/cgi/internal/compress"
	"twpc/cgi/internal/verdict"
	"twpc/cgi/render"
)

// SharedRender is a render that is not stored, but is handed to all who ask for it together.
type SharedRender struct {
	// LastDrop is the cache's last drop before the render's oldest part was read. After another drop, it may show what was withdrawn.
	LastDrop string
	// Failure is empty if there are entries.
	Failure render.Reason
	// Lengths are those of the encoded entries, which follow in the order of sharedCodings.
	Lengths []int
	entries map[string]*entry.Entry
}

var sharedCodings = []string{layout.Identity, layout.Gzip}

// RenderWhole renders a URL with parameters, its dirty areas included, and stores nothing.
func (b Backend) RenderWhole(t *Target) SharedRender {
	built, _ := b.produce(nil, func() (*pages.Build, error) {
		v, err := b.Run(t, b.Job(t, layout.BuildWhole, b.Workers(t.Origin)))
		if err != nil {
			return nil, err
		}
		// A URL that does something must do it for each visitor.
		if b.applySettings(t, &v); v.Uncacheable == "" && v.Wrote() {
			v.Uncacheable = render.NotStored
		}
		if v.Uncacheable == "" {
			return b.sharedBuild(t, v, pages.Unstored), nil
		}
		marker := b.marker(t, v)
		marker.Use = pages.Unstored
		return marker, nil
	})
	return newSharedRender(built)
}

// sharedBuild gives the page no validators and no tags, since nobody can ask about it later.
func (b Backend) sharedBuild(t *Target, v verdict.Verdict, use pages.Use) *pages.Build {
	built, page := newBuild(t, v), plainEntry(b.Config, t, v.Reply, b.now(), b.now(), 0)
	page.Shared = "Vary: " + page.Header("Vary: ") + "\r\n"
	built.Entries, built.Use = compress.Quick(page, compress.QuickLevel), use
	return built
}

func newSharedRender(built *pages.Build) SharedRender {
	switch {
	case built == nil:
		return SharedRender{Failure: render.Failing}
	case Uncacheable(built) != "":
		return SharedRender{Failure: Uncacheable(built)}
	}
	return SharedRender{LastDrop: built.Version().LastDrop, entries: built.Entries}
}

// LookUp returns the first of the codings that the render has.
func (s SharedRender) LookUp(codings ...string) pages.Found {
	f, _ := (&pages.Build{Entries: s.entries}).LookUp(codings...)
	return f
}

// Encode returns the render as a line of JSON, followed by its entries.
func (s SharedRender) Encode() []byte {
	var files []byte
	for _, ending := range sharedCodings {
		if e := s.entries[ending]; e != nil {
			file := e.Encode()
			files, s.Lengths = append(files, file...), append(s.Lengths, len(file))
		}
	}
	line, _ := json.Marshal(s) // it has only strings and numbers
	return append(append(line, '\n'), files...)
}

// Decode reads another process's render. That is usable if it is whole, and no pages were dropped since it began.
func (b Backend) Decode(text string) (s SharedRender, usable bool) {
	line, files, _ := strings.Cut(text, "\n")
	if json.Unmarshal([]byte(line), &s) != nil || s.Failure != "" || len(s.Lengths) != len(sharedCodings) {
		return s, s.Failure != ""
	}
	s.entries = map[string]*entry.Entry{}
	for i, length := range s.Lengths {
		length = max(0, min(length, len(files)))
		e, whole := entry.Parse(files[:length])
		if !whole {
			return s, false
		}
		s.entries[sharedCodings[i]], files = &e, files[length:]
	}
	now, err := b.Pages.Version()
	return s, err == nil && now.LastDrop == s.LastDrop
}
