package prebuilder

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"os/signal"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/schollz/progressbar/v3"

	"twpc/cache"
	"twpc/cache/lock"
	"twpc/cache/traffic"
	"twpc/cache/wiki"
	"twpc/cgi/builder"
	"twpc/cgi/cleaner"
	"twpc/cgi/gate"
	"twpc/cgi/internal/server"
	"twpc/cgi/internal/survey"
	"twpc/cgi/render"
)

// ErrBuilding means that a second build was asked for.
var ErrBuilding = errors.New("a build is running already; wait for it to end")

func prebuild(s *cache.Store, skipped []string, list io.Writer, showBar bool) error {
	// Looking at the lock, as pcad does, holds it for an instant.
	held, err := lock.Wait(buildLock(s), glance)
	if errors.Is(err, lock.ErrBusy) {
		return ErrBuilding
	} else if err != nil {
		return err
	}
	defer held.Release()
	progress := startProgress(s)
	defer progress.finish()
	// No visitor may have come yet to show how the server runs the wiki. If this fails, the first one will.
	_ = survey.Send(s.Site()+server.SurveyPath(s), "")
	if err := cleaner.Clean(s, true); err != nil {
		return err
	}
	pages, err := pagesToBuild(s, skipped)
	if err != nil {
		return err
	}
	progress.setTotal(len(pages))
	bar := progressbar.NewOptions(len(pages), progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetVisibility(showBar),
		progressbar.OptionShowCount(), progressbar.OptionClearOnFinish(), progressbar.OptionSetDescription("building"))
	defer func() { _ = bar.Clear() }()
	builder.LowerPriority()

	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	ctx, abort := context.WithCancelCause(interrupted)
	defer abort(nil)
	queue := make(chan string)
	var workers sync.WaitGroup
	// Half the slots stay free for readers.
	for range max(min(runtime.NumCPU(), gate.New(s).Slots()/2), 1) {
		workers.Go(func() {
			for page := range queue {
				line, failed, err := buildOne(s, page)
				if err != nil {
					abort(err)
					continue
				}
				progress.add(line, failed)
				_, _ = io.WriteString(list, line)
				_ = bar.Add(1)
			}
		})
	}
	for _, page := range pages {
		if ctx.Err() == nil {
			queue <- page
		}
	}
	close(queue)
	if workers.Wait(); ctx.Err() != nil {
		return fmt.Errorf("stopped after %d of %d pages: %w", progress.Done, len(pages), context.Cause(ctx))
	}
	if progress.Failed > 0 {
		return fmt.Errorf("%d of %d pages failed; see %s", progress.Failed, len(pages), s.Warnings)
	}
	return nil
}

// buildOne returns a line for the list. An error means that going on is pointless.
func buildOne(s *cache.Store, page string) (line string, failed bool, err error) {
	built, reason, err := builder.Prebuild(s, page)
	if errors.Is(err, cache.ErrOvertaken) || errors.Is(err, lock.ErrBusy) {
		built, reason, err = builder.Prebuild(s, page)
	}
	outcome := "already cached"
	switch {
	case errors.Is(err, render.ErrInterrupted), errors.Is(err, cache.ErrFull):
		return "", true, err
	case reason == render.NoPlugin:
		return "", true, errors.New(reason.Explain())
	case err != nil:
		outcome = "failed: " + err.Error()
	case reason != "":
		outcome = "not cacheable: " + string(reason)
	case built:
		outcome = "built"
	}
	return s.Tree().ToURL(wiki.Dotted(page)) + " " + outcome + "\n", err != nil || reason.IsFailure(), nil
}

// pagesToBuild leaves out template webs, and the subwebs of a web that is skipped.
func pagesToBuild(s *cache.Store, skipped []string) (pages []string, err error) {
	err = s.Tree().Walk(func(page string, _ os.FileInfo) {
		if wiki.Valid(page) && page[0] != '_' && !slices.ContainsFunc(skipped, func(web string) bool {
			return strings.HasPrefix(page, s.Tree().FromAdmin(strings.ReplaceAll(web, ".", "/"))+"/")
		}) {
			pages = append(pages, page)
		}
	})
	rank, mostRead := map[string]int{}, traffic.Load(s).MostRead(s)
	for i, page := range mostRead {
		rank[page] = len(mostRead) - i
	}
	slices.Sort(pages)
	slices.SortStableFunc(pages, func(a, b string) int { return rank[b] - rank[a] })
	return pages, err
}
