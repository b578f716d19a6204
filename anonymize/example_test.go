package anonymize_test

import (
	"fmt"
	"log"
	"net/netip"

	"github.com/flowsift/flowsift/anonymize"
)

func Example() {
	key, err := anonymize.ParseKey([]byte("0x1522178d33a4cf80130a5b1649907d10d8988f837979652762574c2d2a842202\n"))
	if err != nil {
		log.Fatal(err)
	}
	m, err := anonymize.New(key, anonymize.Config{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(m.Addr(netip.MustParseAddr("128.11.68.132")))
	fmt.Println(m.Prefix(netip.MustParsePrefix("128.11.0.0/16")))
	fmt.Println(m.Text("flood on [2001:db8::1]:443"))
	// Output:
	// 135.242.180.132
	// 135.242.0.0/16
	// flood on [4401:2bc:603f:d91d:27f:ff8e:e6f1:dc1e]:443
}
