package rules

import (
	"strings"

	"twpc/cache/config"
)

// PubPlace describes a location in which nginx itself sends the files of the wiki's pub.
type PubPlace struct {
	// Where is the location's file and line, for rules that are printed.
	Where string
	// NeedsLocation says that the server block sends the files, so the rules must bring a location of their own.
	NeedsLocation bool
	// Folder is the wiki's pub, as nginx spells it.
	Folder string
	// Copies says that compressed copies may be sent, and Lifetimes that the site gives the files no lifetime.
	Copies, Lifetimes bool
	// OwnEndings are those of the compressed files that the site would send in a file's place.
	OwnEndings []string
	// Repeated are the add_header and error_page directives that apply.
	Repeated                                  []string
	TriesFiles, SetsInheritance, BrotliFilter bool
}

// ForPub returns the rules for a place.
func ForPub(c *config.Config, place PubPlace) (string, error) {
	text, _, err := Hinted("nginx-pub", c, Hints{Pub: []PubPlace{place}})
	return text, err
}

// CanQuote reports whether server rules can hold a path.
func CanQuote(path string) bool { return !unquotable.MatchString(path) }

func (s site) PubPlaces() []PubPlace { return s.hints.Pub }

func nginxPubCaution(hints Hints) string {
	if hints.Pub == nil && hints.PubNotes == nil {
		return "these rules are empty, since no running nginx was found to send this wiki's pub; start it, and print them as the user who did"
	}
	return strings.Join(hints.PubNotes, "\n")
}
