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
	"twpc/cgi/request"
)

func TestARefusalAllocatesNothingAndIsCountedOnce(t *testing.T) {
	bin, _ := installation(t)
	_ = os.Mkdir(filepath.Join(bin, layout.Locks), 0o755)
	s, r := &settings{root: bin, gateAll: on}, &request.Request{Method: "GET", Query: "rev=1", RemoteAddr: "10.0.0.1"}
	full := gate.Of(&disk.Folder{Root: bin}, &config.Config{Options: config.Options{MaxRenders: 1, MaxWaiting: 1}})
	for range 2 {
		place, err := full.Join(fair.Claim{Kind: fair.Form, Standing: fair.Changer})
		if err != nil {
			t.Fatal(err)
		}
		defer place.Leave()
	}
	out, err := os.Create(bin + "/out")
	if err = errors.Join(err, os.WriteFile(filepath.Join(bin, layout.PassKey), []byte("0123456789abcdef"), 0o600)); err != nil {
		t.Fatal(err)
	}
	refused, asked := 0, 0
	allocations := testing.AllocsPerRun(200, func() {
		class := s.classify(r, layout.View)
		if asked++; refuse(&static, s, r, &class, "", int(out.Fd())) {
			refused++
		}
	})
	spooled, _ := os.ReadFile(bin + "/spool/at-")
	if allocations != 0 || refused == 0 || refused == asked {
		t.Errorf("%v allocations; %d of %d refused, though a checkup should leave a few to the builder", allocations, refused, asked)
	}
	for _, kind := range []string{"gate", "refused", "why"} {
		if count := strings.Count("\n"+string(spooled), "\n"+kind+"\t"); count != refused {
			t.Errorf("%d %s lines for %d refusals", count, kind, refused)
		}
	}
}
