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
	"syscall"

	"github.com/schollz/progressbar/v3"
	"golang.org/x/sync/errgroup"

	"twpc/cache"
	"twpc/cache/lock"
	"twpc/cache/pages"
	"twpc/cache/traffic"
	"twpc/cache/wiki"
	"twpc/cgi/cleaner"
	"twpc/cgi/command"
	"twpc/cgi/internal/background"
	"twpc/cgi/internal/server"
	"twpc/cgi/render"
)

// ErrBuilding means that a second build was asked for.
var ErrBuilding = errors.New("a build is running already; wait for it to end")

func prebuild(s *cache.Store, skipped []string, list io.Writer, showBar bool) error {
	if s.Pages.IsOff() {
		return pages.ErrSwitchedOff
	}
	// Looking at the lock, as pcad does, holds it for an instant.
	held, err := lock.Wait(s.Disk.LockPath(buildLock), glance)
	if errors.Is(err, lock.ErrBusy) {
		return ErrBuilding
	} else if err != nil {
		return err
	}
	defer held.Release()
	if err := s.Disk.Remove(stopFile); err != nil {
		return err
	}
	progress := startProgress(s.Disk)
	defer progress.finish()
	// No visitor may have come yet to show how the server runs the wiki. If this fails, the first one will.
	_ = command.SendProbe(s.Site()+server.ProbePath(s.Topics), "")
	if err := cleaner.Clean(s, true); err != nil {
		return err
	}
	names, err := pagesToBuild(s.Topics, skipped, traffic.ReadStats(s.Disk).ByReads(s.Topics))
	if err != nil {
		return err
	}
	progress.setTotal(len(names))
	bar := progressbar.NewOptions(len(names), progressbar.OptionSetWriter(os.Stderr), progressbar.OptionSetVisibility(showBar),
		progressbar.OptionShowCount(), progressbar.OptionClearOnFinish(), progressbar.OptionSetDescription("building"))
	background.LowerPriority()
	builder := background.New(s)

	interrupted, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	workers, ctx := errgroup.WithContext(interrupted)
	// Half the slots stay free for readers.
	workers.SetLimit(max(min(runtime.NumCPU(), builder.Gate.Slots()/2), 1))
	for _, page := range names {
		workers.Go(func() error {
			if ctx.Err() != nil {
				return context.Cause(ctx)
			}
			if s.Disk.Has(stopFile) {
				return errors.New("an admin asked for that")
			}
			line, result, err := buildOne(builder, page)
			if err == nil {
				progress.add(line, result)
				_, _ = io.WriteString(list, line)
				_ = bar.Add(1)
			}
			return err
		})
	}
	err = workers.Wait()
	_ = bar.Clear()
	fmt.Print(progress.addTotals())
	if err != nil {
		return fmt.Errorf("stopped after %d of %d pages: %w", progress.Done, len(names), err)
	}
	if progress.Failed > 0 {
		return fmt.Errorf("%d of %d pages failed; see %s", progress.Failed, len(names), s.Warnings)
	}
	return nil
}

// buildOne returns a line for the list. An error means that going on is pointless.
func buildOne(builder background.Builder, page string) (line string, r result, err error) {
	built, reason, err := builder.Prebuild(page, false)
	if errors.Is(err, pages.ErrOvertaken) || errors.Is(err, lock.ErrBusy) {
		built, reason, err = builder.Prebuild(page, false)
	}
	outcome := "already cached"
	switch {
	case errors.Is(err, render.ErrInterrupted), errors.Is(err, pages.ErrFull):
		return "", failed, err
	case reason == render.NoPlugin:
		return "", failed, errors.New(reason.Explain())
	case err != nil:
		outcome, r = "failed: "+err.Error(), failed
	case reason.IsFailure():
		outcome, r = "failed: "+string(reason), failed
	case reason != "":
		outcome, r = "not cacheable: "+string(reason), resultOf(reason)
	case built:
		outcome, r = "built", newlyBuilt
	}
	return builder.Backend.Pages.Topics.ToURL(wiki.Dotted(page)) + " " + outcome + "\n", r, nil
}

func resultOf(reason render.Reason) result {
	if reason == render.Redirect || reason == render.NotAView {
		return protected
	}
	return uncacheable
}

// Count returns how many pages a build would look at.
func Count(topics wiki.Tree, skipped []string) (int, error) {
	names, err := pagesToBuild(topics, skipped, nil)
	return len(names), err
}

// pagesToBuild leaves out template webs, and the subwebs of a web that is skipped.
func pagesToBuild(topics wiki.Tree, skipped, mostRead []string) (names []string, err error) {
	names, err = background.AllPages(topics)
	names = background.WithoutWebs(topics, names, skipped)
	rank := map[string]int{}
	for i, page := range mostRead {
		rank[page] = len(mostRead) - i
	}
	slices.SortStableFunc(names, func(a, b string) int { return rank[b] - rank[a] })
	return names, err
}
