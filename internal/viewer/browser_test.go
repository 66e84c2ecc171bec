package viewer_test

import (
	"encoding/json"
	"fmt"
	"image"
	"image/png"
	"net/http"
	"net/http/httptest"
	"os"
	"sync/atomic"
	"testing"
	"time"

	"github.com/driftmap/driftmap/internal/scenario"
	"github.com/driftmap/driftmap/internal/viewer"
	"github.com/driftmap/driftmap/pkg/snapshot"
)

const markup = `<img src=x onerror=alert(1)>`

// The maps lie across the antimeridian.
var browserConfig = fmt.Sprintf(`
name: test
layers:
  - {name: map, map: {lon: lon, lat: lat, zoom: 4}, bandwidth: 40km, half_life: 1s}
  - {name: vectors, map: {lon: lon, lat: lat, zoom: 4}, values: [u, v], bandwidth: 40km, half_life: 1s}
  - {name: plane, axes: [&x {field: x, min: 0, max: 20, cells: 20}, &y {field: y, min: 0, max: 12, cells: 12}], bandwidth: 1.5, half_life: 1s}
  - {name: flow, axes: [*x, *y], values: [u, v], bandwidth: 1.5, half_life: 1s}
  - {name: cube, axes: [*x, *y, &z {field: z, min: 0, max: 12, cells: 12}], bandwidth: 1.5, half_life: 1s}
  - {name: hypercube, axes: [*x, *y, *z, {field: w, min: 0, max: 8, cells: 8}], bandwidth: 1.5, half_life: 1s}
  - {name: curve, axes: [*x], bandwidth: 1.5, step: 0.2, cesaro: {from: 0}}
  - {name: trend, axes: [*x], values: [u], bandwidth: 1.5, half_life: 1s}
  - {name: words, key: %[1]q, axes: [{field: "<b>x</b>", min: 0, max: 20, cells: 20}], bandwidth: 1.5, half_life: never}
`, markup)

// twoHeaps sends, long after the last ones, a large heap of records with high values on one side,
// and a small heap with low values on the other.
type twoHeaps struct {
	*feed
	clock time.Time
}

func (h *twoHeaps) raise(side string) {
	var records []string
	for i := range 40 {
		large, lon, x, u := i%4 > 0, 178.5, 5, 2
		if large {
			u = 10
		}
		if large == (side == "right") {
			lon, x = -178.5, 15
		}
		records = append(records, fmt.Sprintf(`{"lon":%v,"lat":-17,"x":%d,"y":6,"z":2,"w":2,"u":%d,"v":1}`, lon, x, u))
	}
	h.clock = h.clock.Add(20 * time.Second)
	h.send(h.clock, records...)
}

// visit opens a page, and fails the test if it ever logs an error or asks another site for anything.
func (c *chromium) visit(t *testing.T, s site, fragment string) {
	c.call(t, "Page.navigate", object{"url": s.url + "/#" + fragment})
	t.Cleanup(func() {
		if errors, outside := c.drain(s.url); len(errors)+len(outside) > 0 {
			t.Errorf("the console has %q, and the page asked for %q", errors, outside)
		}
	})
}

// leave closes the page before its viewer stops, which the page would report.
func (c *chromium) leave(t *testing.T) {
	c.call(t, "Page.navigate", object{"url": "about:blank"})
	c.await(t, "location.href", "about:blank")
	c.drain("")
}

func TestInABrowser(t *testing.T) {
	c := startChromium(t)
	probes, err := os.ReadFile("testdata/probes.js")
	check(t, err)
	c.call(t, "Page.addScriptToEvaluateOnNewDocument", object{"source": string(probes)})
	t.Run("layers", c.testLayers)
	t.Run("scenarios", c.testScenarios)
	t.Run("token and streets", c.testTokenAndStreets)
}

