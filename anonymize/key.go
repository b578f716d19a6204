package anonymize

import (
	"bytes"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const keySize = 32

// A Key is the 256-bit secret behind a mapping. The zero value is no key.
// Printing or logging a Key shows its fingerprint, never the secret.
type Key struct {
	// A closure, because fmt prints the unexported fields of an enclosing struct
	// without calling their methods.
	secret func() [keySize]byte
}

func keyOf(b []byte) Key {
	secret := [keySize]byte(b)
	return Key{func() [keySize]byte { return secret }}
}

// GenerateKey returns a new key from the system's randomness.
func GenerateKey() Key {
	b := make([]byte, keySize)
	_, _ = rand.Read(b) // documented never to fail
	return keyOf(b)
}

// ParseKey reads the content of a key file: 64 hexadecimal digits with or
// without "0x", or 32 characters that are the key's bytes, as nfanon takes
// them. A final newline and a byte-order mark are ignored. Errors do not quote
// the data.
func ParseKey(data []byte) (Key, error) {
	// Any 32 bytes are a key, but 31 characters and a newline are a mistake.
	if len(data) >= keySize && !isShortLine(data[:keySize]) && len(bytes.Trim(data[keySize:], "\r\n")) == 0 {
		return keyOf(data), nil
	}
	if text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data); err == nil {
		data = text
	}
	line := bytes.TrimRight(data, "\r\n")
	if len(line) == keySize {
		return keyOf(line), nil
	}
	digits := bytes.TrimSpace(line)
	if len(digits) >= 2 && bytes.EqualFold(digits[:2], []byte("0x")) {
		digits = digits[2:]
	}
	if len(digits) != 2*keySize {
		return Key{}, fmt.Errorf("a key is 32 characters, or 0x and 64 hexadecimal digits, but this is %d bytes long", len(line))
	}
	secret, err := hex.DecodeString(string(digits))
	if err != nil {
		return Key{}, errors.New("the key has the length of 64 hexadecimal digits, but holds other characters")
	}
	return keyOf(secret), nil
}

// isShortLine reports whether data is printable text that ends in a newline.
func isShortLine(data []byte) bool {
	line := bytes.TrimRight(data, "\r\n")
	return len(line) < len(data) && !bytes.ContainsFunc(line, func(r rune) bool { return r < ' ' || r > '~' })
}

// Encode returns the secret as a key file holds it: "0x", 64 hexadecimal digits
// and a newline.
func (k Key) Encode() []byte {
	secret := k.bytes()
	return fmt.Appendf(nil, "0x%x\n", secret)
}

// Fingerprint returns 16 hexadecimal digits that tell keys apart and are safe
// to publish, unless the key itself can be guessed.
func (k Key) Fingerprint() string { return hex.EncodeToString(k.derive("fingerprint")[:8]) }

// Seed returns a sampling seed that only holders of the key know. With a known
// seed, anyone can test whether a guessed flow would be in a sample.
func (k Key) Seed() uint64 { return binary.BigEndian.Uint64(k.derive("seed")) }

// String names the key by its fingerprint.
func (k Key) String() string { return "key " + k.Fingerprint() }

func (k Key) bytes() (secret [keySize]byte) {
	if k.secret != nil {
		secret = k.secret()
	}
	return secret
}

// derive returns a secret for one purpose, which says nothing about the key or
// about the others. Stored files depend on the labels: they never change.
func (k Key) derive(label string) []byte {
	secret := k.bytes()
	mac := hmac.New(sha256.New, secret[:])
	mac.Write([]byte("flowsift " + label))
	return mac.Sum(nil)
}
