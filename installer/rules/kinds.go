package rules

import "twpc/cache/pages"

// ofKind is the data for the rules that send one kind of page.
type ofKind struct {
	site
	Kind pages.Kind
}

// Kinds returns the data for each kind of page, the ordinary one first.
func (s site) Kinds() (all []ofKind) {
	for _, kind := range pages.Kinds {
		all = append(all, ofKind{s, kind})
	}
	return all
}

// OtherKinds leaves out the ordinary page.
func (s site) OtherKinds() []ofKind { return s.Kinds()[1:] }
