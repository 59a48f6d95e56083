package request

import "strings"

// UnsureLanguage is what Language returns when only the wiki can tell.
const UnsureLanguage = "?"

// Both wikis leave the choice to Perl's Locale::Maketext, which these tables and Language follow.
const (
	// Each of these implies the other language of its pair.
	otherNames = "nb=no nn=no he=iw iw=he id=in in=id yi=ji ji=yi"
	// If nothing matches, Perl tries languages that are related to these.
	withRelatives = "as be bn bs ca cs da es et fi fo fr gu hi hr id in is it kn kok ks ml mni mr ms nb ne nn no or pa pt ru sa sd sk sr sv ta te uk ur"
)

// Language returns the one of the space-separated languages that the wiki would choose. If the
// client lists none of them, it is the first; or a language of the client's, which the
// wiki must be given so that it can look for a related one.
func (r *Request) Language(enabled string) string {
	chosen, _, _ := strings.Cut(enabled, " ")
	best, related := -1, ""
	for rest := r.AcceptLanguage; rest != "" && enabled != ""; {
		var tag string
		var weight int
		tag, weight, rest = nextLanguage(rest)
		if match := r.matchLanguage(tag, enabled); match != "" && weight > best {
			chosen, best = match, weight
		}
		primary, _, _ := strings.Cut(tag, "-")
		switch listed := findWord(withRelatives, primary); {
		case listed == "" || listed == related:
		case related == "":
			related = listed
		default:
			related = UnsureLanguage
		}
	}
	if best < 0 && related != "" {
		return related
	}
	return chosen
}

// matchLanguage tries "fr-CH", and then "fr" unless the client gives that a place of its own.
func (r *Request) matchLanguage(tag, enabled string) string {
	primary, _, _ := strings.Cut(tag, "-")
	for wanted := tag; wanted != ""; wanted = wanted[:max(strings.LastIndexByte(wanted, '-'), 0)] {
		if wanted != tag && r.listsLanguage(wanted) {
			return ""
		}
		if match := findWord(enabled, wanted); match != "" {
			return match
		}
	}
	for rest := otherNames; rest != ""; {
		var pair string
		pair, rest, _ = strings.Cut(rest, " ")
		if name, other, _ := strings.Cut(pair, "="); equalFold(name, primary) && !r.listsLanguage(other) {
			return findWord(enabled, other)
		}
	}
	return ""
}

func (r *Request) listsLanguage(wanted string) bool {
	for rest := r.AcceptLanguage; rest != ""; {
		var tag string
		tag, _, rest = nextLanguage(rest)
		if equalFold(tag, wanted) {
			return true
		}
	}
	return false
}

// nextLanguage gives no tag for one that Perl skips, such as "es-419".
func nextLanguage(list string) (tag string, weight int, rest string) {
	tag, weight, rest = nextWeighted(list)
	for i := range len(tag) {
		if letter := tag[i] | 0x20; tag[i] != '-' && (letter < 'a' || letter > 'z') {
			return "", 0, rest
		}
	}
	return tag, weight, rest
}

// findWord returns the word as the list spells it, or "".
func findWord(list, wanted string) string {
	for list != "" {
		var word string
		word, list, _ = strings.Cut(list, " ")
		if equalFold(word, wanted) {
			return word
		}
	}
	return ""
}
