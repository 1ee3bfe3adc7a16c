"""Telling that a write failed for want of room, whichever library it went through."""

import errno
import os
import re
from contextlib import suppress
from pathlib import Path

from roundsman.basics.errors import InputError

NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
SAYS_SO = re.compile(r"disk is full|No space left|quota exceeded|File too large")
PROBE_BYTES, MOST_PROBE_BYTES = 1 << 20, 1 << 26


class DiskFullError(InputError):
    """An error about a draft, which is told again under the name that the user gave."""


def disk_full(target: object) -> DiskFullError:
    return DiskFullError(
        f"{target} cannot be written: the disk is full, or your share of it is. Make room, or choose another place."
    )


def says_disk_full(error: BaseException) -> bool:
    if isinstance(error, InputError):
        return isinstance(error, DiskFullError)
    return getattr(error, "errno", None) in NO_ROOM or SAYS_SO.search(str(error)) is not None


def has_run_out(scratch: Path) -> bool:
    """Whether the drafts in this folder could not have grown. GDAL reports only what follows, such as a lost table."""
    try:
        drafted_bytes = sum(path.stat().st_size for path in scratch.rglob("*"))
        with (probe := scratch / ".probe").open("wb") as file:
            file.write(os.urandom(min(PROBE_BYTES + drafted_bytes, MOST_PROBE_BYTES)))
    except OSError as error:
        return says_disk_full(error)
    with suppress(OSError):
        probe.unlink()
    return False
