package viewer

import "io/fs"

// OpenWorldAtlas opens the page's coasts and borders, which exported pictures share: gzipped TopoJSON.
func OpenWorldAtlas() (fs.File, error) {
	return web.Open("web/third_party/world-atlas/countries-10m.json.gz")
}
