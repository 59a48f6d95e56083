package traffic

import (
	"io"
	"math"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"twpc/cache/config"
)

// Members says how many of the recent views were rendered for signed-in users.
type Members struct{ Views, Of float64 }

// Each of a member's views costs a render, so a small share of the views is a large one of the work.
const (
	manyViews = 100
	manyShare = 0.1
)

// AreMany reports whether copies of their own would save much.
func (m Members) AreMany() bool { return m.Views >= manyViews && m.Views >= manyShare*m.Of }

// ViewsFor returns the recent views that were no hits for a reason, and all recent views, which decay alike.
func (st *Stats) ViewsFor(reason string) Members {
	m := Members{Views: st.Details.Reasons[reason]}
	for hour, counts := range st.Hours {
		age := max(st.Folded.Sub(time.Unix(hour, 0).Add(time.Hour/2)), 0)
		m.Of += float64(counts.All()) * math.Exp2(-age.Hours()/halfLife.Hours())
	}
	m.Of = max(m.Of, m.Views)
	return m
}

// logTail is how much of the end of a log is read: some ten thousand lines.
const logTail = 1 << 20

// MembersInLog counts the views at the end of the wiki's own logs, for this month and the last.
func MembersInLog(w *config.Wiki, now time.Time) (m Members) {
	lastMonth := now.Local().AddDate(0, 0, -now.Local().Day())
	for _, path := range slices.Compact([]string{viewLogAt(w, now), viewLogAt(w, lastMonth), rotatedLog(w.ViewLog, lastMonth)}) {
		for line := range strings.Lines(readTail(path)) {
			fields := strings.Split(line, "|")
			if len(fields) < 5 || fields[0] != "" || strings.TrimSpace(fields[3]) != "view" {
				continue
			}
			// Older releases log the guest's wiki name.
			user := strings.TrimPrefix(strings.TrimSpace(fields[2]), w.UsersWeb+".")
			if m.Of++; !slices.Contains([]string{w.Guest, "TWikiGuest", "WikiGuest", "unknown", ""}, user) {
				m.Views++
			}
		}
	}
	return m
}

func readTail(path string) string {
	file, err := os.OpenFile(path, os.O_RDONLY|syscall.O_NONBLOCK, 0)
	if err != nil {
		return ""
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil || !info.Mode().IsRegular() {
		return ""
	}
	text, _ := io.ReadAll(io.NewSectionReader(file, max(info.Size()-logTail, 0), logTail))
	return string(text)
}