func (c *chromium) testLayers(t *testing.T) {
	heaps := &twoHeaps{newFeed(t, browserConfig), epoch}
	s := serve(t, viewer.Options{}, viewer.Source{Feed: heaps})
	defer c.leave(t)
	show := func(t *testing.T, layer, side string) {
		t.Helper()
		heaps.raise(side)
		c.visit(t, s, "layer="+layer)
		c.await(t, "$('h1').textContent + ' ' + sideOfPeak()", layer+" "+side)
	}

	t.Run("waiting", func(t *testing.T) {
		c.visit(t, s, "layer=map")
		c.await(t, "$('#connection').innerText + ', ' + $('.notice').innerText", "Waiting for data, Waiting for data")
		c.await(t, "inked('.leaflet-outlines-pane canvas')", "true")
	})
	for _, layer := range []string{"map", "vectors", "plane", "flow", "cube", "hypercube", "curve", "trend"} {
		t.Run(layer+" draws and changes", func(t *testing.T) {
			show(t, layer, "left")
			heaps.raise("right")
			c.await(t, "sideOfPeak()", "right")
			c.await(t, "$('#as-of').textContent", heaps.clock.Format("as of 2006-01-02 15:04:05 UTC"))
		})
	}
	t.Run("arrows, readout and zoom", func(t *testing.T) {
		show(t, "vectors", "left")
		c.await(t, "inked('.arrows')", "true")
		c.mouse(t, "mouseMoved", "peak()")
		c.await(t, `/°S 178\.\d+°E.*\(10, 1\)/s.test($('.readout').innerText)`, "true")
		before := c.evaluate(t, "$('.leaflet-control-scale').innerText")
		c.click(t, ".leaflet-control-zoom-out")
		c.await(t, fmt.Sprintf("$('.leaflet-control-scale').innerText !== %q && sideOfPeak()", before), "left")
	})
	t.Run("scale", func(t *testing.T) {
		show(t, "map", "left")
		c.await(t, "$('.legend p').textContent", "densityper km²")
		c.evaluate(t, "enter('[name=high]', 'value', 1)")
		c.await(t, "$('[name=lock]').checked && sideOfPeak()", "nowhere")
		c.click(t, "[name=lock]")
		c.click(t, "[name=log]")
		c.await(t, "$('.legend p').textContent + ' ' + (sideOfPeak() !== 'nowhere')", "densityper km² · log true")
	})
	t.Run("slices", func(t *testing.T) {
		show(t, "hypercube", "left")
		c.await(t, "document.querySelectorAll('[name=slice]').length", "2")
		c.evaluate(t, "enter('[name=slice]', 'value', 11)")
		c.await(t, "sideOfPeak()", "nowhere")
		show(t, "cube", "right")
		c.evaluate(t, "enter('[name=across]', 'selectedIndex', 2)")
		c.await(t, "$('.slider span').textContent + ' ' + sideOfPeak()", "x left")
	})
	t.Run("quantiles", func(t *testing.T) {
		show(t, "curve", "left")
		c.await(t, `/SQG\s+Cesàro.*p99\s+1\d.*CVaR 95/s.test($('.distribution').innerText)`, "true")
		c.click(t, "[name=log]")
		c.await(t, "$('[name=low]').value > 0 && sideOfPeak()", "left")
	})
	t.Run("users' words stay text", func(t *testing.T) {
		keys := append([]string{markup}, awkwardKeys...)
		for i, key := range keys {
			heaps.send(heaps.clock, fmt.Sprintf(`{%q:%q,"<b>x</b>":%d}`, markup, key, 4+12*(i%2)))
		}
		c.visit(t, s, "layer=words")
		c.await(t, "$('[name=key]').options.length", fmt.Sprint(len(keys)))
		for i, key := range keys {
			text, err := json.Marshal(key)
			check(t, err)
			c.evaluate(t, fmt.Sprintf("enter('[name=key]', 'selectedIndex', [...$('[name=key]').options].findIndex((o) => o.text === %s))", text))
			c.await(t, "new URLSearchParams(location.hash).get('key') + sideOfPeak()", key+[]string{"left", "right"}[i%2])
		}
		c.mouse(t, "mouseMoved", "middleOf('.panes')")
		c.await(t, "$('.readout').innerText.startsWith('<b>x</b>') && $('aside h3').innerText", markup)
		c.await(t, "document.querySelectorAll('main img, main script').length", "0")
	})
	t.Run("an unknown key leaves the others on offer", func(t *testing.T) {
		heaps.send(heaps.clock, fmt.Sprintf(`{%q:"known","<b>x</b>":4}`, markup))
		c.call(t, "Page.navigate", object{"url": s.url + "/#layer=words&key=gone"})
		c.await(t, `$('.notice').innerText.includes('"gone"') && $('[name=key]').innerText.includes('known')`, "true")
		c.leave(t) // The console has the 404.
	})
	t.Run("a lost broker", func(t *testing.T) {
		show(t, "plane", "left")
		heaps.setState(snapshot.State{})
		c.await(t, "$('#alert').checkVisibility() && $('#connection').innerText + ', ' + sideOfPeak()", "Broker lost, left")
		heaps.setState(snapshot.State{Connected: true, CaughtUp: true})
		c.await(t, "$('#alert').checkVisibility()", "false")
	})
}

