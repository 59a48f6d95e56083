package edge

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"twpc/cache/edge/outbox"
)

// The kinds of CDN.
const (
	Fastly     = "fastly"
	Cloudflare = "cloudflare"
)

// CDN is an edge that is purged through its owner's API. It is written KIND:FILE, and the file holds the credentials.
type CDN struct{ Kind, File string }

// AsCDN reports whether an edge is a CDN.
func AsCDN(edge string) (CDN, bool) {
	kind, file, _ := strings.Cut(edge, ":")
	_, known := apis[kind]
	return CDN{kind, file}, known
}

// api is a CDN's documented way to purge by tag.
type api struct {
	name, host string
	// path has a %s for the service's or zone's id, which the file of credentials gives under the key idKey.
	path, idKey              string
	tokenHeader, tokenPrefix string
	// tagsField names the list of tags in the request's JSON, which holds at most maxTags.
	tagsField string
	maxTags   int
	// accepted reports whether the body of a 200 response confirms the purge.
	accepted func(body []byte, tags []string) bool
}

var apis = map[string]api{
	Fastly: {
		name: "Fastly", host: "api.fastly.com", path: "/service/%s/purge", idKey: "service",
		tokenHeader: "Fastly-Key", tagsField: "surrogate_keys", maxTags: 256,
		accepted: func(body []byte, tags []string) bool {
			var purgeIDs map[string]string
			return json.Unmarshal(body, &purgeIDs) == nil && !slices.ContainsFunc(tags, func(tag string) bool { return purgeIDs[tag] == "" })
		},
	},
	Cloudflare: {
		name: "Cloudflare", host: "api.cloudflare.com", path: "/client/v4/zones/%s/purge_cache", idKey: "zone",
		tokenHeader: "Authorization", tokenPrefix: "Bearer ", tagsField: "tags", maxTags: 100,
		accepted: func(body []byte, _ []string) bool {
			var result struct{ Success bool }
			return json.Unmarshal(body, &result) == nil && result.Success
		},
	},
}

// maxQuoted is how many characters of a CDN's refusal an error quotes.
const maxQuoted = 300

// purge makes one request, and purges the whole site if there are too many tags for one. Several
// requests could use up the rate limit, and the next withdrawal would have to wait.
func (c CDN) purge(tags []string) error {
	api := apis[c.Kind]
	login, err := c.credentials()
	if err != nil {
		return err
	}
	if len(tags) > api.maxTags {
		tags = []string{outbox.SiteTag}
	}
	body, _ := json.Marshal(map[string][]string{api.tagsField: tags}) // it has only strings
	request, err := http.NewRequest(http.MethodPost, login.url, bytes.NewReader(body))
	var a answer
	if err == nil {
		request.Header = http.Header{api.tokenHeader: {api.tokenPrefix + login.token}, "Content-Type": {"application/json"}, "Accept": {"application/json"}}
		a, err = send(request)
	}
	// The URL is left out, since the admin may have taken the token for the id.
	if failed, ok := errors.AsType[*url.Error](err); ok {
		err = failed.Err
	}
	if err != nil {
		return fmt.Errorf("%s:%s could not be asked: %s", c.Kind, c.File, login.redact(err.Error()))
	}
	if a.StatusCode == http.StatusOK && api.accepted(a.body, tags) {
		return nil
	}
	seconds, _ := strconv.ParseUint(a.Header.Get("Retry-After"), 10, 31)
	said := strings.Join(strings.Fields(login.redact(string(a.body))), " ")
	return throttled{
		fmt.Errorf("%s:%s did not purge, and answered %d: %.*s", c.Kind, c.File, a.StatusCode, maxQuoted, said),
		time.Duration(seconds) * time.Second,
	}
}
