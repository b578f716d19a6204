package anonymize

import (
	"bytes"
	"encoding/hex"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func TestParseKey(t *testing.T) {
	digits := hex.EncodeToString([]byte(testSecret))
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String("0x" + digits + "\r\n")
	if err != nil {
		t.Fatal(err)
	}
	for _, text := range []string{
		testSecret, testSecret + "\n", testSecret + "\r\n", "\ufeff" + testSecret,
		"0x" + digits, "0x" + digits + "\n", " 0X" + strings.ToUpper(digits) + " \r\n\r\n", digits + "\n", utf16,
	} {
		if key, err := ParseKey([]byte(text)); err != nil || key.bytes() != testKey.bytes() {
			t.Errorf("%q: got %v, %v", text, key, err)
		}
	}
	for _, raw := range []string{
		" spaces count at both ends here ",
		strings.Repeat("\x80", 31) + "\n",
		"\xff\xfe" + strings.Repeat("\x80", 30),
	} {
		for _, end := range []string{"", "\n"} {
			if key, err := ParseKey([]byte(raw + end)); err != nil || key.bytes() != [keySize]byte([]byte(raw)) {
				t.Errorf("%q: got %v, %v", raw+end, key, err)
			}
		}
	}
	for _, text := range []string{
		"", "\n", testSecret[:31], testSecret[:31] + "\n", testSecret + "!",
		"0x" + digits[1:], "0x" + digits + "00", "0x" + digits[2:], "0x" + digits[1:] + "g",
	} {
		_, err := ParseKey([]byte(text))
		if err == nil {
			t.Errorf("%q was taken for a key", text)
		} else if len(text) > 20 && strings.Contains(err.Error(), text[5:15]) {
			t.Errorf("the error quotes the key: %v", err)
		}
	}
}

func TestGenerateKey(t *testing.T) {
	a, b := GenerateKey(), GenerateKey()
	if a.bytes() == b.bytes() || a.Fingerprint() == b.Fingerprint() || a.Seed() == b.Seed() {
		t.Error("two new keys are alike")
	}
}

// Stored tables hold these. The values are the start of
// `printf 'flowsift LABEL' | openssl sha256 -hmac SECRET`.
func TestDerivedValuesNeverChange(t *testing.T) {
	if got := testKey.Fingerprint(); got != "736c7bb5ddd2d49a" {
		t.Errorf("fingerprint %s", got)
	}
	if got := testKey.Seed(); got != 0xc5ce0e24b2a49a29 {
		t.Errorf("seed %#x", got)
	}
}

func TestPrintingHidesTheKey(t *testing.T) {
	secret := []byte(testSecret[:8])
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%x", "%d"} {
		text := fmt.Sprintf(verb, []any{testKey, &testKey, struct{ key Key }{testKey}})
		for _, form := range []string{string(secret), hex.EncodeToString(secret), strings.Trim(fmt.Sprintf("%d", secret), "[]"), "0x61, 0x20"} {
			if strings.Contains(text, form) {
				t.Errorf("%s shows the key: %s", verb, text)
			}
		}
	}
}

func FuzzParseKey(f *testing.F) {
	f.Add([]byte(testSecret + "\n"))
	f.Add(testKey.Encode())
	f.Add([]byte("\xff\xfe0\x00x\x00"))
	f.Fuzz(func(t *testing.T, data []byte) {
		key, err := ParseKey(data)
		if err != nil {
			return
		}
		again, err := ParseKey(key.Encode())
		if err != nil || !bytes.Equal(again.Encode(), key.Encode()) {
			t.Errorf("the key does not survive its file: %v", err)
		}
	})
}
