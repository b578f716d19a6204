package page_test

import (
	"bytes"
	"html/template"
	"math"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/browser"
	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/flowsift/flowsift/internal/chart"
	"github.com/flowsift/flowsift/internal/page"
	"github.com/flowsift/flowsift/internal/page/pagetest"
)

func document(t *testing.T, title string, body ...template.HTML) []byte {
	t.Helper()
	var b bytes.Buffer
	p := page.Page{Kind: "test", Title: title, Sections: []page.Section{{ID: "one", Title: title, Body: body}}}
	if err := p.Write(&b); err != nil {
		t.Fatal(err)
	}
	return b.Bytes()
}

func TestInBrowser(t *testing.T) {
	const hostile = `"></title></svg><img src=x onerror=alert(1)>&amp;`
	const filter = `ip.src == 192.0.2.1 && frame.len < 60  || "x"`
	point := []chart.Point{{X: 1, Y: 2, Label: hostile}}
	tab := pagetest.Open(t, document(t, hostile+strings.Repeat("x", 200),
		page.Code(hostile, filter),
		page.Table{
			Label:   hostile,
			Columns: []page.Column{{Name: "name", Help: hostile}, {Name: "size", Numeric: true}},
			Rows: [][]page.Cell{
				{page.Text("b"), page.Number(900, "900 B")},
				{page.Text("d"), page.Number(math.NaN(), "n/a")},
				{page.Text("c"), page.Number(0, "0 B")},
				{page.Text("a"), page.Number(1e6, "1 MB")},
			},
			Footer: []page.Cell{page.Text("rest"), page.Text(strings.Repeat(hostile, 3))},
		}.HTML(),
		page.Tiles(page.Fact{Name: hostile, Value: hostile, Detail: hostile}), page.Notes(hostile), page.Warnings(hostile),
		page.Columns(
			chart.Plot{Title: hostile, X: chart.Axis{Label: "x"}, Series: []chart.Series{{Name: hostile, Points: point}, {}}}.Lines(),
			chart.Bars{Title: hostile, Bars: []chart.Bar{{Label: hostile, Value: 1}}}.HTML()),
	))
	expect := func(expression, want string) {
		t.Helper()
		if got := tab.Eval(expression); got != want {
			t.Errorf("%s = %q, want %q", expression, got, want)
		}
	}
	expect(`document.images.length`, "0")
	expect(`document.querySelector(".notes li").textContent`, hostile)

	const names = `[...document.querySelectorAll("td:first-child")].map(td => td.textContent)`
	tab.Do(chromedp.Click(chromedp.CSS("th.num button")))
	expect(names, "a,b,c,d,rest")
	tab.Do(chromedp.KeyEvent(kb.Enter))
	expect(names, "c,b,a,d,rest")
	expect(`document.querySelector("th.num").ariaSort`, "ascending")
	tab.Do(chromedp.Click(chromedp.CSS("th:not(.num) button")))
	expect(names, "a,b,c,d,rest")

	_, err := chromedp.CallBrowser(tab.Context, browser.SetPermission, browser.SetPermissionParams{
		Permission: &browser.PermissionDescriptor{Name: "clipboard-read"}, Setting: browser.PermissionSettingGranted,
	})
	if err != nil {
		t.Fatal(err)
	}
	// The second round has no writeText, like a page on plain HTTP.
	for _, prepare := range []string{`0`, `navigator.clipboard.writeText("").then(() => navigator.clipboard.writeText = null)`} {
		tab.Eval(prepare)
		tab.Eval(`void (window.told = new Promise(done => new MutationObserver(([change]) => change.target.textContent && done(change.target.textContent))
			.observe(document.getElementById("status"), {childList: true})))`)
		tab.Do(chromedp.Click(chromedp.CSS("button.copy")))
		expect(`told`, "Copied to the clipboard")
		expect(`navigator.clipboard.readText()`, filter)
	}

	for _, c := range []struct{ media, scheme, background string }{
		{"screen", "light", "rgb(246, 247, 249)"}, {"screen", "dark", "rgb(15, 19, 25)"}, {"print", "dark", "rgb(255, 255, 255)"},
	} {
		features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: c.scheme}}
		if _, err := chromedp.Call(tab.Context, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Media: c.media, Features: features}); err != nil {
			t.Fatal(err)
		}
		expect(`getComputedStyle(document.documentElement).backgroundColor`, c.background)
	}
	if _, err := chromedp.Call(tab.Context, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{}); err != nil {
		t.Fatal(err)
	}
	tab.Check()
}

// Should markup ever get past the escaping, the policy still stops it, and the
// browser tests notice.
func TestPolicyStopsForeignMarkup(t *testing.T) {
	tab := pagetest.Open(t, document(t, "title",
		`<script>document.title = "ran"</script><img src="missing.png"><a href="#nowhere">x</a><svg width="900"></svg>`))
	if tab.Eval(`document.title`) == "ran" {
		t.Error("a foreign script ran")
	}
	problems := strings.Join(tab.Problems(), "\n")
	for _, want := range []string{"script-src", "img-src", "overflows", "#nowhere"} {
		if !strings.Contains(problems, want) {
			t.Errorf("no word of %s in:\n%s", want, problems)
		}
	}
}
