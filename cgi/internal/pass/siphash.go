package pass

import "math/bits"

// sipHash is SipHash-2-4 of two little-endian words. The standard library's MACs need the runtime.
func sipHash(key string, first, second uint64) uint64 {
	var k [2]uint64
	for i := range min(len(key), KeySize) {
		k[i/8] |= uint64(key[i]) << (8 * (i % 8))
	}
	v := sipState{k[0] ^ 0x736f6d6570736575, k[1] ^ 0x646f72616e646f6d, k[0] ^ 0x6c7967656e657261, k[1] ^ 0x7465646279746573}
	const length = 16 << 56
	for _, word := range [...]uint64{first, second, length} {
		v[3] ^= word
		v.mix(2)
		v[0] ^= word
	}
	v[2] ^= 0xff
	v.mix(4)
	return v[0] ^ v[1] ^ v[2] ^ v[3]
}

type sipState [4]uint64

func (v *sipState) mix(rounds int) {
	for range rounds {
		v[0] += v[1]
		v[2] += v[3]
		v[1], v[3] = bits.RotateLeft64(v[1], 13)^v[0], bits.RotateLeft64(v[3], 16)^v[2]
		v[0] = bits.RotateLeft64(v[0], 32)
		v[2] += v[1]
		v[0] += v[3]
		v[1], v[3] = bits.RotateLeft64(v[1], 17)^v[2], bits.RotateLeft64(v[3], 21)^v[0]
		v[2] = bits.RotateLeft64(v[2], 32)
	}
}
