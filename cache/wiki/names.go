package wiki

import (
	"net/url"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"twpc/cache/config"
)

// Tree is a wiki's files.
type Tree struct{ *config.Wiki }

// maxPath is longer than any path that names a file; longer ones go to the wiki unread.
const maxPath = 2000

// File returns the path of a topic's text.
func (t Tree) File(page string) string { return filepath.Join(t.Data, page+".txt") }

// HasTopic reports whether "Web/Topic" exists.
func (t Tree) HasTopic(page string) bool {
	info, err := os.Stat(t.File(page))
	return err == nil && info.Mode().IsRegular()
}

// HasWeb reports whether a web exists.
func (t Tree) HasWeb(web string) bool { return web != "" && t.HasTopic(web+"/"+t.WebPrefs) }

// Resolve finds the page that the path of a view URL means, by the wiki's own
// rules. It fails for a path that the wiki would repair or refuse.
func (t Tree) Resolve(urlPath string) (page string, ok bool) {
	if urlPath == "" || urlPath == "/" {
		return t.HomePage, t.HomePage != ""
	}
	name := strings.ReplaceAll(t.FromURL(strings.TrimPrefix(urlPath, "/")), ".", "/")
	name, slash := strings.CutSuffix(name, "/")
	if !Valid(name) {
		return "", false
	}
	web, topic := path.Split(name)
	web = strings.TrimSuffix(web, "/")
	asWeb := slash || web == ""
	if t.PathsByDisk {
		if web == "" {
			web = t.HomeWeb
		}
		hasTopic := t.HasTopic(web + "/" + topic)
		asWeb = (slash || !hasTopic) && t.HasWeb(name) || slash && !hasTopic
	}
	if asWeb {
		return name + "/" + t.HomeTopic, true
	}
	return web + "/" + t.capitalise(topic), true
}

// Valid reports whether a name is free of empty parts, and of the characters that the wikis filter out.
func Valid(name string) bool {
	return len(name) <= maxPath && !slices.Contains(strings.Split(name, "/"), "") &&
		!strings.ContainsAny(name, " .*?~^$@%`\"'&;|<>[]#\\\x7f") &&
		!strings.ContainsFunc(name, func(r rune) bool { return r < ' ' })
}

func (t Tree) capitalise(topic string) string {
	first, size := utf8.DecodeRuneInString(topic)
	// Only Foswiki 2 holds names as characters; to the others they are bytes.
	if first < utf8.RuneSelf || t.PathsByDisk && first != utf8.RuneError {
		return string(unicode.ToUpper(first)) + topic[size:]
	}
	return topic
}

func (t Tree) latin1() bool {
	charset := strings.ToLower(strings.ReplaceAll(t.NameCharset, "-", ""))
	return charset == "iso88591" || charset == "iso885915" || charset == "latin1" || charset == "cp1252" || charset == "windows1252"
}

// FromURL converts a name as browsers send it, in UTF-8, to the spelling of the wiki's files.
func (t Tree) FromURL(name string) string {
	if !t.latin1() || !utf8.ValidString(name) {
		return name
	}
	var converted []byte
	for _, r := range name {
		if r > 0xff {
			return name
		}
		converted = append(converted, byte(r))
	}
	return string(converted)
}

// ToURL is the reverse of FromURL. It also makes a name fit to be shown.
func (t Tree) ToURL(name string) string {
	if !t.latin1() {
		return name
	}
	return fromLatin1(name)
}

// FromAdmin is FromURL for a name in a file of options, which may have been saved as Latin-1.
func (t Tree) FromAdmin(name string) string {
	if !utf8.ValidString(name) && strings.EqualFold(strings.ReplaceAll(t.NameCharset, "-", ""), "utf8") {
		return fromLatin1(name)
	}
	return t.FromURL(name)
}

func fromLatin1(name string) string {
	var converted []rune
	for _, c := range []byte(name) {
		converted = append(converted, rune(c))
	}
	return string(converted)
}

// URLPath returns what follows the view script in a page's URL.
func (t Tree) URLPath(page string) string { return (&url.URL{Path: "/" + t.ToURL(page)}).EscapedPath() }

// Dotted returns "Web/Sub.Topic", as the wikis write a topic's name.
func Dotted(page string) string {
	if slash := strings.LastIndexByte(page, '/'); slash >= 0 {
		return page[:slash] + "." + page[slash+1:]
	}
	return page
}

// SplitList cuts a list of names at commas and white space.
func SplitList(list string) []string {
	return strings.FieldsFunc(list, func(r rune) bool { return r == ',' || r <= ' ' || r == '\ufeff' })
}
