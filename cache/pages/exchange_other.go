//go:build !linux

package pages

import "errors"

func exchange(_, _ string) error { return errors.ErrUnsupported }
