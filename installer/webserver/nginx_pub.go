package webserver

import (
	"fmt"
	"path/filepath"
	"reflect"
	"regexp"
	"slices"
	"strings"

	"twpc/installer/rules"
)

var (
	// sendsFiles matches the directives that are known to leave a location sending the file that its URL names.
	sendsFiles = regexp.MustCompile(`^(?:root|alias|location|include|if|set|try_files|rewrite|index|autoindex.*|disable_symlinks` +
		`|allow|deny|satisfy|auth_.*|limit_.*|valid_referers|secure_link.*|add_header.*|more_(?:set|clear)_headers|expires|etag|if_modified_since` +
		`|(?:access|error)_log|log_not_found|(?:recursive_)?error_pages?|types|default_type|charset(?:_types)?|gzip.*|brotli.*|sub_filter.*|ssi.*` +
		`|sendfile.*|tcp_.*|aio|directio|open_file_cache.*|client_.*|keepalive_.*|server_tokens)$`)
	endsRewriting   = regexp.MustCompile(`^(?:last|break|redirect|permanent)$`)
	numberedCapture = regexp.MustCompile(`\$\{?[1-9]`)
	namesLifetime   = regexp.MustCompile(`(?i)\b(?:cache-control|expires)\b`)
)

// pubPlace is a block that sends the files of pub.
type pubPlace struct {
	block *directive
	rules.PubPlace
}

func (s *Setup) placePubInNginx(servers []*directive) {
	places, notes := s.pubPlaces(servers)
	s.Notes = append(s.Notes, notes...)
	for i, place := range places {
		s.include(place.block, place.block.close, s.own(fmt.Sprint("pub", i+1), func() (string, error) { return rules.ForPub(s.wiki, place.PubPlace) }))
	}
}

// pubPlaces returns the blocks that can have rules for styles and scripts, and a note for each that cannot.
func (s *Setup) pubPlaces(servers []*directive) (places []pubPlace, notes []string) {
	for _, block := range s.pubBlocks(servers) {
		place, why := s.judgePub(block)
		// A file that several blocks include gets one set of rules.
		for _, twin := range block.within("http").find(func(d *directive) bool { return d.file == block.file && d.start == block.start }) {
			if other, _ := s.judgePub(twin); why == "" && !reflect.DeepEqual(other, place) {
				why = "servers with different settings share this location"
			}
		}
		if why == "" {
			places = append(places, pubPlace{block, place})
		} else {
			notes = append(notes, fmt.Sprintf("%s: styles, scripts and images are left as they are here, since %s.", s.whereInNginx(block), why))
		}
	}
	return places, notes
}

// pubBlocks returns the locations that get the URLs of a skin's files, or the server block where none does.
func (s *Setup) pubBlocks(servers []*directive) (blocks []*directive) {
	if s.wiki.PubURL == "" {
		return nil
	}
	for _, server := range servers {
		for _, name := range []string{"style.css", "script.js", "logo.png", "icon.gif"} {
			var r router
			block := r.locationFor(server, s.wiki.PubURL+"/"+s.wiki.SystemWeb+"/Skin/"+name)
			if block == nil {
				block = server
			}
			if r.unjudged == nil && !slices.ContainsFunc(blocks, func(d *directive) bool { return d.file == block.file && d.start == block.start }) {
				blocks = append(blocks, block)
			}
		}
	}
	return blocks
}

