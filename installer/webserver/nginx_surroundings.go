package webserver

import (
	"regexp"
	"slices"
	"strings"

	"twpc/installer/rules"
)

var (
	uriVariable = regexp.MustCompile(`\$(?:(?:document_)?uri\b|\{(?:document_)?uri\})`)
	// rewriting matches the directives that nginx runs as a script, and that a nested location does not inherit.
	rewriting = regexp.MustCompile(`^(?:if|set|set_by_lua.*|rewrite|return|break|include)$`)
	// notRepeated matches the directives that choose a handler, that have already let the request in, or that the rules set themselves.
	notRepeated = regexp.MustCompile(`^(?:location|try_files|root|alias|internal|limit_except|mirror|.*_pass|fastcgi_.*|(?:rewrite|access)_by_lua.*` +
		`|satisfy|allow|deny|auth_.*|limit_(?:req|conn).*` +
		`|add_header(?:_inherit)?|access_log|expires|types|default_type|(?:source_)?charset|gzip_(?:static|vary|http_version|proxied)|brotli_static` +
		`|sendfile|tcp_nopush|open_(?:log_)?file_cache|log_not_found|error_page|disable_symlinks)$`)
	// bodyFilters are the directives under which a location must not send a compressed file.
	bodyFilters = append([]string{"body_filter_by_lua_block", "body_filter_by_lua_file"}, nginxFilters...)
)

// surroundingsOf gathers what a location does to the wiki's replies, and a location inside it would not simply inherit.
func surroundingsOf(location *directive) *rules.Surroundings {
	around := &rules.Surroundings{
		AddHeaders: textsOf(addedHeaders(location)), AccessLogs: textsOf(inEffect(location, "access_log")), Logins: loginsOf(location),
		SetsInheritance: settingIn(location, "add_header_inherit") != "",
	}
	for _, d := range inEffect(location, "expires") {
		if lastWord(d) != "off" {
			around.Expires = d.text
		}
	}
	for _, d := range inEffect(location, "fastcgi_hide_header") {
		around.HiddenHeaders = append(around.HiddenHeaders, lastWord(d))
	}
	for _, d := range childrenNamed(location, "if") {
		if slices.ContainsFunc(d.children, func(d *directive) bool { return !rewriting.MatchString(d.name) }) {
			around.Conditions = append(around.Conditions, d.text)
		}
	}
	for _, d := range childrenNamed(location.within("http"), "map") {
		if len(d.args) == 2 && uriVariable.MatchString(d.args[0]) && !strings.Contains(d.args[0], "sent_http_") {
			around.MapsOfURI = append(around.MapsOfURI, d.args[1])
		}
	}
	around.EditsPages = editsBodies(location)
	return around
}

func editsBodies(block *directive) bool {
	return slices.ContainsFunc(bodyFilters, func(name string) bool { return len(inEffect(block, name)) > 0 && settingIn(block, name) != "off" })
}

// textsOf returns directives as the rules must repeat them, where $uri has become the name of a file.
func textsOf(directives []*directive) (texts []string) {
	for _, d := range directives {
		texts = append(texts, uriVariable.ReplaceAllLiteralString(d.text, "${twpc_uri}"))
	}
	return texts
}

// addedHeaders returns the add_header directives that apply in a block. Since nginx 1.29.3, add_header_inherit can change which those are.
func addedHeaders(block *directive) []*directive {
	if block == nil {
		return nil
	}
	own, mode := childrenNamed(block, "add_header"), settingIn(block, "add_header_inherit")
	if mode == "off" || mode != "merge" && len(own) > 0 {
		return own
	}
	return append(own, addedHeaders(block.parent)...)
}

// loginsOf returns the values by which a location tells the wiki who is there. The rules look at Authorization in any case.
func loginsOf(location *directive) (values []string) {
	for _, d := range inEffect(location, "fastcgi_param") {
		if len(d.args) > 1 && slices.Contains([]string{"REMOTE_USER", "REDIRECT_REMOTE_USER", "HTTP_AUTHORIZATION", "HTTP_X_AUTHORIZATION"}, d.args[0]) &&
			d.args[1] != "$remote_user" {
			values = append(values, d.args[1])
		}
	}
	return values
}

// asideOf describes the named location that sends files for a location which cannot have others nested in it.
func asideOf(location *directive, number int) *rules.Aside {
	aside := &rules.Aside{Number: number}
	if modifier, name := locationOf(location); modifier == "@" {
		aside.Back = "@" + name
	}
	for block := location; block.name == "location"; block = block.parent {
		for _, d := range block.children {
			if d.close == 0 && !rewriting.MatchString(d.name) && !notRepeated.MatchString(d.name) && slices.Contains(inEffect(location, d.name), d) {
				aside.Directives = append(aside.Directives, textsOf([]*directive{d})...)
			}
		}
	}
	return aside
}
