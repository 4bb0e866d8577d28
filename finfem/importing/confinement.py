"""Confining the process that reads a user's file, so that a fault in a reader or in Gmsh can do no harm.

On Linux, seccomp forbids it to start a program or to open a socket, and Landlock to write outside its scratch folder.
Neither needs privileges, and neither can be undone. Other systems have no such means that finfem uses.
"""

import ctypes
import os
import platform
import struct
import sys
from typing import NamedTuple

DEFENCES = {
    "seccomp": "start programs and open sockets (no seccomp)",
    "landlock": "write outside its scratch folder (no Landlock)",
}
"""What the process can still do without each defence."""

# The operations of prctl, from linux/prctl.h, and the mode of seccomp that takes a filter.
_NO_NEW_PRIVILEGES = 38
_SET_SECCOMP = 22
_FILTER_MODE = 2


def confine(scratch: str) -> set[str]:
    """Confine this process, which must have one thread. Returns which of "seccomp" and "landlock" are in force."""
    if sys.platform != "linux":
        return set()
    libc = ctypes.CDLL(None, use_errno=True)
    unused = ctypes.c_ulong(0)
    failed = libc.prctl(_NO_NEW_PRIVILEGES, ctypes.c_ulong(1), unused, unused, unused)
    if failed:
        return set()
    in_force = set()
    if _write_only_in(libc, scratch):
        in_force.add("landlock")
    if _forbid_calls(libc):
        in_force.add("seccomp")
    return in_force


# Landlock's system calls, which have the same numbers on every processor.
_CREATE_RULESET = 444
_ADD_RULE = 445
_RESTRICT_SELF = 446

# Their flags, and the rights to files, from linux/landlock.h.
_ASK_FOR_VERSION = 1
_PATH_BENEATH = 1
_WRITE_FILE = 1 << 1
_CHANGE_FOLDER = 0b1_1111_1111 << 4
"""These nine rights are to make and to remove entries of any kind."""
_MOVE = 1 << 13
_TRUNCATE = 1 << 14
_SIGNALS = 1 << 1
"""Landlock's scope that keeps a process from signalling those outside it."""


def _write_only_in(libc: ctypes.CDLL, scratch: str) -> bool:
    """Let the process write only to the scratch folder and the null device. Returns whether Landlock is in force."""

    def call(*arguments: int | bytes | None) -> int:
        as_in_c = [ctypes.c_long(argument) if isinstance(argument, int) else argument for argument in arguments]
        return int(libc.syscall(*as_in_c))

    version = call(_CREATE_RULESET, None, 0, _ASK_FOR_VERSION)
    if version < 1:
        return False

    # A kernel refuses the rights that are newer than its version of Landlock.
    rights = _WRITE_FILE | _CHANGE_FOLDER
    if version >= 2:
        rights |= _MOVE
    if version >= 3:
        rights |= _TRUNCATE
    scopes = _SIGNALS if version >= 6 else 0
    network_rights = 0
    handled = struct.pack("=QQQ", rights, network_rights, scopes)
    ruleset = call(_CREATE_RULESET, handled, len(handled), 0)
    if ruleset < 0:
        return False

    for path, allowed in [(scratch, rights), (os.devnull, _WRITE_FILE)]:
        descriptor = os.open(path, os.O_PATH)
        rule = struct.pack("=Qi", allowed, descriptor)
        call(_ADD_RULE, ruleset, _PATH_BENEATH, rule, 0)
        os.close(descriptor)
    failed = call(_RESTRICT_SELF, ruleset, 0)
    os.close(ruleset)
    return not failed


_ARCHITECTURES = {"x86_64": 0xC000003E, "aarch64": 0xC00000B7}
"""The number by which the kernel names each processor."""


class _Call(NamedTuple):
    """A system call's number on each processor, or None where it does not exist."""

    x86_64: int | None
    aarch64: int | None

    def number_on(self, processor: str) -> int | None:
        return self._asdict()[processor]