func (c *chromium) testScenarios(t *testing.T) {
	var sources []viewer.Source
	for _, s := range scenario.All() {
		f := newFeed(t, string(s.Config()))
		play(f, s, time.Second)
		sources = append(sources, viewer.Source{Feed: f, Scenario: s})
	}
	s := serve(t, viewer.Options{}, sources...)
	defer c.leave(t)
	t.Run("overview and truth", func(t *testing.T) {
		c.visit(t, s, "")
		c.await(t, "[...document.querySelectorAll('.card .legend')].filter((legend) => legend.innerText).length", "4")
		c.click(t, ".card a[href*=screen]")
		const captions = "[...document.querySelectorAll('figcaption')].map((caption) => caption.textContent).join()"
		c.await(t, captions, "SQG,Cesàro,Truth")
		c.await(t, `/SQG [\d.]+%\s*Cesàro [\d.]+%/.test($('aside').innerText)`, "true")
		c.click(t, "[name=cesaro]")
		c.await(t, captions, "SQG,Truth")
	})
}

func (c *chromium) testTokenAndStreets(t *testing.T) {
	var served atomic.Int64
	streets := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		served.Add(1)
		_ = png.Encode(w, image.NewGray(image.Rect(0, 0, 256, 256))) // The browser may have gone.
	}))
	defer streets.Close()
	s, _ := apiSite(t, viewer.Options{Token: "sesame", Streets: viewer.Streets{URL: streets.URL + "/{z}/{x}/{y}.png", Credit: markup}})
	defer c.leave(t)

	c.call(t, "Page.navigate", object{"url": s.url + "/#layer=rides"})
	c.await(t, "Boolean($('#token'))", "true")
	c.drain("") // The form itself is a 401.
	c.evaluate(t, "enter('#token', 'value', 'sesame')")
	c.click(t, "button")
	c.await(t, "$('h1').textContent + ' ' + sideOfPeak()", "rides right")
	if errors, outside := c.drain(s.url); len(errors)+len(outside) > 0 || served.Load() > 0 {
		t.Errorf("before the street map is on, the console has %q and the page asked for %q", errors, outside)
	}
	c.click(t, "[name=streets]")
	c.await(t, "Boolean($('.streets .leaflet-tile-loaded')) && $('.leaflet-control-attribution').innerText", markup)
	if errors, outside := c.drain(s.url); len(errors) > 0 || len(outside) == 0 || served.Load() == 0 {
		t.Errorf("with the street map on, the console has %q and the page asked for %q", errors, outside)
	}
}
