package pages

import (
	"errors"
	"os"
	"slices"
	"strings"
)

// ledger names a file that builds append lines to and the cleaner works through. It is kept in
// the index's folder, so deleting it with that folder also drops the pages that it lists.
type ledger string

// add appends lines to a ledger. The line break comes before each line, so that a half-written line cannot spoil the next.
func (l *Locked) add(to ledger, lines ...string) error {
	if len(lines) == 0 {
		return nil
	}
	file, err := os.OpenFile(l.cache.Disk.Path(string(to)), os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	_, err = file.WriteString("\n" + strings.Join(lines, "\n"))
	return errors.Join(err, file.Close())
}

// ledgerCopy is a ledger's text at one moment.
type ledgerCopy struct {
	ledger ledger
	text   string
}

func (c *Cache) readLedger(name ledger) (r ledgerCopy, err error) {
	err = c.Lock(func(*Locked) error {
		r = ledgerCopy{name, c.Disk.Read(string(name))}
		return nil
	})
	return r, err
}

func (r ledgerCopy) lines() []string { return strings.Split(r.text, "\n")[1:] }

// keepOnly replaces the ledger's lines that are in the copy, and keeps the lines that were appended since the copy was made.
func (c *Cache) keepOnly(r ledgerCopy, lines []string) error {
	if slices.Equal(lines, r.lines()) {
		return nil
	}
	return c.Lock(func(*Locked) error {
		added, same := strings.CutPrefix(c.Disk.Read(string(r.ledger)), r.text)
		if !same {
			return nil // the cache was cleared meanwhile
		}
		return c.Disk.WriteFile(string(r.ledger), []byte(strings.Join(append([]string{""}, lines...), "\n")+added))
	})
}
