//go:build linux && !amd64

package site

import "golang.org/x/sys/unix"

const canFailCalls = false

func skipCall(int) {}

func setResult(int, unix.Errno) {}
