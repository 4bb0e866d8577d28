"""Confining the process that reads a user's file, so that a fault in a reader or in Gmsh can do no harm.

On Linux, seccomp forbids it to start a program or to open a socket, and Landlock to write outside its scratch folder.
Neither needs privileges, and neither can be undone. Other systems have no such means that finfem uses.
"""

import ctypes
import os
import platform
import struct
import sys

_CREATE_RULESET, _ADD_RULE, _RESTRICT_SELF = 444, 445, 446
"""Landlock's system calls, which have the same numbers on every processor."""
_WRITE_FILE, _CHANGE_FOLDER, _MOVE, _TRUNCATE = 1 << 1, 0b1_1111_1111 << 4, 1 << 13, 1 << 14
"""Landlock's rights to files, from linux/landlock.h. The second stands for making and removing entries of any kind."""
_SIGNALS = 1 << 1
"""Landlock's scope that keeps a process from signalling those outside it."""

_FORBIDDEN = {
    # name: its number on x86-64, and on 64-bit Arm
    "execve": (59, 221),
    "execveat": (322, 281),
    "socket": (41, 198),
    "socketpair": (53, 199),
    "ptrace": (101, 117),
    "process_vm_writev": (311, 271),
    "io_uring_setup": (425, 425),
    # Landlock does not guard what describes a file, nor before Linux 6.2 its length.
    "truncate": (76, 45),
    "openat2": (437, 437),  # The filter cannot see its flags.
    "open_by_handle_at": (304, 265),
    "chmod": (90, None),
    "fchmod": (91, 52),
    "fchmodat": (268, 53),
    "fchmodat2": (452, 452),
    "chown": (92, None),
    "fchown": (93, 55),
    "lchown": (94, None),
    "fchownat": (260, 54),
    "setxattr": (188, 5),
    "lsetxattr": (189, 6),
    "fsetxattr": (190, 7),
}
_OPENING = {
    # name: its numbers as above, and which of its arguments has the flags
    "open": ((2, None), 1),
    "openat": ((257, 56), 2),
}
_PROCESSORS = {"x86_64": (0, 0xC000003E), "aarch64": (1, 0xC00000B7)}
"""These are each processor's column in the table, and the number by which the kernel names it."""
_NO_NEW_PRIVILEGES, _SET_SECCOMP, _FILTER_MODE = 38, 22, 2
DEFENCES = {
    "seccomp": "start programs and open sockets (no seccomp)",
    "landlock": "write outside its scratch folder (no Landlock)",
}
"""What the process can still do without each."""


def confine(scratch: str) -> set[str]:
    """Confine this process, which must have one thread. Returns which of "seccomp" and "landlock" are in force."""
    if sys.platform != "linux":
        return set()
    libc = ctypes.CDLL(None, use_errno=True)
    if libc.prctl(_NO_NEW_PRIVILEGES, *map(ctypes.c_ulong, (1, 0, 0, 0))):
        return set()
    in_force = {"landlock": _write_only_in(libc, scratch), "seccomp": _forbid_calls(libc)}
    return {name for name, holds in in_force.items() if holds}


def _write_only_in(libc: ctypes.CDLL, scratch: str) -> bool:
    def call(*arguments: int | bytes | None) -> int:
        return int(libc.syscall(*(ctypes.c_long(a) if isinstance(a, int) else a for a in arguments)))

    # A kernel refuses the rights that are newer than its version of Landlock.
    if (version := call(_CREATE_RULESET, None, 0, 1)) < 1:
        return False
    rights = _WRITE_FILE | _CHANGE_FOLDER | _MOVE * (version >= 2) | _TRUNCATE * (version >= 3)
    handled = struct.pack("=QQQ", rights, 0, _SIGNALS * (version >= 6))
    if (ruleset := call(_CREATE_RULESET, handled, len(handled), 0)) < 0:
        return False
    for path, allowed in [(scratch, rights), (os.devnull, _WRITE_FILE)]:
        descriptor = os.open(path, os.O_PATH)
        call(_ADD_RULE, ruleset, 1, struct.pack("=Qi", allowed, descriptor), 0)
        os.close(descriptor)
    failed = call(_RESTRICT_SELF, ruleset, 0)
    os.close(ruleset)
    return not failed


def _forbid_calls(libc: ctypes.CDLL) -> bool:
    """The filter is a program in classic BPF, whose instructions are a code, two jumps and an operand."""
    if platform.machine() not in _PROCESSORS or sys.maxsize < 2**32:
        return False
    column, processor = _PROCESSORS[platform.machine()]
    load, if_equal, if_at_least, answer = 0x20, 0x15, 0x35, 0x06
    allow, refuse = (answer, 0, 0, 0x7FFF0000), (answer, 0, 0, 0x00050000 | 1)  # The refusal is the error EPERM.
    # The same calls have other numbers in the 32-bit interfaces, so those are refused whole.
    program = [
        (load, 0, 0, 4),
        (if_equal, 1, 0, processor),
        refuse,
        (load, 0, 0, 0),
        (if_at_least, 0, 1, 2**30),
        refuse,
    ]
    for numbers in _FORBIDDEN.values():
        if (number := numbers[column]) is not None:
            program += [(if_equal, 0, 1, number), refuse]
    # Opening a file to read it can empty it too. Landlock sees that only from Linux 6.2 on.
    keep_bits = 0x54
    for numbers, argument in _OPENING.values():
        if (number := numbers[column]) is not None:
            program += [
                (if_equal, 0, 6, number),
                (load, 0, 0, 16 + 8 * argument),
                (keep_bits, 0, 0, os.O_TRUNC | os.O_WRONLY | os.O_RDWR),
                (if_equal, 1, 0, os.O_TRUNC),
                (if_equal, 0, 1, os.O_TRUNC | os.O_WRONLY | os.O_RDWR),  # This mode neither reads nor writes.
                refuse,
                allow,
            ]
    code = ctypes.create_string_buffer(b"".join(struct.pack("=HBBI", *line) for line in [*program, allow]))
    header = struct.pack("HP", len(program) + 1, ctypes.addressof(code))
    return not libc.prctl(_SET_SECCOMP, ctypes.c_ulong(_FILTER_MODE), header, ctypes.c_ulong(0), ctypes.c_ulong(0))
