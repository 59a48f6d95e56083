package pages

import (
	"errors"
	"os"
	"strings"
)

// ledger is a list that builds add lines to and the cleaner works through. It lies
// with the index, so that it cannot be deleted without the pages that it speaks of.
type ledger string

// add needs the state lock. Each line begins with its break, so a torn one spoils no other.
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

// reading is a ledger as it was at one moment.
type reading struct {
	ledger ledger
	text   string
}

func (c *Cache) readLedger(name ledger) (r reading, err error) {
	err = c.Lock(func(*Locked) error {
		r = reading{name, c.Disk.Read(string(name))}
		return nil
	})
	return r, err
}

func (r reading) lines() []string { return strings.Split(r.text, "\n")[1:] }

// keepOnly replaces the lines that were read, and leaves those that were added since.
func (c *Cache) keepOnly(r reading, lines []string) error {
	if len(lines) == len(r.lines()) {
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
