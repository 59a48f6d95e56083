package journal

import (
	"fmt"
	"time"
)

// Log is what twpc tells the admin.
type Log struct {
	// Debug is written only if Verbose is set.
	Warnings, Debug Journal
	Verbose         bool
	Now             func() time.Time
}

// Warn tells the admin of something that needs attention.
func (l *Log) Warn(format string, args ...any) { l.Warnings.Add(l.Now(), fmt.Sprintf(format, args...)) }

// Trace records a decision.
func (l *Log) Trace(format string, args ...any) {
	if l.Verbose {
		l.Debug.Add(l.Now(), fmt.Sprintf(format, args...))
	}
}
