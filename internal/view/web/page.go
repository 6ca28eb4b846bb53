package web

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"strings"
	"text/template"
)

//go:embed page/*.html page/*.css page/*.js page/cytoscape/*.js page/uplot/*.js page/uplot/*.css
var pageFiles embed.FS

// document is the page with its style and scripts inside it, so that it can also be saved as one file.
// Saved is JSON, in which encoding/json has escaped every "<".
type document struct {
	Policy, Style, Library, Script, Saved string
	layout                                string
}

// source joins embedded files. Browsers read CRLF, which a checkout may bring, as LF before they hash.
func source(names ...string) string {
	var all strings.Builder
	for _, name := range names {
		data, err := pageFiles.ReadFile("page/" + name)
		if err != nil {
			panic(err)
		}
		all.Write(data)
	}
	return strings.ReplaceAll(all.String(), "\r\n", "\n")
}

func newDocument(connect, saved string) *document {
	d := &document{
		Style: source("uplot/uPlot.min.css", "style.css"), Library: source("cytoscape/cytoscape.min.js", "uplot/uPlot.iife.min.js"), Saved: saved,
		Script: source("dom.js", "figures.js", "prefixes.js", "address.js", "source.js", "table.js", "inbound.js", "tables.js", "search.js",
			"layout.js", "labels.js", "map.js", "graph.js", "summary.js", "panel.js", "main.js"),
		layout: "index.html",
	}
	return d.allow(connect)
}

// allow gives the page its own style and scripts, connections to connect, and nothing else.
func (d *document) allow(connect string) *document {
	hash := func(text string) string {
		sum := sha256.Sum256([]byte(text))
		return "'sha256-" + base64.StdEncoding.EncodeToString(sum[:]) + "'"
	}
	d.Policy = fmt.Sprintf("default-src 'none'; script-src %s %s; style-src %s; img-src data:; connect-src %s; "+
		"base-uri 'none'; form-action 'none'; require-trusted-types-for 'script'", hash(d.Library), hash(d.Script), hash(d.Style), connect)
	return d
}

func (d *document) write(w io.Writer) error {
	return template.Must(template.New("page").Parse(source(d.layout))).Execute(w, d)
}

func pageHandler() http.HandlerFunc {
	d := newDocument("'self'", "null")
	var page bytes.Buffer
	err := d.write(&page)
	return func(w http.ResponseWriter, _ *http.Request) {
		if available(w, err) {
			w.Header().Set("Content-Type", "text/html; charset=utf-8")
			w.Header().Set("Content-Security-Policy", d.Policy+"; frame-ancestors 'none'")
			_, _ = w.Write(page.Bytes()) // it fails only if the client has gone
		}
	}
}
