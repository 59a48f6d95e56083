package pass

import (
	"regexp"
	"strings"
	"testing"

	"twpc/cgi/reply"
	"twpc/cgi/request"
)

const key = "\x00\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b\x0c\x0d\x0e\x0f"

func TestSipHashMatchesItsReferenceVector(t *testing.T) {
	if got := sipHash(key, 0x0706050403020100, 0x0f0e0d0c0b0a0908); got != 0x3f2acc7f57c29bdb {
		t.Errorf("got %x", got)
	}
}

func written(f Refusal) *reply.Text {
	text := &reply.Text{Buffer: make([]byte, RefusalSize)}
	f.Write(text)
	return text
}

func TestOnlyAFreshPassOfOursCounts(t *testing.T) {
	refusal := written(Refusal{Request: &request.Request{Method: "GET"}, Key: key, Holder: 77, Now: 1000}).String()
	pass := regexp.MustCompile(`twpc_pass_=([^;]*)`).FindStringSubmatch(refusal)[1]
	if holder, valid := Check(key, pass, 4599); holder != 77 || !valid {
		t.Errorf("%s gives %d, %t", pass, holder, valid)
	}
	for _, c := range []struct {
		key, pass string
		now       int64
	}{
		{key, pass, 4600}, {"x" + key[1:], pass, 1000}, {"", pass, 1000}, {key, "", 1000},
		{key, strings.Replace(pass, ".77.", ".78.", 1), 1000}, {key, "9" + pass, 1000},
	} {
		if _, valid := Check(c.key, c.pass, c.now); valid {
			t.Errorf("%+v is accepted", c)
		}
	}
}

func TestARefusalCannotLoop(t *testing.T) {
	for _, c := range []struct {
		method           string
		tries            int64
		hasPass, returns bool
	}{{"GET", 0, false, true}, {"GET", 1, false, false}, {"GET", 4, true, true}, {"GET", 5, true, false}, {"POST", 0, false, false}} {
		text := written(Refusal{Request: &request.Request{Method: c.method}, Key: key, Tries: c.tries, HasPass: c.hasPass})
		if strings.Contains(text.String(), "refresh") != c.returns {
			t.Errorf("%+v: %s", c, text)
		}
	}
}

func FuzzAQueryStaysText(f *testing.F) {
	f.Add(`a="><script>&b='`)
	f.Add(strings.Repeat("&", mostQuery))
	plain := written(Refusal{Request: &request.Request{Method: "GET"}}).String()
	f.Fuzz(func(t *testing.T, query string) {
		text := written(Refusal{Request: &request.Request{Method: "GET", Query: query}})
		for _, mark := range []string{"<", `"`, "\n"} {
			if text.Overflow || strings.Count(text.String(), mark) > strings.Count(plain, mark) {
				t.Fatalf("%q gives %s", query, text)
			}
		}
		if rest, tries := CutTries(query + "&twpc_again=2"); rest != query || tries != 2 {
			t.Fatalf("%q gives %q, %d", query, rest, tries)
		}
	})
}
