package request

import (
	"regexp"
	"testing"
)

var stampPattern = regexp.MustCompile(`^(?:` + TimeStampPattern + `)\z`)

// The reader and the server rules must ignore the same values.
func FuzzTimeStamps(f *testing.F) {
	for _, value := range []string{"", "5", "1320240464", "123456789012345", "2011-11-02", "2011-11-02T", "2011-11-02T13%3a27:44.5%2B01Z", "2011-11-0x", "2011-11-02T%3"} {
		f.Add(value)
	}
	f.Fuzz(func(t *testing.T, value string) {
		if got := IsTimeStamp("t", value); got != stampPattern.MatchString("t="+value) || IsTimeStamp("u", value) {
			t.Errorf("%q gives %t", value, got)
		}
	})
}
