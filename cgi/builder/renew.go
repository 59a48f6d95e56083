package builder

import (
	"errors"
	"fmt"

	"twpc/cache"
	"twpc/cache/pages"
	"twpc/cgi/gate"
)

const recipeFormat = "%d %t %q %q" // the host's number, HTTPS, the language, the parameters

// recipe says how to build the target again.
func (t *target) recipe() string {
	return fmt.Sprintf(recipeFormat, t.origin.Host, t.origin.Secure, t.language, t.query)
}

// Renew builds a stored reply again, and swaps it in. If that fails, the old one stays.
func Renew(s *cache.Store, aged pages.Aged) error {
	t := &target{Key: aged.Key}
	if _, err := fmt.Sscanf(aged.Recipe, recipeFormat, &t.origin.Host, &t.origin.Secure, &t.language, &t.query); err != nil ||
		t.origin.Host < 0 || t.origin.Host >= len(s.Hosts) {
		return s.Changes.ClearPages([]string{t.Page}, "it was old, and could not be built again")
	}
	slot, err := gate.Open(s.Disk, s.MaxRenders).Enter(gate.Other)
	if err != nil {
		return err
	}
	defer slot.Release()
	b, err := renderer{store: s, nice: niceBackground}.build(t, pages.Renewal)
	slot.Release()
	switch {
	case err != nil:
		return err
	case reasonAgainst(b).IsFailure():
		return errors.New(reasonAgainst(b).Explain())
	case reasonAgainst(b) != "":
		return s.Changes.ClearPages([]string{t.Page}, "it can no longer be cached")
	}
	return CompressBest(s, t.Key)
}
