package sampling

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

const watchList = "# gateways\n7 host 192.0.2.10  # payments\n\n 3\ttcp and dst port 22\n"

func TestWatchListsAsPeopleSaveThem(t *testing.T) {
	utf16, err := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(watchList)
	if err != nil {
		t.Fatal(err)
	}
	for name, text := range map[string]string{
		"plain": watchList, "UTF-16": utf16, "BOM": "\ufeff" + watchList, "no last newline": strings.TrimSpace(watchList),
		"CRLF": strings.ReplaceAll(watchList, "\n", "\r\n"), "CR": strings.ReplaceAll(watchList, "\n", "\r"),
		"Latin-1 comment": strings.Replace(watchList, "gateways", "Z\xfcrich", 1),
		"CSV":             "7,host 192.0.2.10\n3,tcp and dst port 22\n",
		"quoted":          "\"7\",\"host 192.0.2.10\"\n3 'tcp and dst port 22'\n",
	} {
		rules, err := ParsePriorities(strings.NewReader(text), "list")
		if err != nil || len(rules) != 2 || rules[0].Level != 7 || rules[0].Filter.String() != "host 192.0.2.10" ||
			rules[1].Level != 3 || rules[1].Filter.String() != "tcp and dst port 22" {
			t.Errorf("%s: %v, %v", name, rules, err)
		}
	}
}

func TestBadWatchLists(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing\n":                       "list: no rules",
		"1 tcp\nhost 192.0.2.1":             "list: line 2: want a priority",
		"256 tcp":                           "from 0 to 255",
		"7":                                 "line 1: want a priority",
		"1 tcp\n\n1 host 192.0.2.300":       "list: line 3: ",
		"1 " + strings.Repeat("x", 1<<17):   "line 1 is longer",
		strings.Repeat("1 tcp\n", 1+10_000): "more than 10000 rules",
	} {
		if _, err := ParsePriorities(strings.NewReader(text), "list"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30q: error %v, want one with %q", text, err, want)
		}
	}
}

func FuzzParsePriorities(f *testing.F) {
	f.Add(watchList)
	f.Fuzz(func(t *testing.T, text string) {
		rules, err := ParsePriorities(strings.NewReader(text), "list")
		if (err == nil) == (len(rules) == 0) {
			t.Fatalf("%v, %v", rules, err)
		}
		for _, rule := range rules {
			if rule.Level < 0 || rule.Level > maxLevel || rule.Filter == nil {
				t.Fatalf("%+v", rule)
			}
		}
	})
}
