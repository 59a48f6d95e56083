package visitors

import (
	"errors"
	"testing"
	"time"

	"twpc/cache/disk"
	"twpc/cache/layout"
)

func TestThePluginsNotesFollowTheRecords(t *testing.T) {
	now := time.Unix(1e9, 0)
	folder := &disk.Folder{Root: t.TempDir(), Group: -1, Now: func() time.Time { return now }}
	register, visitor := Register{Disk: folder}, Visitor{Token: "abc"}
	const name = "/cookie-900150983cd24fb0d6963f7d28e17f72"
	want := func(after string, err error, note string) {
		t.Helper()
		if got := folder.Read(layout.SignedInFolder + name); err != nil || got != note || folder.Has(layout.SignedInFolder+name) != (note != "") {
			t.Errorf("after %s the note is %q (%v); want %q", after, got, err, note)
		}
	}
	want("a write", errors.Join(folder.Prepare(), register.Grant(Changer, now, "192.0.2.1", visitor.Names()...)), "")
	want("a sign-in", register.SignIn(visitor, true, true), "admin 1000086400")
	want("a publication", register.RevokeAll(Changer), "admin 1000086400")
	want("a demotion", register.SignIn(visitor, false, true), "user 1000086400")
	want("an upgrade from a release without notes", errors.Join(folder.Remove(layout.SignedInFolder+name), register.Tidy()), "user 1000086400")
	want("the loss of the record", errors.Join(folder.Remove(layout.Live+name), register.Tidy()), "")
	want("a sign-out", errors.Join(register.SignIn(visitor, false, true), register.Revoke(User, visitor.Names()...)), "")
	want("another sign-in", register.SignIn(visitor, false, true), "user 1000086400")
	now = now.Add(KeepUsers)
	want("a long absence", register.Tidy(), "")
}
