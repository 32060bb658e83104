package runner

import (
	"errors"

	"acqd/chip/guard"
	"acqd/internal/bench/connect"
	"acqd/internal/invalid"
	"acqd/internal/system/durable"
)

// Cause says in a few plain words why a run stopped, and whether every later run on the bench would stop alike until
// someone sees to it.
func Cause(err error) (words string, lasting bool) {
	switch {
	case durable.IsFull(err) || errors.Is(err, ErrNoRoom):
		return "The disk is full.", true
	case errors.Is(err, connect.ErrInterlock):
		return "A reading or a source is out of bounds.", true
	case errors.Is(err, guard.ErrUnknown):
		return "acqd does not know where some gates are.", true
	case errors.As(err, new(*connect.Unreachable)):
		return "An instrument does not answer.", true
	case invalid.Is(err):
		return "The plan cannot be carried out on this bench.", false
	}
	return "The run stopped on a fault.", false
}