// judgePub describes a block for the rules, or says why it gets none.
func (s *Setup) judgePub(block *directive) (place rules.PubPlace, why string) {
	if why = whyNotPlainFiles(block); why != "" {
		return place, why
	}
	folder := s.pubFolder(block)
	if folder == "" {
		return place, "its root or alias does not lead to " + s.wiki.Pub
	}
	headers := addedHeaders(block)
	place = rules.PubPlace{
		NeedsLocation: block.name == "server", Folder: folder, TriesFiles: len(childrenNamed(block, "try_files")) > 0,
		SetsInheritance: settingIn(block, "add_header_inherit") != "", BrotliFilter: settingIn(block, "brotli") != "",
		Copies:    !editsBodies(block) && settingIn(block, "source_charset") == "",
		Lifetimes: settingIn(block, "expires") == "",
	}
	for _, d := range slices.Concat(headers, inEffect(block, "error_page")) {
		place.Repeated = append(place.Repeated, d.text)
	}
	for outer := block; outer != nil; outer = outer.parent {
		headers = append(headers, childrenNamed(outer, "more_set_headers")...)
	}
	for _, d := range headers {
		place.Lifetimes = place.Lifetimes && !namesLifetime.MatchString(d.text)
		place.Copies = place.Copies && !strings.Contains(strings.ToLower(d.text), "content-encoding")
	}
	// The browsers that msie6 names can no longer reach a site.
	for _, d := range inEffect(block, "gzip_disable") {
		place.Copies = place.Copies && slices.Equal(d.args, []string{"msie6"})
	}
	for _, own := range [][2]string{{"gzip_static", ".gz"}, {"brotli_static", ".br"}} {
		if setting := settingIn(block, own[0]); setting != "" && setting != "off" {
			place.OwnEndings = append(place.OwnEndings, own[1])
		}
	}
	if !place.Copies && !place.Lifetimes {
		return place, "the site edits or encodes what it sends"
	}
	return place, ""
}

// whyNotPlainFiles returns "" if an if block at the end of this one would send a file just as this one does.
func whyNotPlainFiles(block *directive) string {
	if OwnID(block.file) != "" {
		return "twpc's own rules have this location already"
	}
	// Each pattern in twpc's rules resets those. The directives that rewrite have run by then.
	for outer := block; outer != nil; outer = outer.parent {
		for _, d := range outer.children {
			if len(d.children) == 0 && !rewriting.MatchString(d.name) && slices.ContainsFunc(d.args, numberedCapture.MatchString) {
				return d.name + " uses a capture such as $1; give it a name, as in (?<file>.*) and $file"
			}
		}
	}
	if block.name == "server" {
		if len(childrenNamed(block, "try_files")) > 0 {
			return "the server block has a try_files, and no location for them"
		}
		return ""
	}
	for _, d := range block.children {
		switch {
		case !sendsFiles.MatchString(d.name):
			return "twpc cannot tell what " + d.name + " does to them"
		case d.name == "try_files" && (len(d.args) == 0 || d.args[0] != "$uri"):
			return "try_files may send another file"
		case d.name == "rewrite" && strings.Contains(d.text, "viewfile"):
			return "they go through viewfile"
		case d.name == "rewrite" && !endsRewriting.MatchString(lastWord(d)):
			return "a rewrite without a flag may send another file"
		case d.name == "if" && !strings.Contains(d.text, "$twpc_") && slices.ContainsFunc(d.children, func(d *directive) bool {
			return !rewriting.MatchString(d.name) || d.name == "rewrite" && !endsRewriting.MatchString(lastWord(d))
		}):
			return "an if block has settings of its own, or rewrites without a flag"
		}
	}
	return ""
}

// pubFolder returns the folder to which a block maps pub's URL, or "" if that is not the wiki's pub.
// The rules compare each file's path with it, so a guess is safe where the configuration has a variable or a pattern.
func (s *Setup) pubFolder(block *directive) string {
	for ; block != nil; block = block.parent {
		if roots := slices.Concat(childrenNamed(block, "root"), childrenNamed(block, "alias")); len(roots) > 0 {
			d := roots[0]
			folder := strings.TrimSuffix(lastWord(d), "/") + s.wiki.PubURL
			if d.name == "alias" {
				_, prefix := locationOf(block)
				rest, isBelow := strings.CutPrefix(s.wiki.PubURL+"/", prefix)
				if folder = filepath.Clean(lastWord(d) + rest); !isBelow {
					folder = s.wiki.Pub
				}
			}
			if strings.Contains(folder, "$") {
				folder = s.wiki.Pub
			}
			if realPath(folder) != realPath(s.wiki.Pub) || !rules.CanQuote(folder) {
				return ""
			}
			return folder
		}
	}
	return ""
}
