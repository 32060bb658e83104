// Package configs holds the chips, benches and plans that ship with acqd.
package configs

import "embed"

// Files holds each config as NAME.toml.
//
//go:embed *.toml
var Files embed.FS
