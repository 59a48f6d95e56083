// Package limits lets twpc's programs start under a limit on address space, such
// as Apache's RLimitMEM, which Go's runtime would otherwise die of.
//
// On linux/amd64 and linux/arm64, a program that is linked with entry
// first raises the soft limit to the hard one. If that is too low as well, it
// says so and exits. The wiki's own Perl is always given the original limit back.
package limits

import "twpc/cache/layout"

// found is the soft and the hard limit as the entry found them, or zeroes.
var found [2]uint64

// AddressSpace returns the soft limit that this program has lifted for itself, or 0 if it had no need to.
func AddressSpace() uint64 {
	if found[0] >= layout.RuntimeSpace {
		return 0
	}
	return found[0]
}
