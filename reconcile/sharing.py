"""Keeps a shared folder usable by its whole group, whatever each member's umask.

A folder is shared if its group may write to it and it is set-group-ID. The umask itself is left alone, since it also
protects what a person writes elsewhere. On Linux a folder's default ACL overrides it, for every program. Only the
owner can set one, so what is made directly in a book's folder goes through `share` or `make_folder`. What is already
there keeps its permissions, since someone may have narrowed them on purpose.
"""

import os
import stat
import struct
import sys
from contextlib import suppress
from pathlib import Path

_SHARED = stat.S_IFDIR | stat.S_IWGRP | stat.S_ISGID
_DEFAULT_ACL = "system.posix_acl_default"
_OWNER_AND_GROUP = struct.pack("<I" + "HHi" * 3, 2, 0x01, 7, -1, 0x04, 7, -1, 0x20, 0, -1)
"""What `setfacl -d -m u::rwx,g::rwx,o::-` stores: a version, and then each entry's tag, rights and unused id."""


def is_shared(folder: Path) -> bool:
    with suppress(OSError):
        return folder.stat().st_mode & _SHARED == _SHARED
    return False


def _set_default_acl(folder: Path) -> bool:
    """Returns whether it was set. A folder that has one, or that is another's, is left as it is."""
    with suppress(OSError):
        if sys.platform == "linux" and is_shared(folder) and _DEFAULT_ACL not in os.listxattr(folder):
            os.setxattr(folder, _DEFAULT_ACL, _OWNER_AND_GROUP)
            return True
    return False


def share(path: Path) -> None:
    """Gives the group what the owner has, on what was just made. It does nothing outside a shared folder."""
    if is_shared(path.parent) and not path.is_symlink():
        with suppress(OSError):
            mode = stat.S_IMODE(path.stat().st_mode)
            path.chmod(mode | (mode & stat.S_IRWXU) >> 3 | (stat.S_ISGID if path.is_dir() else 0))
        _set_default_acl(path)


def make_folder(folder: Path) -> None:
    """Makes a folder and its parents, if they are missing."""
    for missing in reversed([path for path in (folder, *folder.parents) if not path.is_dir()]):
        missing.mkdir(exist_ok=True)
        share(missing)


def keep_shared(folder: Path) -> None:
    """Opens to the group what is made from now on in a shared book and its shared subfolders.

    A subfolder that needed no change is not entered, so this costs as little in an old book as in a new one.
    """
    if is_shared(folder):
        _set_default_acl(folder)
        with suppress(OSError):
            for path in folder.iterdir():
                if not path.is_symlink() and _set_default_acl(path):
                    keep_shared(path)
