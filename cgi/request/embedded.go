package request

import "strings"

// Embedded reports whether the web server wants the page for another request's
// sake: as an error document, or as part of another page. The status, the
// coding and the validators are then the other request's.
func (r *Request) Embedded(viewURL string) bool {
	if r.Subrequest || r.RedirectStatus != "" && r.RedirectStatus != "200" && !r.retriesDirectHit() {
		return true
	}
	// nginx gives no sign, except that the client asked for something else.
	asked, _, _ := strings.Cut(r.URI, "?")
	if r.DocumentURI == "" || asked == "" || strings.IndexByte(asked, '%') >= 0 {
		return false
	}
	asked, path := strings.TrimSuffix(asked, "/"), strings.TrimSuffix(r.Path, "/")
	return asked != viewURL && !strings.HasSuffix(asked, path[strings.LastIndexByte(path, '/')+1:])
}

// retriesDirectHit recognises the error document by which twpc's own rules ask again for a page that has just been dropped.
func (r *Request) retriesDirectHit() bool {
	return r.AfterDirectRules && (r.RedirectStatus == "403" || r.RedirectStatus == "404")
}
