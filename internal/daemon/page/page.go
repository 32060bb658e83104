// Package page holds the daemon's web page: plain modules that need no build step, and uPlot 1.6.32 under its MIT
// licence.
package page

import (
	"embed"
	"io/fs"
)

//go:embed site
var site embed.FS

// Files returns index.html and the folder assets.
func Files() fs.FS {
	files, _ := fs.Sub(site, "site") // the name is valid
	return files
}
