package site

import "golang.org/x/sys/unix"

const canFailCalls = true

func changeRegisters(thread int, change func(*unix.PtraceRegs)) {
	var registers unix.PtraceRegs
	if unix.PtraceGetRegs(thread, &registers) == nil {
		change(&registers)
		_ = unix.PtraceSetRegs(thread, &registers) // it fails only if the thread has gone
	}
}

// skipCall turns the system call that a thread is entering into one that does not exist.
func skipCall(thread int) {
	changeRegisters(thread, func(r *unix.PtraceRegs) { r.Orig_rax = ^uint64(0) })
}

func setResult(thread int, errno unix.Errno) {
	changeRegisters(thread, func(r *unix.PtraceRegs) { r.Rax = -uint64(errno) })
}
