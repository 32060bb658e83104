package bench

import "acqd/internal/store/record"

// ReadingList describes what is read at each point, for a run to keep.
func (c *Config) ReadingList() (list []record.Reading) { return list }
