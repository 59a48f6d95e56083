package wiki

import (
	"crypto/md5"
	"fmt"
	"os"
)

// NoFile is the digest of what does not exist, or cannot be read.
const NoFile = "-"

// largeFile is the size past which a file's times stand for its content.
const largeFile = 64 << 10

// Digest returns a fingerprint of a file or a folder, the same as PublicCache::Reads computes. It uses
// the content where that is cheap, since some plugins write the same file again at every render.
func Digest(path string) string {
	info, err := os.Stat(path)
	var content []byte
	switch {
	case err != nil:
	case info.IsDir():
		var entries []os.DirEntry
		entries, err = os.ReadDir(path)
		for _, e := range entries {
			content = append(content, e.Name()+"/"...)
		}
	case info.Size() > largeFile || !info.Mode().IsRegular():
		return fmt.Sprintf("%d-%d-%d", info.Size(), info.ModTime().Unix(), ChangedAt(info).Unix())
	default:
		content, err = os.ReadFile(path)
	}
	if err != nil {
		return NoFile
	}
	return fmt.Sprintf("%x", md5.Sum(content))
}
