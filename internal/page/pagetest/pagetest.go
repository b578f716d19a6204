// Package pagetest opens a page from a file in headless Chromium, for tests.
package pagetest

import (
	"context"
	"fmt"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/log"
	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"github.com/flowsift/flowsift/internal/testenv"
)

// A Tab is a browser with one page open. Its methods end the test on an error.
type Tab struct {
	Context context.Context // for chromedp
	t       *testing.T
	url     string

	mu       sync.Mutex
	problems []string
}

// Open starts a browser, which ends with the test, and loads the document. It
// skips a -short test.
func Open(t *testing.T, document []byte) *Tab {
	t.Helper()
	if testing.Short() {
		t.Skip("starts a browser")
	}
	// Not t.TempDir, which fails a test if the browser's children outlive it and
	// still write.
	dir, err := os.MkdirTemp("", "pagetest")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = os.RemoveAll(dir) })
	options := []chromedp.ExecAllocatorOption{
		chromedp.ExecPath(testenv.Tool(t, "chromium")), chromedp.UserDataDir(filepath.Join(dir, "profile")),
		chromedp.Headless, chromedp.DisableGPU, chromedp.NoFirstRun, chromedp.WindowSize(1200, 900),
	}
	for _, flag := range []string{"quic", "background-networking", "component-update", "sync", "dev-shm-usage"} {
		options = append(options, chromedp.Flag("disable-"+flag, true))
	}
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stopWaiting := context.WithTimeout(context.Background(), 5*time.Minute)
	t.Cleanup(stopWaiting)
	ctx, stopBrowser := chromedp.NewExecAllocator(ctx, options...)
	t.Cleanup(stopBrowser)
	ctx, closeTab := chromedp.NewContext(ctx)
	t.Cleanup(closeTab)

	path := filepath.ToSlash(filepath.Join(dir, "page.html"))
	tab := &Tab{Context: ctx, t: t, url: (&url.URL{Scheme: "file", Path: "/" + strings.TrimPrefix(path, "/")}).String()}
	if err := os.WriteFile(path, document, 0o600); err != nil {
		t.Fatal(err)
	}
	if err := chromedp.Listen(ctx, tab.observe); err != nil {
		t.Fatal(err)
	}
	tab.Do(chromedp.Navigate(tab.url))
	return tab
}

func (tab *Tab) observe(event any) {
	tab.mu.Lock()
	defer tab.mu.Unlock()
	switch e := event.(type) {
	case *network.EventRequestWillBeSent:
		if e.Request.URL != tab.url && !strings.HasPrefix(e.Request.URL, "data:") {
			tab.problems = append(tab.problems, "request for "+e.Request.URL)
		}
	case *log.EventEntryAdded:
		tab.problems = append(tab.problems, "log: "+e.Entry.Text)
	case *runtime.EventConsoleAPICalled:
		tab.problems = append(tab.problems, fmt.Sprint("console.", e.Type))
	case *runtime.EventExceptionThrown:
		tab.problems = append(tab.problems, "exception: "+e.ExceptionDetails.Text)
	}
}

// Do runs actions.
func (tab *Tab) Do(actions ...chromedp.Action[chromedp.Void]) {
	tab.t.Helper()
	if err := chromedp.Do(tab.Context, actions...); err != nil {
		tab.t.Fatal(err)
	}
}

// Eval returns, as text, the value of a JavaScript expression or its promise.
func (tab *Tab) Eval(expression string) string {
	tab.t.Helper()
	text, err := chromedp.Run(tab.Context, chromedp.Evaluate[string]("Promise.resolve("+expression+").then(String)", chromedp.EvalAwaitPromise))
	if err != nil {
		tab.t.Fatalf("%s: %v", expression, err)
	}
	return text
}

// Problems returns what no page may do: log to the console, throw, make a
// request, link to nothing, or overflow a screen of 360 pixels.
func (tab *Tab) Problems() []string {
	tab.t.Helper()
	tab.Do(chromedp.EmulateViewport(360, 740))
	overflow := tab.Eval(`document.documentElement.scrollWidth - document.documentElement.clientWidth`)
	tab.Do(chromedp.EmulateViewport(1200, 900))
	links := tab.Eval(`[...document.querySelectorAll("a")].map(a => a.getAttribute("href"))
		.filter(href => href[0] != "#" || !document.getElementById(href.slice(1)))`)

	tab.mu.Lock()
	defer tab.mu.Unlock()
	problems := slices.Clone(tab.problems)
	if overflow != "0" {
		problems = append(problems, "overflows a narrow screen by "+overflow+" px")
	}
	if links != "" {
		problems = append(problems, "links to "+links)
	}
	return problems
}

// Check fails the test for each of the page's [Tab.Problems].
func (tab *Tab) Check() {
	tab.t.Helper()
	for _, problem := range tab.Problems() {
		tab.t.Error(problem)
	}
}
