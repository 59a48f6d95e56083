package traffic

import (
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"twpc/cache/config"
)

func TestMembersInTheWikisLog(t *testing.T) {
	now := time.Date(2026, time.March, 31, 12, 0, 0, 0, time.Local)
	for log, files := range map[string]map[string]string{
		"log%DATE%.txt": {
			"log202603.txt": "| 31 Mar 2026 - 10:00 | ann | view | Main.WebHome | Mozilla | ::1 |\n| 31 Mar 2026 - 10:00 | ann | save | Main.A |  | ::1 |\n",
			"log202602.txt": "| 2026-02-01 - 10:00 | guest | view | Main.A |  | ::1 |\r\n| 01 Feb 2026 - 10:00 | Main.TWikiGuest | view | Main.A |  | ::1 |\njunk\n||\n",
			"log202601.txt": "| 2026-01-01 - 10:00 | ann | view | Main.A |  | ::1 |\n",
		},
		"events.log": {
			"events.log":    strings.Repeat("| 2026-03-01T10:00:00Z info | bob | view | Main.A |  | ::1 |\n", 9) + strings.Repeat("\n", logTail) + "| 2026-03-31T10:00:00Z info | guest | view | Main.A | | ::1 |\n",
			"events.202602": "| 2026-02-01T10:00:00Z info | J\xf6rg | view | Main.A |  | ::1 |\n| 2026-02-01T10:00:00Z info | guest | view | Main.A |  | ::1 |\n",
		},
	} {
		dir := t.TempDir() + "/"
		for name, text := range files {
			if err := os.WriteFile(dir+name, []byte(text), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if m := MembersInLog(&config.Wiki{ViewLog: dir + log, Guest: "guest", UsersWeb: "Main"}, now); m != (Members{1, 3}) {
			t.Errorf("%s gives %+v", log, m)
		}
	}
	pipe := t.TempDir() + "/log"
	if err := syscall.Mkfifo(pipe, 0o600); err != nil || MembersInLog(&config.Wiki{ViewLog: pipe}, now).Of != 0 {
		t.Error("a pipe:", err)
	}
}

func TestMembersInTheStatistics(t *testing.T) {
	now := time.Unix(1_700_000_000, 0).Truncate(time.Hour)
	for _, c := range []struct {
		members    float64
		today, old int64
		many       bool
	}{{200, 1000, 0, true}, {200, 3000, 0, false}, {50, 50, 0, false}, {200, 1000, 8000, true}, {200, 1000, 80000, false}} {
		st := &Stats{
			Folded: now, Details: Details{Reasons: Tally{"signed-in": c.members}},
			Hours: map[int64]Counts{now.Unix(): {Hit: c.today}, now.Add(-5 * halfLife).Unix(): {Direct: c.old}},
		}
		if m := st.ViewsFor("signed-in"); m.AreMany() != c.many {
			t.Errorf("%+v gives %+v", c, m)
		}
	}
}
