package capture

import "fmt"

// An Error says where and why a capture could not be read to its end. All whole
// frames before Offset have been delivered.
type Error struct {
	Name   string
	Offset int64 // of the record at fault, in the decompressed data
	// Cut is true if the capture merely ends early, and false if it is damaged
	// or could not be read.
	Cut     bool
	Problem string
	Remedy  string
	Err     error // the underlying reader's error, if that is the cause
}

func (e *Error) Error() string {
	return fmt.Sprintf("%s: offset %d: %s; %s", e.Name, e.Offset, e.Problem, e.Remedy)
}

func (e *Error) Unwrap() error { return e.Err }

const (
	remedyCut     = "copy the file again if its transfer was interrupted, or wait if it is still being written"
	remedyZeros   = "the capturing program or its machine probably stopped before the end was written"
	remedyDamage  = "copy the file again, or try pcapfix to recover what follows"
	remedyRead    = "copy the file again"
	remedyConvert = "convert it with 'editcap -F pcapng'"
	remedyFormat  = "the formats read are pcap, pcapng, snoop and ERF"
)

// A fault is what a scanner finds wrong with the record at its position.
type fault struct {
	problem, remedy string
	// zeros, if positive, is the place within the record from which nothing but
	// zeros to the end of the file would show a tail that was never written.
	zeros int
}

func damage(format string, args ...any) *fault {
	return &fault{problem: fmt.Sprintf(format, args...), remedy: remedyDamage}
}

func unsupported(format string, args ...any) *fault {
	return &fault{problem: fmt.Sprintf(format, args...), remedy: remedyConvert}
}

// unlessZerosFrom marks f as a cut if the file is all zeros from n bytes into the record.
func (f *fault) unlessZerosFrom(n int) *fault {
	f.zeros = n
	return f
}

func tooLong(n uint32) *fault {
	return damage("damaged record: it claims %d bytes, and the limit is %d MiB", n, maxRecord>>20)
}
