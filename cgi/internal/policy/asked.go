package policy

import "twpc/cache/entry"

// The file layout.AskedTable has two halves of marks. A mark only hints, so one that is overwritten or torn costs a render or a refusal.
const (
	markSize     = 4
	marksPerHalf = 1 << 17
)

// Mark is a few bytes of a sum, and their place in the table.
type Mark struct {
	Offset int64
	Bytes  [markSize]byte
}

func newMark(sum uint64, half int64) Mark {
	return Mark{(half*marksPerHalf + int64(sum%marksPerHalf)) * markSize, [markSize]byte{byte(sum>>56) | 1, byte(sum >> 48), byte(sum >> 40), byte(sum >> 32)}}
}

// AskedMark says that a reply has been asked for once. A crawler's URLs soon overwrite each other here.
func AskedMark(key string) Mark { return newMark(entry.Sum(key), 0) }

// StoredMark says that a URL may have a stored reply, so that the reader does not refuse it while the gate is full.
func StoredMark(script, path, query string) Mark {
	return newMark(entry.Sum(script)+3*entry.Sum(path)+5*entry.Sum(query), 1)
}
