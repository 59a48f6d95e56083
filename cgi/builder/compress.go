package builder

import (
	"bytes"
	"errors"
	"math/bits"
	"strings"
	"sync"
	"time"

	"github.com/andybalholm/brotli"
	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"twpc/cache"
	"twpc/cache/entry"
	"twpc/cache/layout"
	"twpc/cache/lock"
	"twpc/cache/pages"
)

const (
	// zstdWindow is well within the 8 MB that RFC 9659 lets a browser insist on.
	zstdWindow = 1 << 20
	// Brotli's best level takes over a second for a megabyte, so larger pages than this get a quicker one.
	bestBrotliUpTo = 256 << 10
	quickerBrotli  = 9
)

// answerFirst is how long compression holds back, for those who waited to be answered.
const answerFirst = 100 * time.Millisecond

// compressLater queues the work. A process for each page would pile up while a crawler keeps the processor busy.
func compressLater(s *cache.Store, key pages.Key) {
	if s.Disk.WriteFile(layout.ToCompress+"/"+key.ID(), []byte(key.Variant+"\n"+key.Page)) == nil && !lock.Held(s.Disk.LockPath(layout.ToCompress)) {
		s.Tasks.Start(layout.Builder, compressFlag)
	}
}

func compressWaiting(s *cache.Store) error {
	LowerPriority()
	// The folder is looked at again with the lock free, for a page whose builder saw it held.
	for len(s.Disk.Names(layout.ToCompress)) > 0 {
		held, err := lock.Wait(s.Disk.LockPath(layout.ToCompress), answerFirst)
		if err != nil {
			return err
		}
		time.Sleep(answerFirst)
		for _, name := range s.Disk.Names(layout.ToCompress) {
			variant, page, _ := strings.Cut(s.Disk.Read(layout.ToCompress, name), "\n")
			if err := s.Disk.Remove(layout.ToCompress + "/" + name); err != nil {
				return err
			}
			if err := CompressBest(s, pages.Key{Page: page, Variant: variant}); err != nil {
				s.Log.Trace("%s was not compressed: %v", page, err)
			}
		}
		held.Release()
	}
	return nil
}

// zstd's best level would set up 32 MB of tables.
var zstdEncoder = sync.OnceValues(func() (*zstd.Encoder, error) {
	return zstd.NewWriter(nil, zstd.WithEncoderLevel(zstd.SpeedBetterCompression),
		zstd.WithWindowSize(zstdWindow), zstd.WithEncoderConcurrency(1), zstd.WithSingleSegment(false))
})

func brotliOf(text string) string {
	// A window no larger than the page saves setting up tables that it would not fill.
	options := brotli.WriterOptions{Quality: brotli.BestCompression, LGWin: min(max(bits.Len(uint(len(text)+16)), 16), 22)}
	if len(text) > bestBrotliUpTo {
		options.Quality = quickerBrotli
	}
	var body bytes.Buffer
	writer := brotli.NewWriterOptions(&body, options)
	// These fail only for a failing writer.
	_, _ = writer.Write([]byte(text))
	_ = writer.Close()
	return body.String()
}

// CompressBest replaces a stored page's quick gzip with the best, and adds Brotli and zstd. It also adds any bare body that is missing.
func CompressBest(s *cache.Store, key pages.Key) error {
	plain, _, found := s.Pages.Read(key, layout.Identity)
	if !found {
		return nil
	}
	entries := map[string]*entry.Entry{layout.Identity: &plain}
	if !s.ServerEdits {
		encoder, err := zstdEncoder()
		if err != nil {
			return err
		}
		entries[layout.Gzip] = gzipped(&plain, gzip.BestCompression)
		entries[layout.Zstd] = coded(&plain, "zstd", string(encoder.EncodeAll([]byte(plain.Body), nil)))
		entries[layout.Brotli] = coded(&plain, "br", brotliOf(plain.Body))
	}
	bare := canBeSentBare(s.Config, &plain, s.Pages.CleanerKeepsTime(key))
	err := s.Pages.AddCodings(&plain, &pages.Build{Key: key, SendsBare: bare, Entries: entries})
	if errors.Is(err, pages.ErrOvertaken) || errors.Is(err, pages.ErrFull) {
		return nil
	}
	return err
}
