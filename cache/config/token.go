package config

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
)

// SetToken stores the hash of the admin token.
func (c *Config) SetToken(token string) { c.TokenHash = hashToken(token) }

// IsToken reports whether this is the admin token.
func (c *Config) IsToken(token string) bool {
	return token != "" && subtle.ConstantTimeCompare([]byte(hashToken(token)), []byte(c.TokenHash)) == 1
}

func hashToken(token string) string {
	return fmt.Sprintf("%x", sha256.Sum256([]byte(token)))
}
