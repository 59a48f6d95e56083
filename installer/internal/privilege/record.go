package privilege

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"twpc/cache/account"
	"twpc/cache/disk"
	"twpc/installer/files"
	"twpc/installer/webserver"
)

// RecordsVariable names another folder for root's records.
const RecordsVariable = "TWPC_RECORDS"

// Record is what root itself was told about a wiki, and what it has done outside it.
// Unlike pc-options and pc-config, it lies where the wiki's user cannot write.
type Record struct {
	// Options are the privileged options that root was given, spelled as in pc-options.
	Options []string `json:"options,omitempty"`
	// ServerFiles are the web server's files that the installer has written or changed.
	ServerFiles []string `json:"server_files,omitempty"`
	// Server says how to test those files while their server is stopped.
	Server *webserver.Invocation `json:"server,omitempty"`
}

// RecordPath is where root keeps its record of the wiki with this script folder.
func RecordPath(bin string) string {
	return filepath.Join(cmp.Or(os.Getenv(RecordsVariable), "/var/lib/twpc"), disk.HashedName(bin)+".json")
}

// File returns the record as a file, or nil if the record is empty.
func (r Record) File() *files.File {
	text, _ := json.MarshalIndent(r, "", "  ") // it has only strings and flags
	if string(text) == "{}" {
		return nil
	}
	return &files.File{Data: append(text, '\n'), Mode: 0o600, Owner: &account.Account{}}
}

// readRecord returns root's record of a wiki. It is empty if there is none, or if the installer is not run by root.
func readRecord(bin string) (r Record, err error) {
	if !isRoot() {
		return r, nil
	}
	path := RecordPath(bin)
	f, err := files.Read(path)
	if err != nil || f == nil {
		return r, err
	}
	if !isRootsOnly(f) || json.Unmarshal(f.Data, &r) != nil {
		return Record{}, fmt.Errorf("%s is damaged, or others can write it; delete it, and give the options again", path)
	}
	return r, nil
}

// isRootsOnly reports whether f is an ordinary file that only root can write.
func isRootsOnly(f *files.File) bool {
	return f.Owner.UID == 0 && f.Mode.IsRegular() && f.Mode.Perm()&0o022 == 0
}
