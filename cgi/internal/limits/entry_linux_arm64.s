#include "go_asm.h"
#include "textflag.h"

#define RLIMIT_AS 9

GLOBL lifted<>(SB), NOPTR, $16

TEXT ·entry(SB), NOSPLIT|NOFRAME|TOPFRAME, $0-0
	MOVD	$2, R10
	MOVD	$·forShell(SB), R11
	JMP	·lift(SB)

TEXT ·cgiEntry(SB), NOSPLIT|NOFRAME|TOPFRAME, $0-0
	MOVD	$1, R10
	MOVD	$·forBrowser(SB), R11
	JMP	·lift(SB)

TEXT ·lift(SB), NOSPLIT|NOFRAME|TOPFRAME, $0-0
	MOVD	$RLIMIT_AS, R0
	MOVD	$·found(SB), R1
	MOVD	$163, R8 // getrlimit
	SVC
	CBNZ	R0, start
	MOVD	$const_needed, R2
	MOVD	(R1), R3
	CMP	R2, R3
	BHS	start
	MOVD	8(R1), R3
	CMP	R2, R3
	BLO	refuse
	MOVD	$lifted<>(SB), R1
	MOVD	R3, (R1)
	MOVD	R3, 8(R1)
	MOVD	$RLIMIT_AS, R0
	MOVD	$164, R8 // setrlimit
	SVC

start:
	JMP	_rt0_arm64_linux(SB)

refuse:
	MOVD	R10, R0
	MOVD	(R11), R1
	MOVD	8(R11), R2
	MOVD	$64, R8 // write
	SVC
	MOVD	$1, R0
	MOVD	$94, R8 // exit_group
	SVC
	UNDEF
