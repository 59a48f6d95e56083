package replies

import (
	"errors"
	"fmt"
	"strconv"
	"testing"
	"time"

	"twpc/cache/entry"
	"twpc/cache/pages"
	"twpc/cache/wiki"
)

var body = noise(30 << 10)

func (f *fixture) storePage(page string) {
	f.t.Helper()
	_, err := f.Pages.Produce(nil, func() (*pages.Build, error) {
		key := pages.Key{Page: page}
		return &pages.Build{Key: key, Use: pages.Fresh, Entries: map[string]*entry.Entry{".tx": {Key: key.Sum(), Body: body}}}, nil
	})
	f.must(err)
}

// fill stores replies, a second apart, until there is no room. It returns their keys.
func (f *fixture) fill(prefix string) (keys []string) {
	f.t.Helper()
	for len(keys) < 2*maxSize/len(body) {
		f.now = f.now.Add(time.Second)
		key := prefix + strconv.Itoa(len(keys))
		if err := f.put(key, body); errors.Is(err, pages.ErrFull) {
			break
		} else {
			f.must(err)
		}
		keys = append(keys, key)
	}
	f.wantWithinMaxSize()
	return keys
}

func (f *fixture) wantWithinMaxSize() {
	f.t.Helper()
	total := f.Pages.Measure().Total
	for _, epoch := range f.Disk.Names("replies") {
		_, size := f.files.list(epoch)
		total += size
	}
	// The empty cache's folders are not counted until the first trim.
	if total > maxSize+96<<10 {
		f.t.Fatalf("the cache takes %d bytes", total)
	}
}

func TestTheLeastRecentlyUsedGoFirst(t *testing.T) {
	f := newFixture(t)
	keys := f.fill("reply")
	for i := range keys {
		f.now = f.now.Add(time.Second)
		f.want(keys[len(keys)-1-i], body)
	}
	f.must(f.files.Trim())
	count, size := f.files.Measure()
	if size < maxSize/2 || size > maxSize/4*3 || size != int64(count)*32<<10 {
		t.Fatalf("%d replies are left, in %d bytes", count, size)
	}
	for _, key := range keys[:count] {
		f.want(key, body)
	}
	f.wantMiss(keys[count], ErrNone)
	f.must(f.files.Trim())
	if again, _ := f.files.Measure(); again != count {
		t.Errorf("a trim that was not needed left %d of %d", again, count)
	}
	f.wantTrouble("")
}

func TestACrawlerPushesOutNoPageAndNoReplyThatIsUsed(t *testing.T) {
	f := newFixture(t)
	f.storePage("Web/Page")
	f.must(f.put("used", body))
	f.want("used", body)
	for round := range 10 {
		f.now = f.now.Add(2 * time.Hour)
		if f.fill(fmt.Sprint("crawled", round, "-")) == nil {
			t.Fatal("the trim made no room")
		}
		f.must(errors.Join(f.Pages.Trim(), f.files.Trim()))
	}
	if f.want("used", body); !f.Pages.Has("Web/Page") {
		t.Error("the page is gone")
	}
}

func TestRepliesGiveWayToPages(t *testing.T) {
	f := newFixture(t)
	if f.fill("reply"); f.files.Overflows() {
		t.Error("replies overflow by themselves")
	}
	for i := range 15 {
		f.storePage("Web/Page" + strconv.Itoa(i))
	}
	if !f.files.Overflows() {
		t.Error("the cleaner would not be called")
	}
	f.must(errors.Join(f.Pages.Trim(), f.files.Trim()))
	if f.wantWithinMaxSize(); f.files.Overflows() || len(f.Pages.Measure().Pages) != 15 {
		t.Error("the pages did not get the room")
	}
}

func TestVoidRepliesTakeRoomUntilTheyAreDeleted(t *testing.T) {
	f := newFixture(t)
	for range 3 {
		f.fill("reply")
		f.change(wiki.Change{Everything: true, Withdraw: true})
		f.must(f.Disk.Tidy())
	}
	if count, size := f.files.Measure(); count != 0 || size < maxSize/2 {
		t.Errorf("%d replies in %d bytes", count, size)
	}
	f.must(f.files.Trim())
	if left := f.Disk.Names("replies"); left != nil {
		t.Errorf("%v is left", left)
	}
	f.must(f.put("a", body))
}

func TestNoReplyGoesForWhatWasOnlyReplaced(t *testing.T) {
	f := newFixture(t)
	for i := range 10 {
		f.must(f.put(strconv.Itoa(i), body))
	}
	for range 18 {
		f.storePage("Web/Page")
	}
	f.must(errors.Join(f.Pages.Trim(), f.files.Trim()))
	for i := range 10 {
		f.want(strconv.Itoa(i), body)
	}
}