_FORBIDDEN = {
    "execve": _Call(59, 221),
    "execveat": _Call(322, 281),
    "socket": _Call(41, 198),
    "socketpair": _Call(53, 199),
    "ptrace": _Call(101, 117),
    "process_vm_writev": _Call(311, 271),
    "io_uring_setup": _Call(425, 425),
    # Landlock does not guard what describes a file, nor before Linux 6.2 its length.
    "truncate": _Call(76, 45),
    "openat2": _Call(437, 437),  # The filter cannot see its flags.
    "open_by_handle_at": _Call(304, 265),
    "chmod": _Call(90, None),
    "fchmod": _Call(91, 52),
    "fchmodat": _Call(268, 53),
    "fchmodat2": _Call(452, 452),
    "chown": _Call(92, None),
    "fchown": _Call(93, 55),
    "lchown": _Call(94, None),
    "fchownat": _Call(260, 54),
    "setxattr": _Call(188, 5),
    "lsetxattr": _Call(189, 6),
    "fsetxattr": _Call(190, 7),
}
_OPEN = _Call(2, None)
_OPENAT = _Call(257, 56)


class _Instruction(NamedTuple):
    """An instruction of classic BPF, the language of seccomp's filters. A test skips so many of those after it."""

    code: int
    operand: int
    skip_if_true: int = 0
    skip_if_false: int = 0

    def packed(self) -> bytes:
        return struct.pack("=HBBI", self.code, self.skip_if_true, self.skip_if_false, self.operand)


_LOAD = 0x20
_IF_EQUAL = 0x15
_IF_AT_LEAST = 0x35
_KEEP_BITS = 0x54
_RETURN = 0x06
_ALLOW = _Instruction(_RETURN, 0x7FFF0000)
_REFUSE = _Instruction(_RETURN, 0x00050000 | 1)
"""The refused call fails with the error EPERM."""

# Where the filter finds each fact of a call, in bytes. An argument takes eight.
_NUMBER_AT = 0
_ARCHITECTURE_AT = 4
_ARGUMENTS_AT = 16
_FIRST_X32_CALL = 2**30


def _forbid_calls(libc: ctypes.CDLL) -> bool:
    """Install seccomp's filter. Returns whether it is in force."""
    processor = platform.machine()
    is_32_bit = sys.maxsize < 2**32
    if processor not in _ARCHITECTURES or is_32_bit:
        return False
    program = _filter(processor)
    code = ctypes.create_string_buffer(b"".join(instruction.packed() for instruction in program))
    header = struct.pack("HP", len(program), ctypes.addressof(code))
    unused = ctypes.c_ulong(0)
    failed = libc.prctl(_SET_SECCOMP, ctypes.c_ulong(_FILTER_MODE), header, unused, unused)
    return not failed


def _filter(processor: str) -> list[_Instruction]:
    """Write the program that the kernel runs to allow or refuse each system call."""
    # The same calls have other numbers in the 32-bit interfaces, so those are refused whole.
    program = [
        _Instruction(_LOAD, _ARCHITECTURE_AT),
        _Instruction(_IF_EQUAL, _ARCHITECTURES[processor], skip_if_true=1),
        _REFUSE,
        _Instruction(_LOAD, _NUMBER_AT),
        _Instruction(_IF_AT_LEAST, _FIRST_X32_CALL, skip_if_false=1),
        _REFUSE,
    ]
    for call in _FORBIDDEN.values():
        number = call.number_on(processor)
        if number is not None:
            program += [_Instruction(_IF_EQUAL, number, skip_if_false=1), _REFUSE]
    program += _refusing_to_empty(_OPEN.number_on(processor), flags_argument=1)
    program += _refusing_to_empty(_OPENAT.number_on(processor), flags_argument=2)
    program.append(_ALLOW)
    return program


def _refusing_to_empty(number: int | None, flags_argument: int) -> list[_Instruction]:
    """Write the instructions that keep the call with this number from emptying a file that it does not open to write.

    Opening a file to read it can empty it too. Landlock sees that only from Linux 6.2 on.
    """
    if number is None:
        return []
    mode_bits = os.O_WRONLY | os.O_RDWR  # With both set, the mode neither reads nor writes.
    check = [
        _Instruction(_LOAD, _ARGUMENTS_AT + 8 * flags_argument),
        _Instruction(_KEEP_BITS, os.O_TRUNC | mode_bits),
        _Instruction(_IF_EQUAL, os.O_TRUNC, skip_if_true=1),
        _Instruction(_IF_EQUAL, os.O_TRUNC | mode_bits, skip_if_false=1),
        _REFUSE,
        _ALLOW,
    ]
    return [_Instruction(_IF_EQUAL, number, skip_if_false=len(check)), *check]
