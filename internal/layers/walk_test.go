package layers

import (
	"encoding/hex"
	"slices"
	"strings"
	"testing"
)

// Package capture tests and fuzzes the walk on frames of every form. These are
// tests of the fields that only a rewriter asks for.

const (
	mac1, mac2, mac3, mac4 = "020000000001", "020000000002", "020000000003", "020000000004"

	snapIPv4 = "aaaa03 000000 0800"
	// UDP in IPv4, with the checksums 0x1111 and 0x2222.
	datagram = "4500001c 00000000 4011 1111 0a000001 0a000002" + "0001 0002 0008 2222"
)

func walk(t *testing.T, w *Walker, link uint16, digits string) []byte {
	t.Helper()
	frame, err := hex.DecodeString(strings.ReplaceAll(digits, " ", ""))
	if err != nil {
		t.Fatal(err)
	}
	w.Walk(frame, link, len(frame), 0)
	return frame
}

func TestLinkAddresses(t *testing.T) {
	for name, c := range map[string]struct {
		link   uint16
		header string
		want   []string
	}{
		"PBB":   {LinkEthernet, mac1 + mac2 + "88e7 00000001" + mac3 + mac4 + "0800", []string{mac1, mac2, mac3, mac4}},
		"SLL":   {LinkSLL, "0000 0001 0006" + mac1 + "0000 0800", []string{mac1}},
		"SLL2":  {LinkSLL2, "0800 0000 00000001 0300 00 04 0a000001 00000000", []string{"0a000001"}},
		"FDDI":  {LinkFDDI, "50" + mac1 + mac2 + snapIPv4, []string{mac1, mac2}},
		"NFLOG": {LinkNFLOG, "02000000 1000 0800 0006 0000" + mac1 + "0000 1200 1000" + mac2 + mac3 + "0800 0000 2000 0900", []string{mac1, mac2, mac3}},
		"mesh": {LinkWiFi, "8803 0000" + mac1 + mac2 + mac3 + "0000" + mac4 + "0001 01 1f 00000000" + mac1 + snapIPv4,
			[]string{mac1, mac2, mac3, mac4, mac1}},
	} {
		var w Walker
		frame := walk(t, &w, c.link, c.header+datagram)
		var got []string
		for _, h := range w.Headers {
			for _, s := range h.LinkAddresses(frame, nil) {
				got = append(got, hex.EncodeToString(frame[s.Off:s.Off+s.Len]))
			}
		}
		if !slices.Equal(got, c.want) || w.Outer < 0 {
			t.Errorf("%s: got %v, ending with %v", name, got, w.Stop)
		}
	}
}

func TestChecksumsAndQuotes(t *testing.T) {
	const (
		gre         = "45000054 00000000 402f aaaa 0a000003 0a000004" + "8000 0800 bbbb 0000"
		unreachable = "45000038 00000000 4001 cccc 0a000002 0a000001" + "0303 dddd 00000000"
	)
	for quotes, want := range map[bool]string{false: "aaaa bbbb cccc dddd", true: "aaaa bbbb cccc dddd quoted 1111 quoted 2222"} {
		w := Walker{Quotes: quotes}
		frame := walk(t, &w, LinkRaw, gre+unreachable+datagram)
		var got []string
		for _, h := range w.Headers {
			if h.Quoted {
				got = append(got, "quoted")
			}
			got = append(got, hex.EncodeToString(frame[h.Checksum(frame):][:2]))
		}
		if strings.Join(got, " ") != want || w.Outer != 0 || w.Inner != 2 || w.Tunnel != TunnelGRE {
			t.Errorf("got %v from %+v", got, w)
		}
	}
}
