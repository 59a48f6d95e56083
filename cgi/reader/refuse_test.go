package reader

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"twpc/cache/config"
	"twpc/cache/disk"
	"twpc/cache/layout"
	"twpc/cgi/gate"
	"twpc/cgi/internal/fair"
	"twpc/cgi/internal/policy"
	"twpc/cgi/request"
)

// fullGate returns the settings of an installation whose gate has no room, and a file for replies.
func fullGate(t *testing.T) (*settings, *os.File) {
	bin, _ := installation(t)
	_ = os.Mkdir(filepath.Join(bin, layout.Locks), 0o755)
	full := gate.Of(&disk.Folder{Root: bin}, &config.Config{Options: config.Options{MaxRenders: 1, MaxWaiting: 1}})
	for range 2 {
		place, err := full.Join(fair.Claim{Kind: fair.Form, Standing: fair.Changer})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(place.Leave)
	}
	out, err := os.Create(bin + "/out")
	if err = errors.Join(err, os.WriteFile(filepath.Join(bin, layout.PassKey), []byte("0123456789abcdef"), 0o600)); err != nil {
		t.Fatal(err)
	}
	return &settings{root: bin, gateAll: on}, out
}

func TestAURLWithAStoredReplyIsNotRefused(t *testing.T) {
	s, out := fullGate(t)
	table, err := os.Create(filepath.Join(s.root, layout.AskedTable))
	if err == nil {
		mark := policy.StoredMark("rdiff", "/Lab/Page", "rev=1")
		_, err = table.WriteAt(mark.Bytes[:], mark.Offset)
	}
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		script, path, query string
		isStored            bool
	}{
		{"rdiff", "/Lab/Page", "rev=1", true}, {"rdiff", "/Lab/Page", "rev=2", false}, {"rdiff", "/Lab/Other", "rev=1", false}, {"view", "/Lab/Page", "rev=1", false},
	} {
		r, refused := &request.Request{Method: "GET", Path: c.path, Query: c.query, RemoteAddr: "10.0.0.1"}, false
		allocations := testing.AllocsPerRun(50, func() {
			class := s.classify(r, c.script)
			refused = refuse(&static, s, r, &class, "", int(out.Fd())) || refused
		})
		if allocations != 0 || refused == c.isStored {
			t.Errorf("%+v: refused is %t, with %v allocations", c, refused, allocations)
		}
	}
}

func TestARefusalAllocatesNothingAndIsCountedOnce(t *testing.T) {
	s, out := fullGate(t)
	r := &request.Request{Method: "GET", Query: "rev=1", RemoteAddr: "10.0.0.1"}
	refused, asked := 0, 0
	allocations := testing.AllocsPerRun(200, func() {
		class := s.classify(r, layout.View)
		if asked++; refuse(&static, s, r, &class, "", int(out.Fd())) {
			refused++
		}
	})
	spooled, _ := os.ReadFile(s.root + "/spool/at-")
	if allocations != 0 || refused == 0 || refused == asked {
		t.Errorf("%v allocations; %d of %d refused, though a checkup should leave a few to the builder", allocations, refused, asked)
	}
	for _, kind := range []string{"gate", "refused", "why"} {
		if count := strings.Count("\n"+string(spooled), "\n"+kind+"\t"); count != refused {
			t.Errorf("%d %s lines for %d refusals", count, kind, refused)
		}
	}
}
