package pages

import (
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"hash/crc32"
	"io"
	"math"
	"os"
	"slices"

	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/wiki"
)

// Stamps let a reply that is kept elsewhere be checked when it is read. Each dependency falls in one slot of a
// fixed table, and a change sets its slots to the next tick of a clock. A reply is current while none of its
// slots is later than the moment at which its render began. Two dependencies that share a slot only cost a miss.
//
// The file is an epoch, the clock, the slots and a checksum. A table that is lost, damaged or cleared gets a new epoch.
const (
	stampsFile = indexDir + "/stamps"
	slotCount  = 1 << 14
	epochSize  = 12
	stampsSize = epochSize + 4 + 4*slotCount + 4
)

// Moment is a point in the history of the wiki's changes.
type Moment struct {
	Epoch string
	Tick  uint32
}

// Stamps is a copy of the table.
type Stamps struct{ file []byte }

// Slots returns the slots that the dependencies fall in.
func Slots(dependencies []string) (slots []uint16) {
	for _, dependency := range dependencies {
		slots = append(slots, uint16(entry.Sum(dependency)%slotCount))
	}
	return slices.Compact(slices.Sorted(slices.Values(slots)))
}

// Now returns the moment at which the copy was made.
func (s Stamps) Now() Moment {
	return Moment{hex.EncodeToString(s.file[:epochSize]), binary.LittleEndian.Uint32(s.file[epochSize:])}
}

func (s Stamps) slot(n uint16) []byte { return s.file[epochSize+4+4*(int(n)%slotCount):] }

// Unchanged reports whether no change has fallen in any of the slots since the moment.
func (s Stamps) Unchanged(since Moment, slots []uint16) bool {
	now := s.Now()
	return now.Epoch == since.Epoch && now.Tick >= since.Tick &&
		!slices.ContainsFunc(slots, func(n uint16) bool { return binary.LittleEndian.Uint32(s.slot(n)) > since.Tick })
}

// ReadStamps takes no lock, and so fails while the table is being written.
func (c *Cache) ReadStamps() (s Stamps, whole bool) {
	file, err := os.Open(c.Disk.Path(stampsFile))
	if err != nil {
		return s, false
	}
	defer file.Close()
	s.file = make([]byte, stampsSize)
	_, err = io.ReadFull(file, s.file)
	return s, err == nil && binary.LittleEndian.Uint32(s.file[stampsSize-4:]) == crc32.ChecksumIEEE(s.file[:stampsSize-4])
}

// BeginRender returns the moment for a render that is about to begin. It makes the table if there is none.
func (c *Cache) BeginRender() (Moment, error) {
	state, err := lock.WaitShared(c.Disk.LockPath(layout.StateLock), layout.StateWait)
	if err != nil {
		return Moment{}, err
	}
	s, whole := c.ReadStamps()
	if state.Release(); whole && len(c.endedWriters()) == 0 {
		return s.Now(), nil
	}
	err = c.Lock(func(l *Locked) error {
		if err := l.forgetEndedWriters(); err != nil {
			return err
		}
		if s, whole = c.ReadStamps(); whole {
			return nil
		}
		s.file = make([]byte, stampsSize)
		_, _ = rand.Read(s.file[:epochSize]) // it never fails
		l.index.Used += onDisk(stampsSize)
		return errors.Join(l.index.Save(), c.writeStamps(s))
	})
	if err != nil {
		return Moment{}, err
	}
	return s.Now(), nil
}

// BeingWritten reports whether a save that touches any of the dependencies is still running, or has only just ended.
func (c *Cache) BeingWritten(dependencies []string) bool { return c.beingWritten(dependencies) }

// moveStamps voids the replies that depend on a change.
func (l *Locked) moveStamps(change wiki.Change) error {
	s, whole := l.cache.ReadStamps()
	if !whole || l.cache.DropsEverything(change) || s.Now().Tick == math.MaxUint32 {
		return l.VoidReplies()
	}
	tick := s.Now().Tick + 1
	binary.LittleEndian.PutUint32(s.file[epochSize:], tick)
	for _, n := range Slots(change.Fires) {
		binary.LittleEndian.PutUint32(s.slot(n), tick)
	}
	return l.cache.writeStamps(s)
}

// VoidReplies voids every reply that is checked against the stamps.
func (l *Locked) VoidReplies() error { return l.cache.Disk.Remove(stampsFile) }

// writeStamps overwrites the file in place, which needs no free space.
func (c *Cache) writeStamps(s Stamps) error {
	binary.LittleEndian.PutUint32(s.file[stampsSize-4:], crc32.ChecksumIEEE(s.file[:stampsSize-4]))
	file, err := os.OpenFile(c.Disk.Path(stampsFile), os.O_WRONLY|os.O_CREATE, 0o666)
	if err != nil {
		return err
	}
	_, err = file.Write(s.file)
	return errors.Join(err, file.Close())
}
