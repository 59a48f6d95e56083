package webserver

import (
	"fmt"
	"strings"
	"testing"

	"twpc/cache/config"
)

func TestWhichNginxLocationsGetRulesForPub(t *testing.T) {
	wiki := &config.Config{Wiki: config.Wiki{Pub: "/w/pub", PubURL: "/pub", SystemWeb: "System"}}
	for text, want := range map[string]string{
		"":                                       "server: copies, lifetimes",
		"location /pub/ { deny 10.0.0.1; }":      "location: copies, lifetimes",
		"location /pub/ { alias /w/pub/; }":      "location: copies, lifetimes",
		"location / { root $wiki; }":             "location: copies, lifetimes",
		"expires off; location / { }":            "location: copies",
		`gzip_disable "msie6";`:                  "server: copies, lifetimes",
		"gzip_disable Broken;":                   "server: lifetimes",
		"add_header cache-control x;":            "server: copies",
		"location / { sub_filter a b; }":         "location: lifetimes",
		`location ~ \.css$ { expires 1d; }`:      "location: copies server: copies, lifetimes",
		"location / { if ($a) { return 403; } }": "location: copies, lifetimes",

		"location ~ ^/pub/(?<file>.*) { alias /w/pub/$file; }":   "location: copies, lifetimes",
		"location ~ ^/pub/(.*) { alias /w/pub/$1; }":             "alias uses a capture",
		"add_header A $1; location ~ ^/pub/(.*) { }":             "add_header uses a capture",
		"try_files $uri =404;":                                   "has a try_files",
		"location /pub/ { root /elsewhere; }":                    "does not lead to /w/pub",
		"location /pub/ { proxy_pass http://a; }":                "what proxy_pass does",
		"location /pub/ { try_files /theme$uri $uri; }":          "try_files may send another file",
		"location /pub/ { rewrite ^/pub /bin/viewfile last; }":   "through viewfile",
		"location /pub/ { if ($a) { add_header A b; } }":         "an if block",
		"location /pub/ { add_header Content-Encoding gzip; }":   "location: lifetimes",
		"location /pub/ { ssi on; add_header Expires 0; }":       "edits or encodes",
		"location /pub/ { rewrite ^/pub/old/(.*) /pub/new/$1; }": "without a flag",
	} {
		text = "http { root /w; server { " + text + " } }"
		s := &Setup{wiki: wiki, texts: map[string]string{"file": text}}
		places, notes := s.pubPlaces(parsedNginx(text).find(named("server")))
		var got []string
		for _, place := range places {
			var gives []string
			if place.Copies {
				gives = append(gives, "copies")
			}
			if place.Lifetimes {
				gives = append(gives, "lifetimes")
			}
			got = append(got, fmt.Sprintf("%s: %s", place.block.name, strings.Join(gives, ", ")))
		}
		if strings.Join(got, " ") != want && (got != nil || len(notes) != 1 || !strings.Contains(notes[0], want)) {
			t.Errorf("%s gives %q and the notes %q, want %q", text, got, notes, want)
		}
	}
}
