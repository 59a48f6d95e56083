package cache

import (
	"slices"
	"strconv"
	"time"
)

// keepAuthors is ample for a browser to follow a save with a view.
const keepAuthors = 10 * time.Minute

// commandLine is the changer for writes that no browser made.
const commandLine = "command-line"

func (s *Store) markChanger(author Visitor) error {
	if author == (Visitor{}) {
		return s.WriteFile(changersDir+"/"+commandLine, []byte(strconv.FormatInt(s.Now().Unix(), 10)+"\n"))
	}
	// One person is one changer. A first address must not look idle, and bring
	// publication on, while its owner goes on editing from a second.
	if author.Token != "" {
		if _, earlier, found := s.presence(changersDir, author.cookieFile()); found && earlier != "" {
			if err := s.mark(changersDir, Visitor{Address: earlier}, s.Now(), ""); err != nil {
				return err
			}
		}
	}
	return s.mark(changersDir, author, s.Now(), author.Address)
}

// IsChanger reports whether the visitor has written since the last publication.
func (s *Store) IsChanger(v Visitor) bool {
	return slices.ContainsFunc(v.fileNames(), func(name string) bool {
		_, _, found := s.presence(changersDir, name)
		return found
	})
}

// markAuthor needs no address: the cookie that the save set brings the next view to the builder.
func (s *Store) markAuthor(author Visitor) error {
	return s.mark(authorsDir, Visitor{Token: author.Token}, s.Now(), "")
}

// IsAuthor reports whether the visitor has just written, even if that has been published since.
func (s *Store) IsAuthor(v Visitor) bool {
	if v.Token == "" {
		return false
	}
	when, _, found := s.presence(authorsDir, v.cookieFile())
	return found && s.Now().Sub(when) < keepAuthors
}
