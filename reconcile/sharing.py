"""Keeps a shared folder usable by its whole group, whatever each member's umask.

A folder is shared if its group may write to it and it is set-group-ID. The umask itself is left alone, since it also
protects what a person writes elsewhere. On Linux a folder's default ACL overrides it, for every program. Only the
owner can set one, so what is made directly in a book's folder goes through `share` or `make_folder`.
"""

import os
import stat
import struct
import sys
from contextlib import suppress
from pathlib import Path

_SHARED = stat.S_IWGRP | stat.S_ISGID
_DEFAULT_ACL = "system.posix_acl_default"
_OWNER_AND_GROUP = struct.pack("<I" + "HHi" * 3, 2, 0x01, 7, -1, 0x04, 7, -1, 0x20, 0, -1)
"""What `setfacl -d -m u::rwx,g::rwx,o::-` stores: a version, and then each entry's tag, rights and unused id."""


def is_shared(folder: Path) -> bool:
    with suppress(OSError):
        return folder.stat().st_mode & _SHARED == _SHARED
    return False


def _open_to_group(path: Path) -> bool:
    """Gives the group what the owner has. Returns whether that changed anything; another's file is left as it is."""
    changed = False
    with suppress(OSError):
        mode = path.lstat().st_mode
        wanted = mode | (mode & stat.S_IRWXU) >> 3 | (stat.S_ISGID if stat.S_ISDIR(mode) else 0)
        if wanted != mode and not stat.S_ISLNK(mode):
            path.chmod(stat.S_IMODE(wanted))
            changed = True
        if sys.platform == "linux" and stat.S_ISDIR(mode) and _DEFAULT_ACL not in os.listxattr(path):
            os.setxattr(path, _DEFAULT_ACL, _OWNER_AND_GROUP)
            changed = True
    return changed


def share(path: Path) -> None:
    """For a file or folder that was just made. It does nothing outside a shared folder."""
    if is_shared(path.parent):
        _open_to_group(path)


def make_folder(folder: Path) -> None:
    """Makes a folder and its parents, if they are missing."""
    for missing in reversed([path for path in (folder, *folder.parents) if not path.is_dir()]):
        missing.mkdir(exist_ok=True)
        share(missing)


def keep_shared(folder: Path) -> None:
    """Lets the group write what it can already read in a shared book. What it cannot read is private, and stays so.

    A subfolder that needed no change is not entered, so this costs as little in an old book as in a new one.
    """
    if not is_shared(folder):
        return
    _open_to_group(folder)
    with suppress(OSError):
        group = folder.stat().st_gid
        for path in folder.iterdir():
            with suppress(FileNotFoundError):
                status = path.lstat()
                if status.st_gid == group and status.st_mode & stat.S_IRGRP and _open_to_group(path):
                    keep_shared(path)
