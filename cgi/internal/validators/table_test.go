package validators

import (
	"bytes"
	"os"
	"testing"
	"testing/synctest"
	"time"

	"twpc/cache/disk"
)

// withTable runs a test under a clock that only sleeping moves.
func withTable(t *testing.T, test func(*testing.T, Table)) {
	t.Helper()
	folder := &disk.Folder{Root: t.TempDir(), Group: -1, Now: time.Now}
	if err := folder.Prepare(); err != nil {
		t.Fatal(err)
	}
	synctest.Test(t, func(t *testing.T) { test(t, Table{folder}) })
}

func TestUnchangedPagesKeepTheirDatesWithoutWaiting(t *testing.T) {
	withTable(t, func(t *testing.T, table Table) {
		began := time.Now()
		first := table.Date(1, "a")
		time.Sleep(time.Hour)
		other := table.Date(2, "a")
		table.Interrupt(3)
		time.Sleep(time.Hour)
		if !table.Date(1, "a").Equal(first) || !table.Date(2, "a").Equal(other) || !other.After(first) || time.Since(began) != 2*time.Hour {
			t.Error("a date moved, or a build waited")
		}
		if size := len(table.Disk.Read(fileName)); size != 2*recordSize {
			t.Errorf("two pages take %d bytes", size)
		}
	})
}

func TestEachChangeIsLaterThanTheLastAndNeverInTheFuture(t *testing.T) {
	withTable(t, func(t *testing.T, table Table) {
		var last time.Time
		for i, content := range []string{"a", "b", "a", "b", "c", "c", "c"} {
			if i > 4 {
				table.Interrupt(1)
			}
			date := table.Date(1, content)
			if !date.After(last) || date.After(time.Now()) {
				t.Fatalf("change %d is dated %v, after %v, at %v", i, date, last, time.Now())
			}
			last = date
		}
	})
}

func TestAClockThatWasSetBackGivesNoWait(t *testing.T) {
	withTable(t, func(t *testing.T, table Table) {
		began := time.Now()
		table.Disk.Now = func() time.Time { return began.Add(time.Hour) }
		table.Date(1, "a")
		table.Disk.Now = time.Now
		if date := table.Date(1, "a"); date.After(began) || time.Since(began) != 0 {
			t.Errorf("got %v at %v", date, time.Now())
		}
	})
}

func TestDamageOnlyLosesTheMemory(t *testing.T) {
	withTable(t, func(t *testing.T, table Table) {
		for at := range 2 * recordSize {
			_ = table.Disk.Remove(fileName)
			old := table.Date(1, "a")
			file := []byte(table.Disk.Read(fileName))
			if at < recordSize {
				file[at] ^= 1
			} else {
				file = file[:at-recordSize]
			}
			_ = table.Disk.WriteFile(fileName, file)
			time.Sleep(time.Hour)
			date := table.Date(1, "a")
			if time.Sleep(time.Minute); date.Sub(old) < time.Hour || date.After(time.Now()) || !table.Date(1, "a").Equal(date) {
				t.Errorf("damage %d gives %v after %v", at, date, old)
			}
		}
	})
}

func TestATableThatCannotBeWrittenIsGivenUp(t *testing.T) {
	withTable(t, func(t *testing.T, table Table) {
		_ = os.Mkdir(table.Disk.Path(fileName), 0o777)
		if date := table.Date(1, "a"); !date.Equal(time.Now()) || table.Disk.Has(fileName) {
			t.Errorf("got %v, or the table is still there", date)
		}
	})
}

func TestAFullTableGrowsNoMore(t *testing.T) {
	withTable(t, func(t *testing.T, table Table) {
		_ = table.Disk.WriteFile(fileName, bytes.Repeat([]byte{1}, maxRecords*recordSize))
		date := table.Date(7, "a")
		time.Sleep(time.Hour)
		if !table.Date(7, "a").Equal(date) || len(table.Disk.Read(fileName)) != maxRecords*recordSize {
			t.Error("the page was not remembered, or the table grew")
		}
	})
}
