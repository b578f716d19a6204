package report

import (
	"bytes"
	"net/netip"
	"strconv"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/flowsift/flowsift/detect"
	"github.com/flowsift/flowsift/internal/human"
	"github.com/flowsift/flowsift/internal/page/pagetest"
)

func open(t *testing.T, r *Report) (tab *pagetest.Tab, expect func(expression, want string)) {
	t.Helper()
	var b bytes.Buffer
	if err := r.WriteHTML(&b); err != nil {
		t.Fatal(err)
	}
	tab = pagetest.Open(t, b.Bytes())
	tab.Eval(`void (window.texts = selector => [...document.querySelectorAll(selector)].map(e => e.textContent))`)
	return tab, func(expression, want string) {
		t.Helper()
		if got := tab.Eval(expression); got != want {
			t.Errorf("%s = %q, want %q", expression, got, want)
		}
	}
}

func TestPageOfTheDemo(t *testing.T) {
	r := must(Build(sampled("cuckoo"), Options{}))
	tab, expect := open(t, r)
	var titles []string
	for _, f := range r.Findings {
		titles = append(titles, f.Title)
	}
	expect(`texts("h2")`, "Timeline,Findings,Clusters,Heavy hitters,Flow sizes,Input and sample")
	expect(`texts(".finding h3 > :last-child")`, strings.Join(titles, ","))
	expect(`texts("#timeline .mark").length`, strconv.Itoa(len(titles)))
	expect(`texts("#timeline .area").length`, "3")
	f := r.Findings[0].Filters
	expect(`texts("#finding-1 code").slice(1).join("\n")`, strings.Join([]string{f.BPF, f.Wireshark, f.SQL, f.Nftables, f.FlowSpec}, "\n"))

	// Addresses sort as numbers, which is not how their text does.
	tab.Do(chromedp.Click(chromedp.CSS("#heavy-hitters th:nth-child(4) button")))
	var last netip.AddrPort
	for source := range strings.SplitSeq(tab.Eval(`texts("#heavy-hitters td:nth-child(4)")`), ",") {
		if next, err := netip.ParseAddrPort(source); err == nil {
			if next.Compare(last) < 0 {
				t.Errorf("%v follows %v", next, last)
			}
			last = next
		}
	}
	if !last.IsValid() {
		t.Error("no sources to sort")
	}
	tab.Check()
}

func TestHostileTextStaysText(t *testing.T) {
	table := oddTables["hostile"]()
	table.Rows = oddTables["long addresses"]().Rows
	table.Meta.Timeline.Add(0, 1, 40)
	r := withFindings(table, 12)
	r.Findings[0].Title, r.Findings[0].Kind, r.Findings[0].Evidence = hostile, hostile, []string{hostile}
	r.Findings[0].Filters = detect.Filters{BPF: hostile + strings.Repeat("x", 300)}
	tab, expect := open(t, r)
	expect(`document.images.length + document.scripts.length`, "1")
	expect(`texts("h1")`, human.Safe(hostile)+" and 1 more file")
	expect(`texts("#sample tbody td:nth-child(2)")[0]`, human.Safe(hostile))
	expect(`/[\x1b\u202e]/.test(document.documentElement.textContent)`, "false")
	expect(`texts("#timeline .footnote")[0].includes("years after 1970-01-01")`, "true")
	tab.Check()
}
