package store

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"

	"go.etcd.io/bbolt"

	"acqd/internal/store/record"
)

// outline returns the run without its points.
func (r *Run) outline() (document record.Document, err error) {
	if document.Listing, err = r.Listing(); err != nil {
		return document, err
	}
	if document.Outcome, _, err = Attachment[json.RawMessage](r, OutcomeName); err != nil {
		return document, err
	}
	document.Events, err = r.Events()
	return document, err
}

// Document returns the run with all its points.
func (r *Run) Document() (record.Document, error) {
	document, err := r.outline()
	if err == nil {
		document.Points, err = r.Points(0, document.Committed)
	}
	return document, err
}

// WriteDocument writes the JSON of Document. It is several times faster for a long run, since the points are stored as
// JSON. It writes nothing if a record is damaged. A live run may have to wait meanwhile, so w must be quick.
func (r *Run) WriteDocument(w io.Writer) error {
	document, err := r.outline()
	if err != nil {
		return err
	}
	frame, err := json.Marshal(document)
	if err != nil {
		return err
	}
	// No string can hold this, since its quotes would be escaped.
	before, after, _ := bytes.Cut(frame, []byte(`,"points":null,"events":`))
	return r.view(func(tx *bbolt.Tx) error {
		points, err := decodeRange(r, tx, pointsBucket, 0, document.Committed,
			func(_ int, text []byte, point *[]byte) bool {
				*point = text
				return json.Valid(text)
			})
		if err != nil {
			return err
		}
		out := bufio.NewWriterSize(w, 1<<16) // it keeps the first error for Flush
		_, _ = out.WriteString(string(before) + `,"points":[`)
		for i, point := range points {
			if i > 0 {
				_ = out.WriteByte(',')
			}
			_, _ = out.Write(point)
		}
		_, _ = out.WriteString(`],"events":` + string(after) + "\n")
		return out.Flush()
	})
}
