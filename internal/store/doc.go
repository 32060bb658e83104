// Package store keeps runs. A run is a folder that needs nothing else; docs/formats.md describes its files.
//
// # The model
//
// A run is a list of points, numbered from 0 without gaps. A point is one capture of the oscilloscope, in a NumPy file
// of its own, and a record of its controls and statistics, in the bbolt database run.db. A writer goes through these
// steps:
//
//  1. [Options.Create] makes a hidden folder, and [Run.Publish] gives it its name, so that a run appears whole.
//     [Options.OpenWritable] continues a run.
//  2. [Run.NewCapture] streams a point's samples to their file.
//     [Run.Describe] then notes what they are of, in case the point is never committed.
//  3. [Run.Analyze] reads that file back, and computes the statistics. A replay does the same, so it agrees.
//  4. [Run.Commit] syncs the file, and only then records the point. What is committed survives a power cut.
//
// Each record goes first to a journal, a text file that only grows, and then to the database. The database is for
// finding records quickly, and the journal for keeping them: [Repair] makes either from the other.
//
// Readers call [Open]. Every record and every capture has a checksum, so damage gives an error that wraps [ErrDamaged],
// and never a wrong number.
//
// # The traps
//
// One process at a time writes a run, and an open reader keeps a writer waiting. Close a run soon, or work on a
// [Run.Snapshot]. Within one process, a [Pool] lends the writer's run to readers.
//
// Only [Thin] deletes a complete capture. A file that is in the way is set aside, and [Run.Verify] names it.
//
// A committed capture never changes. Snapshots rely on that, and so do runs that share a file through a hard link.
//
// A folder may come from anywhere, so no link in it is followed, and no path in a record is trusted.
package store
