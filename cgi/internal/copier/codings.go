package copier

import (
	"bytes"
	"compress/gzip"
	"io"
	"strings"

	"github.com/andybalholm/brotli"

	"twpc/cache/assets"
)

// gzipOf and brotliOf ignore errors, which only a bad level or a failing writer can cause.
func gzipOf(text string) string {
	var body bytes.Buffer
	writer, _ := gzip.NewWriterLevel(&body, gzip.BestCompression)
	_, _ = io.WriteString(writer, text)
	_ = writer.Close()
	return body.String()
}

func brotliOf(text string) string {
	var body bytes.Buffer
	writer := brotli.NewWriterLevel(&body, brotli.BestCompression)
	_, _ = io.WriteString(writer, text)
	_ = writer.Close()
	return body.String()
}

// isWhole reports whether both codings hold the text.
func isWhole(stored assets.Copy, text string) bool {
	holds := func(decoder io.Reader) bool {
		decoded, err := io.ReadAll(io.LimitReader(decoder, maxFile+1))
		return err == nil && string(decoded) == text
	}
	unzipped, err := gzip.NewReader(strings.NewReader(stored.Gzip))
	return err == nil && holds(unzipped) && holds(brotli.NewReader(strings.NewReader(stored.Brotli)))
}
