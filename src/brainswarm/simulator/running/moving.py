"""Moving and removing folders of which other programs may hold files open.

Windows neither renames nor empties such a folder. An editor or Explorer holds it for as long as the
user looks, and a virus scanner for a moment after each write.
"""

import contextlib
import os
import shutil
import stat
import time
import uuid
from pathlib import Path

_TRIES, _PAUSE = 4, 0.05


def move(folder: Path, target: Path) -> Path:
    """Give a folder a name that is free. If it is held, it is copied."""
    if not _rename(folder, target):
        shutil.copytree(folder, target, symlinks=True)
        remove(folder)
    return target


def vacate(folder: Path) -> bool:
    """Remove a folder whole or not at all. Return whether its name is now free."""
    if not os.path.lexists(folder):
        return True
    # Under a name that the next run removes, should any of it stay.
    aside = folder.with_name(f"work-{uuid.uuid4().hex[:8]}")
    if renamed := _rename(folder, aside):
        remove(aside)
    return renamed


def remove(folder: Path) -> None:
    """Remove as much of a folder as can be."""
    shutil.rmtree(folder, ignore_errors=True)
    if os.name == "nt" and folder.is_dir():  # there a read-only file cannot be removed
        for path in folder.rglob("*"):
            with contextlib.suppress(OSError):
                path.chmod(stat.S_IWRITE)
        shutil.rmtree(folder, ignore_errors=True)


def _rename(folder: Path, target: Path) -> bool:
    for _ in range(_TRIES):
        with contextlib.suppress(PermissionError):
            folder.rename(target)
            return True
        time.sleep(_PAUSE)
    return False
