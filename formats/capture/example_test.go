package capture_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log"

	"github.com/flowsift/flowsift/flow"
	"github.com/flowsift/flowsift/formats/capture"
)

func Example() {
	var file bytes.Buffer
	w := capture.NewWriter(&file, capture.Pcapng)
	query := []byte{
		0x45, 0, 0, 28, 0, 0, 0, 0, 64, flow.UDP, 0, 0, 192, 0, 2, 1, 192, 0, 2, 53, // IPv4
		0x04, 0x00, 0, 53, 0, 8, 0, 0, // UDP
	}
	if err := errors.Join(w.Write(&capture.Frame{Data: query, Link: capture.LinkRaw}), w.Close()); err != nil {
		log.Fatal(err)
	}

	r, err := capture.NewReader(&file, "example.pcapng")
	if err != nil {
		log.Fatal(err)
	}
	var (
		block   capture.Block
		decoder capture.Decoder
		packets []flow.Packet
	)
	for err = r.ReadBlock(&block); err == nil; err = r.ReadBlock(&block) {
		packets = decoder.Decode(&block, packets[:0])
		for _, p := range packets {
			fmt.Println(p.Key, p.Bytes, "bytes")
		}
	}
	if !errors.Is(err, io.EOF) {
		log.Fatal(err) // a *capture.Error, which tells a cut file from a damaged one
	}
	// Output: udp 192.0.2.1:1024 > 192.0.2.53:53 28 bytes
}
