package anonymize

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"

	"github.com/flowsift/flowsift/flow"
)

// A Scheme is a prefix-preserving cipher for addresses.
type Scheme string

// The schemes.
const (
	// CryptoPAn is the default (Xu, Fan, Ammar and Moon, ICNP 2002). It agrees
	// with nfanon on IPv4. All IPv6 addresses, IPv4-mapped ones too, go through
	// the same construction over 128 bits.
	CryptoPAn Scheme = "cryptopan"
	// IPCryptPFX is ipcrypt-pfx of draft-denis-ipcrypt. As the draft demands, an
	// IPv4-mapped IPv6 address stays one, and is mapped like its IPv4 address.
	IPCryptPFX Scheme = "ipcrypt-pfx"
)

// ParseScheme reads a scheme's name, in any letter case and with or without
// its hyphen.
func ParseScheme(name string) (Scheme, error) {
	switch strings.NewReplacer("-", "", "_", "").Replace(strings.ToLower(name)) {
	case "cryptopan":
		return CryptoPAn, nil
	case "ipcryptpfx":
		return IPCryptPFX, nil
	}
	return "", fmt.Errorf("unknown scheme %q: use %s or %s", name, CryptoPAn, IPCryptPFX)
}

type block = [aes.BlockSize]byte

// A tree is what both schemes come down to: a secret bit at each node of the
// binary tree of prefixes, which says whether the address's next bit flips.
//
// Bits are numbered within the 128 of a flow.Addr, so IPv4 has bits 96 to 127.
type tree struct {
	scheme        Scheme
	first, second cipher.Block // second is ipcrypt-pfx's alone
	pad           flow.Addr    // Crypto-PAn's
}

func newTree(key Key, scheme Scheme) (*tree, error) {
	secret := key.bytes()
	k1, k2 := block(secret[:16]), block(secret[16:])
	t := &tree{scheme: scheme, first: newAES(k1[:])}
	if scheme == CryptoPAn {
		t.first.Encrypt(k2[:], k2[:])
		t.pad = load16(k2[:])
		return t, nil
	}
	if k1 == k2 {
		return nil, errors.New("the two halves of the key are equal, so ipcrypt-pfx would leave addresses unchanged: make another key")
	}
	t.second = newAES(k2[:])
	return t, nil
}

func newAES(key []byte) cipher.Block {
	b, err := aes.NewCipher(key[:16])
	if err != nil {
		panic(err) // only a wrong key size fails
	}
	return b
}

// node writes the cipher's input for the prefix of a that ends before bit i.
func (t *tree) node(b *block, a flow.Addr, i int, ipv6 bool) {
	if t.scheme == IPCryptPFX {
		// The prefix as an integer, under a 1 that marks its length.
		a = shiftRight(a, 128-i)
		store16(b[:], xor(a, bit(127-i)))
		return
	}
	if !ipv6 {
		a, i = flow.Addr{Hi: a.Lo << 32}, i-96
	}
	// The prefix, filled up with the pad.
	store16(b[:], xor(xor(a, t.pad).Masked(i, true), t.pad))
}

// flip returns the secret bit of a node. It overwrites b and spare.
func (t *tree) flip(b, spare *block) uint64 {
	if t.scheme == CryptoPAn {
		t.first.Encrypt(b[:], b[:])
		return uint64(b[0] >> 7)
	}
	t.second.Encrypt(spare[:], b[:])
	t.first.Encrypt(b[:], b[:])
	return uint64(b[15]^spare[15]) & 1
}

func load16(b []byte) flow.Addr {
	return flow.Addr{Hi: binary.BigEndian.Uint64(b), Lo: binary.BigEndian.Uint64(b[8:])}
}

func store16(b []byte, a flow.Addr) {
	binary.BigEndian.PutUint64(b, a.Hi)
	binary.BigEndian.PutUint64(b[8:], a.Lo)
}

func xor(a, b flow.Addr) flow.Addr { return flow.Addr{Hi: a.Hi ^ b.Hi, Lo: a.Lo ^ b.Lo} }

// bit returns the address with only bit i set. Bit 0 is the most significant.
func bit(i int) flow.Addr {
	if i < 64 {
		return flow.Addr{Hi: 1 << (63 - i)}
	}
	return flow.Addr{Lo: 1 << (127 - i)}
}

func shiftRight(a flow.Addr, n int) flow.Addr {
	if n >= 64 {
		return flow.Addr{Lo: a.Hi >> (n - 64)}
	}
	return flow.Addr{Hi: a.Hi >> n, Lo: a.Lo>>n | a.Hi<<(64-n)}
}

func isMapped(a flow.Addr) bool { return a.Hi == 0 && a.Lo>>32 == 0xffff }
