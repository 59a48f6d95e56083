package mockcdn

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"
)

// Call is one request to the API. Purged is nil if it was refused.
type Call struct {
	Time   time.Time
	Purged []string
}

// Calls returns the requests so far.
func (c *CDN) Calls() []Call {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	return slices.Clone(c.calls)
}

// SetOutage has a handler answer in the API's place, until it is set to nil.
func (c *CDN) SetOutage(outage http.HandlerFunc) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	c.outage = outage
}

// ServeHTTP is the API.
func (c *CDN) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	call := Call{Time: time.Now()}
	switch {
	case c.outage != nil:
		c.outage(w, r)
	case c.Kind == "fastly":
		call.Purged = fastly(w, r)
	default:
		call.Purged = c.cloudflare(w, r)
	}
	c.purge(call.Purged)
	c.calls = append(c.calls, call)
}

type object = map[string]any

func answer(w http.ResponseWriter, status int, body object) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body)
}

// list returns one field of a request's JSON.
func list(r *http.Request, field string) []string {
	var body map[string][]string
	if r.Header.Get("Content-Type") != "application/json" || json.NewDecoder(r.Body).Decode(&body) != nil {
		return nil
	}
	return body[field]
}

func fastly(w http.ResponseWriter, r *http.Request) []string {
	keys := append(strings.Fields(r.Header.Get("Surrogate-Key")), list(r, "surrogate_keys")...)
	switch {
	case r.Header.Get("Fastly-Key") != Token:
		answer(w, http.StatusUnauthorized, object{"msg": "Provided credentials are missing or invalid"})
	case r.Method != http.MethodPost || r.URL.Path != "/service/"+ID+"/purge":
		answer(w, http.StatusNotFound, object{"msg": "Record not found"})
	case len(keys) == 0 || len(keys) > 256:
		answer(w, http.StatusBadRequest, object{"msg": "Bad request"})
	default:
		ids := object{}
		for _, key := range keys {
			ids[key] = "108-1391560174-974124"
		}
		answer(w, http.StatusOK, ids)
		return keys
	}
	return nil
}

// The limit of Cloudflare's free plan is a bucket of requests, which refills.
const (
	bucketSize  = 25
	refillEvery = 12 * time.Second
)

func (c *CDN) cloudflare(w http.ResponseWriter, r *http.Request) []string {
	if len(c.calls) > 0 {
		c.spent = max(0, c.spent-time.Since(c.calls[len(c.calls)-1].Time))
	}
	refuse := func(status int, message string) {
		answer(w, status, object{"success": false, "errors": []object{{"message": message}}})
	}
	switch tags := list(r, "tags"); {
	case r.Header.Get("Authorization") != "Bearer "+Token:
		refuse(http.StatusUnauthorized, "Authentication error")
	case r.Method != http.MethodPost || r.URL.Path != "/client/v4/zones/"+ID+"/purge_cache":
		refuse(http.StatusNotFound, "Could not route to "+r.URL.Path)
	case len(tags) == 0 || len(tags) > 100 || strings.Contains(strings.Join(tags, ""), " "):
		refuse(http.StatusBadRequest, "Invalid tags")
	case c.spent+refillEvery > bucketSize*refillEvery:
		refuse(http.StatusTooManyRequests, "Rate limit reached")
	default:
		c.spent += refillEvery
		answer(w, http.StatusOK, object{"success": true, "errors": []object{}, "result": object{"id": ID}})
		return tags
	}
	return nil
}
