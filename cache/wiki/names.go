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

	"golang.org/x/text/encoding/charmap"

	"twpc/cache/config"
)

// Tree reads a wiki's topics and webs from its files.
type Tree struct{ *config.Wiki }

// maxPath is longer than any path that names a file. A request with a longer path is left to the wiki.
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
	if t.IsFoswiki2() {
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
	if first < utf8.RuneSelf || t.IsFoswiki2() && first != utf8.RuneError {
		return string(unicode.ToUpper(first)) + topic[size:]
	}
	return topic
}

// charmap returns the single-byte character set of the wiki's file names, or nil for UTF-8 and any other.
func (t Tree) charmap() *charmap.Charmap {
	plain := strings.NewReplacer("-", "", "_", "", " ", "", "latin1", "iso88591", "latin9", "iso885915", "cp125", "windows125")
	wanted := plain.Replace(strings.ToLower(t.NameCharset))
	for _, encoding := range charmap.All {
		if set, ok := encoding.(*charmap.Charmap); ok && plain.Replace(strings.ToLower(set.String())) == wanted {
			return set
		}
	}
	return nil
}

// convert applies transform to a name, unless the name is ASCII or the wiki's character set cannot hold it.
func (t Tree) convert(name string, transform func(*charmap.Charmap) (string, error)) string {
	if !strings.ContainsFunc(name, func(r rune) bool { return r >= utf8.RuneSelf }) || t.charmap() == nil {
		return name
	}
	if converted, err := transform(t.charmap()); err == nil {
		return converted
	}
	return name
}

// FromURL converts a name as browsers send it, in UTF-8, to the spelling of the wiki's files.
func (t Tree) FromURL(name string) string {
	return t.convert(name, func(set *charmap.Charmap) (string, error) { return set.NewEncoder().String(name) })
}

// ToURL is the reverse of FromURL. It also makes a name fit to be shown.
func (t Tree) ToURL(name string) string {
	return t.convert(name, func(set *charmap.Charmap) (string, error) { return set.NewDecoder().String(name) })
}

// FromAdmin is FromURL for a name in a file of options, which may have been saved as Latin-1.
func (t Tree) FromAdmin(name string) string {
	if !utf8.ValidString(name) && t.charmap() == nil {
		name, _ = charmap.ISO8859_1.NewDecoder().String(name)
	}
	return t.FromURL(name)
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
