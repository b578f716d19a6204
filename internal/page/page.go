// Package page is the shell of flowsift's HTML pages: one file that works
// offline, in light and dark, on paper and on a phone.
//
// A page's Content-Security-Policy allows its own style and script and nothing
// else, so a style attribute has no effect: use the classes of page.css. The
// script only adds sorting and copying. Strings are escaped here, and
// template.HTML is trusted.
package page

import (
	"bytes"
	"crypto/sha256"
	_ "embed" // for the assets
	"encoding/base64"
	"html/template"
	"io"
	"slices"
	"strings"
	"sync"

	"github.com/flowsift/flowsift/internal/chart"
	"github.com/flowsift/flowsift/internal/human"
)

var (
	//go:embed page.html
	markup string
	//go:embed page.css
	style string
	//go:embed page.js
	script string
)

// Parsing waits for the first page, which most runs never write.
var templates = sync.OnceValue(func() *template.Template { return Parse(markup) })

// Parse parses templates that are part of the program. They pass outside text
// through "safe", which is [human.Safe].
func Parse(text string) *template.Template {
	return template.Must(template.New("").Funcs(template.FuncMap{"safe": human.Safe}).Parse(unix(text)))
}

// unix undoes a checkout with CRLF line ends. A browser does the same before it
// checks an asset's hash.
func unix(text string) string { return strings.ReplaceAll(text, "\r\n", "\n") }

// Render runs one of the templates of [Parse]. It panics if the template does
// not fit the data's type, which no input can cause.
func Render(t *template.Template, name string, data any) template.HTML {
	var b strings.Builder
	if err := t.ExecuteTemplate(&b, name, data); err != nil {
		panic(err)
	}
	return template.HTML(b.String())
}

// A Page is a whole document.
type Page struct {
	Kind     string // beside the product's name: "triage report"
	Title    string // what the page is about, such as the input's name
	Subtitle string
	Lead     []template.HTML // between the title and the sections
	Sections []Section
	Footer   string
}

// A Section has a heading, and a link to it at the top of the page.
type Section struct {
	ID, Title string
	Intro     string
	Body      []template.HTML
}

// Write writes the document.
func (p *Page) Write(w io.Writer) error {
	css, js := unix(style+chart.Style), unix(script)
	var b bytes.Buffer
	err := templates().ExecuteTemplate(&b, "page", struct {
		*Page
		Policy string
		Style  template.CSS
		Script template.JS
	}{
		p,
		"default-src 'none'; style-src " + hash(css) + "; script-src " + hash(js) + "; img-src data:; base-uri 'none'; form-action 'none'",
		template.CSS(css), template.JS(js),
	})
	if err == nil {
		_, err = w.Write(b.Bytes())
	}
	return err
}

func hash(asset string) string {
	sum := sha256.Sum256([]byte(asset))
	return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
}

// A Fact is a named value.
type Fact struct {
	Name, Value string
	Detail      string // in smaller type
}

// Tiles shows a few facts large, side by side.
func Tiles(facts ...Fact) template.HTML { return Render(templates(), "tiles", facts) }

// Facts lists facts, one to a line.
func Facts(facts ...Fact) template.HTML { return Render(templates(), "facts", facts) }

// Notes lists remarks in small type. No notes give no markup.
func Notes(notes ...string) template.HTML { return Render(templates(), "notes", notes) }

// Warnings shows what a reader must not miss. No warnings give no markup.
func Warnings(warnings ...string) template.HTML { return Render(templates(), "warnings", warnings) }

// Heading is a heading within a section.
func Heading(text string) template.HTML { return Render(templates(), "heading", text) }

// Code shows text, such as a command, with a label and a button that copies it.
func Code(label, text string) template.HTML {
	lines := strings.Split(text, "\n")
	for i := range lines {
		lines[i] = human.Safe(lines[i])
	}
	return Render(templates(), "code", Fact{Name: label, Value: strings.Join(lines, "\n")})
}

// Columns sets its parts side by side where the page is wide enough.
func Columns(parts ...template.HTML) template.HTML {
	parts = slices.DeleteFunc(slices.Clone(parts), func(h template.HTML) bool { return h == "" })
	return Render(templates(), "columns", parts)
}
