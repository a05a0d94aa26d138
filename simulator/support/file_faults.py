"""Why a file could not be written, and what to do about it."""

import errno
from pathlib import Path

_SHARING_VIOLATIONS = (32, 33)  # These are Windows' own error codes.
_IN_USE = "Another program, such as Excel, may have it open. Close it there"
_REMEDIES = {
    errno.ENOSPC: "Free some space, or choose a place on another disk",
    errno.EFBIG: "The disk or your account limits the size of a file. Choose another place",
    errno.EROFS: "Choose a place that you can write to",
    errno.EISDIR: "A folder has that name. Move it, or choose another name",
    errno.ENAMETOOLONG: "Choose a shorter name",
    errno.EMFILE: "Raise the limit on open files (ulimit -n), or use fewer --jobs",
    errno.EBUSY: _IN_USE,
    errno.ETXTBSY: _IN_USE,
    getattr(errno, "EDQUOT", errno.ENOSPC): "Free some space, or choose a place on another disk",
}


class CannotReplace(PermissionError):
    """The new file was written beside the old one, so the folder itself is not at fault."""


def explain(error: OSError) -> str:
    """The file, the cause and the remedy, in sentences."""
    return f"{error.filename or 'output'}: {error.strerror or error}. {_remedy(error)}."


def _remedy(error: OSError) -> str:
    if isinstance(error, CannotReplace) or getattr(error, "winerror", 0) in _SHARING_VIOLATIONS:
        return _IN_USE
    if isinstance(error, PermissionError):
        return "Change its permissions, close it if a program has it open, or choose another place"
    if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.EEXIST) and error.filename:
        return _blocked_path(Path(error.filename))
    return _REMEDIES.get(error.errno or 0, "Check the disk and the name, or choose another place")


def _blocked_path(path: Path) -> str:
    missing = path
    for parent in (path, *path.parents):
        if parent.is_dir():
            break
        if parent.is_symlink() and not parent.exists():
            return f"{parent} is a link to a place that does not exist. Mend it, or choose another"
        if parent.exists() and parent != path:
            return f"{parent} is a file, where a folder is needed. Move it, or choose another place"
        missing = parent
    return f"{missing} is missing and cannot be made. Check the name, and that its disk is there"
