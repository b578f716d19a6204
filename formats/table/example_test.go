package table_test

import (
	"bytes"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/flowsift/flowsift/formats/table"
)

// A spreadsheet's CSV becomes a Parquet file and is read back.
func Example() {
	const saved = "Source IP;Destination IP;Protocol;Bytes\r\n192.0.2.1;192.0.2.2;UDP;1.234.567\r\n"
	t, _, err := table.ReadAll(strings.NewReader(saved), "flows.csv", table.ReadOptions{})
	if err != nil {
		log.Fatal(err)
	}
	var file bytes.Buffer
	if err := table.Write(&file, table.Parquet, t, table.WriteOptions{}); err != nil {
		log.Fatal(err)
	}
	t, info, err := table.ReadAll(bytes.NewReader(file.Bytes()), "flows.parquet", table.ReadOptions{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(info.Format, t.Meta.Design, t.Meta.Key, t.Rows[0].SrcAddr(), t.Rows[0].Bytes)
	// Output: parquet exact src_ip,dst_ip,proto 192.0.2.1 1234567
}

func ExampleWriteFrame() {
	sizes := &table.Frame{
		Kind:    "flow_sizes",
		Columns: []table.Column{{Name: "size", Type: table.Int64}, {Name: "flows", Type: table.Float64}},
		Rows:    [][]any{{int64(1), 950.5}, {int64(2), nil}},
	}
	if err := table.WriteFrame(os.Stdout, table.JSONL, sizes); err != nil {
		log.Fatal(err)
	}
	// Output:
	// {"size":1,"flows":950.5}
	// {"size":2,"flows":null}
}
