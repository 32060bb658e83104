// Package invalid marks errors that lie in what the user wrote, as opposed to
// something that went wrong while acting on it. They become exit status 2.
package invalid

import (
	"errors"
	"fmt"
)

type inputError struct{ error }

func (e inputError) Unwrap() error { return e.error }

// Errorf is fmt.Errorf for bad input.
func Errorf(format string, args ...any) error {
	return inputError{fmt.Errorf(format, args...)}
}

// Mark returns err marked as bad input, or nil if err is nil.
func Mark(err error) error {
	if err == nil {
		return nil
	}
	return inputError{err}
}

// Is reports whether err, or an error that it wraps, is marked.
func Is(err error) bool {
	return errors.As(err, new(inputError))
}
