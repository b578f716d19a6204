// Package foreign recognises files that people bring and flowsift does not
// read, so that the error can say what they are and what to do with them.
package foreign

import "bytes"

const (
	convert = "convert it with 'editcap -F pcapng FILE out.pcapng'"
	unpack  = "unpack it and give the files or their folder"
)

var formats = []struct {
	offset       int
	magic        string
	what, remedy string
}{
	{0, "GMBU", "a Microsoft Network Monitor capture", convert},
	{0, "RTSS", "a Microsoft Network Monitor capture", convert},
	{0, "\xaa\xaa\xaa\xaa", "an InfoVista 5View capture", convert},
	{0, "XCP\x00", "a NetXRay or Sniffer capture", convert},
	{0, "TRSNIFF data", "a Sniffer capture", convert},
	{0, "\x7fver", "an OmniPeek capture", convert},
	{0, "ObserverPktBuffer", "a Viavi Observer capture", convert},
	{0, "\x05VNF", "a Visual Networks capture", convert},
	{0, "iptrace ", "an AIX iptrace capture", convert},
	{0, "\x00\x00\x00\x01\x00\x00\x00\x00\x00\x07\xd0\x00", "an HP-UX nettl trace", convert},
	{0, "TR\x00\x64\x00\x00\x00\x00\x00\x00\x00\x80", "an HP-UX nettl trace", convert},
	{0, "\xac\x01\x00\x1c", "an Ixia capture", convert},
	{0, "\xab\x01\x00\x1c", "an Ixia capture", convert},
	{0, "btsnoop\x00", "a Bluetooth log", "give a capture of IP traffic"},
	{0, "\x0c\xa5\x01\x00", "an nfcapd flow file", "pipe it in: 'nfdump -r FILE -o json | flowsift triage -'"},
	{0, "\x0c\xa5\x02\x00", "an nfcapd flow file", "pipe it in: 'nfdump -r FILE -o json | flowsift triage -'"},
	{0, "\xde\xad\xbe\xef", "a SiLK flow file", "export it as CSV with 'rwcut --delimited=,'"},
	{0, "PK\x03\x04", "a zip archive or a spreadsheet", unpack + ", or save a spreadsheet as CSV"},
	{0, "PK\x05\x06", "an empty zip archive", "give a capture or a flow table"},
	{0, "7z\xbc\xaf\x27\x1c", "a 7-Zip archive", unpack},
	{0, "Rar!\x1a\x07", "a RAR archive", unpack},
	{257, "ustar\x00", "a tar archive", unpack},
	{257, "ustar  \x00", "a tar archive", unpack},
	{0, "MSCF\x00", "a Windows cabinet", unpack},
	{0, "\x1f\x9d", "compressed with compress", "pipe it through 'gzip -dc'"},
	{0, "\x89LZO\x00", "compressed with lzop", "pipe it through 'lzop -dc'"},
	{0, "LZIP\x01", "compressed with lzip", "pipe it through 'lzip -dc'"},
	{0, "\x5d\x00\x00", "compressed with lzma", "pipe it through 'xz -dc --format=lzma'"},
	{0, "\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", "an Excel or other Office file", "save it as CSV"},
	{0, "SQLite format 3\x00", "an SQLite database", "export the table as CSV"},
	{0, "version https://git-lfs.", "a Git LFS pointer", "fetch the file itself with 'git lfs pull'"},
	{0, "<!DOCTYPE html", "a web page", "if it was meant to be a download, fetch the file itself"},
	{0, "<!doctype html", "a web page", "if it was meant to be a download, fetch the file itself"},
	{0, "\xff\xfe\x58\x25\x1c\x25", redirected, recopy}, // the pcap magic, by way of code page 437 or 850
	{0, "\xff\xfe\xc8\x00\x1c\x25", redirected, recopy},
	{0, "\r\n\r\r\n", textMode, recopy}, // the pcapng magic, with its line ends converted
}

const (
	redirected = "a capture that PowerShell's > rewrote as text"
	textMode   = "a capture whose line ends a text-mode transfer changed"
	recopy     = "copy the original again in binary mode"
)

// Identify names the kind of file that starts with head, in words that follow
// "is", and gives a remedy. Both are empty if it is not recognised.
func Identify(head []byte) (what, remedy string) {
	for _, f := range formats {
		if len(head) > f.offset && bytes.HasPrefix(head[f.offset:], []byte(f.magic)) {
			return f.what, f.remedy
		}
	}
	return "", ""
}
