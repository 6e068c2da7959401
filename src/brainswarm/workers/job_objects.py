"""Windows' job objects, which do there what process groups do elsewhere.

A process's descendants stay in its job object even if their parent has exited. The system ends
them all when the object's handle is closed, so also when this process is killed outright.
"""

import sys

assert sys.platform == "win32"

import ctypes  # noqa: E402
import subprocess  # noqa: E402
from collections.abc import Sequence  # noqa: E402
from ctypes import wintypes  # noqa: E402
from typing import Any  # noqa: E402

_CREATE_SUSPENDED = 0x4
_PROCESS_LIST, _EXTENDED_LIMITS = 3, 9  # of JOBOBJECTINFOCLASS
_DIE_ON_UNHANDLED_EXCEPTION = 0x400  # or a crash would wait for a click in a dialog
_BREAKAWAY_OK = 0x800  # a licence server may ask to outlive its starter
_KILL_ON_CLOSE = 0x2000
_MOST_LISTED = 256

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_kernel.CreateJobObjectW.restype = wintypes.HANDLE
_resume = ctypes.WinDLL("ntdll").NtResumeProcess

_objects: dict[int, wintypes.HANDLE] = {}  # by the id of the first process


class _BasicLimits(ctypes.Structure):
    _fields_ = (
        ("user_times", ctypes.c_int64 * 2),
        ("flags", wintypes.DWORD),
        ("working_set", ctypes.c_size_t * 2),
        ("active_processes", wintypes.DWORD),
        ("affinity", ctypes.c_size_t),
        ("classes", wintypes.DWORD * 2),
    )


class _ExtendedLimits(ctypes.Structure):
    _fields_ = (
        ("basic", _BasicLimits),
        ("io_counters", ctypes.c_uint64 * 6),
        ("memory", ctypes.c_size_t * 4),
    )


class _ProcessList(ctypes.Structure):
    _fields_ = (
        ("assigned", wintypes.DWORD),
        ("listed", wintypes.DWORD),
        ("ids", ctypes.c_size_t * _MOST_LISTED),
    )


def start(command: str | Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    """Start a process in a new job object. It is suspended until then, so no child escapes."""
    flags = subprocess.CREATE_NEW_PROCESS_GROUP | _CREATE_SUSPENDED
    process = subprocess.Popen(command, creationflags=flags, **options)
    handle = wintypes.HANDLE(int(process._handle))  # type: ignore[attr-defined]
    try:
        # If any of this is refused, the process still runs, and `kill_tree` finds its children.
        job = _objects[process.pid] = wintypes.HANDLE(_kernel.CreateJobObjectW(None, None))
        limits = _ExtendedLimits()
        limits.basic.flags = _KILL_ON_CLOSE | _BREAKAWAY_OK | _DIE_ON_UNHANDLED_EXCEPTION
        size = ctypes.sizeof(limits)
        _kernel.SetInformationJobObject(job, _EXTENDED_LIMITS, ctypes.byref(limits), size)
        _kernel.AssignProcessToJobObject(job, handle)
    finally:
        _resume(handle)
    return process


def members(leader: int) -> list[int]:
    """The ids of the living processes in the job object that began with `leader`."""
    found = _ProcessList()
    if (job := _objects.get(leader)) is not None:
        size = ctypes.sizeof(found)
        _kernel.QueryInformationJobObject(job, _PROCESS_LIST, ctypes.byref(found), size, None)
    return list(found.ids[: found.listed])


def end(leader: int) -> None:
    """End all processes of the job object that began with `leader`, if there is one."""
    if (job := _objects.pop(leader, None)) is not None:
        _kernel.TerminateJobObject(job, 1)
        _kernel.CloseHandle(job)
