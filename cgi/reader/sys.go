package reader

import "syscall"

// largestFile is well above the largest page limit, and keeps a stray file from using up memory.
const largestFile = 128 << 20

// inTests is set by tests, which serve many requests in one process.
var inTests bool

// release leaves closing to exit or exec, which saves a system call for each file.
func release(fd int) {
	if inTests {
		closeFile(fd)
	}
}

// writeAll gives up silently on an error: the client has gone, or the disk is full.
func writeAll(fd int, pieces *[5]string) {
	for written := 0; ; {
		left := 0
		for i := range pieces {
			done := min(written, len(pieces[i]))
			pieces[i], written = pieces[i][done:], written-done
			left += len(pieces[i])
		}
		if left == 0 {
			return
		}
		var err syscall.Errno
		written, err = writeSome(fd, pieces)
		if err == syscall.EAGAIN {
			awaitWritable(fd)
		} else if err != 0 && err != syscall.EINTR {
			return
		}
	}
}

func identity(inode uint64, size, changed int64) uint64 {
	const odd = 0x9e3779b97f4a7c15
	return ((inode*odd^uint64(size))*odd ^ uint64(changed)) * odd
}
