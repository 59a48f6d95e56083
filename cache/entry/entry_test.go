package entry

import (
	"strings"
	"testing"
)

var sample = Entry{Key: 7, Built: 1000, Expires: 2000, Content: "Status: 200 OK\r\n", Shared: "ETag: W/\"x\"\r\n", Body: strings.Repeat("body ", 9)}

func TestAnyDamageIsNoticed(t *testing.T) {
	file := sample.Encode()
	if got, ok := Parse(string(file)); !ok || got != sample || got.Header("ETag: ") != `W/"x"` {
		t.Fatalf("got %+v, %v", got, ok)
	}
	for i := range file {
		if _, ok := Parse(string(file[:i])); ok {
			t.Errorf("cut at %d, it is accepted", i)
		}
		for bit := range 8 {
			file[i] ^= 1 << bit
			if _, ok := Parse(string(file)); ok {
				t.Errorf("with bit %d of byte %d flipped, it is accepted", bit, i)
			}
			file[i] ^= 1 << bit
		}
	}
}

func TestExpiry(t *testing.T) {
	for now, want := range map[int64]bool{1000: false, 1999: false, 2000: true, 945: false, 900: true} {
		if sample.Expired(now) != want {
			t.Errorf("at %d, Expired is not %v", now, want)
		}
	}
	if (&Entry{Built: 1000}).Expired(1 << 40) {
		t.Error("a page without a timer expired")
	}
}

func TestAHeadGivesItsOwnEntryOrNone(t *testing.T) {
	other := Entry{Body: "other"}
	heads := append(other.EncodeHead(".gz"), sample.EncodeHead(".tx")...)
	read := func(file, body string) (Entry, bool) {
		head, found := FindHead(file, ".tx")
		e, fits := head.With(body)
		return e, found && fits
	}
	file := string(heads) + "Web/Topic\ntext"
	if got, ok := read(file, sample.Body); !ok || got != sample || AfterHeads(file) != "Web/Topic\ntext" {
		t.Fatalf("got %+v, %v, and then %q", got, ok, AfterHeads(file))
	}
	if _, ok := read(file, other.Body); ok {
		t.Error("another coding's body is accepted")
	}
	if _, ok := Parse(string(sample.EncodeHead(".tx"))); ok {
		t.Error("a head is taken for a whole entry")
	}
	for i := range heads {
		if _, ok := read(file[:i], sample.Body); ok {
			t.Errorf("cut at %d, it is accepted", i)
		}
		for bit := range 8 {
			heads[i] ^= 1 << bit
			if got, ok := read(string(heads), sample.Body); ok && got != sample {
				t.Errorf("with bit %d of byte %d flipped, it gives %+v", bit, i, got)
			}
			heads[i] ^= 1 << bit
		}
	}
}
