package changes

import "twpc/cache/pages"

// WouldDrop returns a test of whether publication would drop a page, stored or not. For a page
// that is not stored it goes by the last build that the index remembers, so it may miss some.
func (g *Log) WouldDrop() (test func(page string) bool, err error) {
	test = func(string) bool { return false }
	if len(g.awaiting(toPublish)) == 0 {
		return test, nil
	}
	err = g.Pages.Lock(func(l *pages.Locked) error {
		change := merge(g.read(toPublish))
		causes, err := l.Dependents(change)
		everything := g.Pages.DropsEverything(change)
		test = func(page string) bool { return everything || causes[page] != "" }
		return err
	})
	return test, err
}
