"""Ride out an object store's passing errors."""

import errno
import time
from collections.abc import Callable
from typing import TypeVar

from favoflow.errors import FavoflowError

WAITS = (0.5, 1, 2, 4, 8, 15)  # seconds, on top of the storage client's own retries
CLIENTS = ("botocore", "aiobotocore", "aiohttp", "gcsfs", "google", "azure")
LASTING = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS, errno.EINVAL)
Result = TypeVar("Result")


def is_storage_error(error: BaseException) -> bool:
    return isinstance(error, OSError) or type(error).__module__.partition(".")[0] in CLIENTS


def _may_pass(error: Exception) -> bool:
    if isinstance(error, FileNotFoundError | PermissionError | IsADirectoryError | NotADirectoryError | FavoflowError):
        return False
    lasting = getattr(error, "errno", None) in LASTING or "Credential" in type(error).__name__
    return is_storage_error(error) and not lasting and "Validation" not in type(error).__name__


def patiently(action: Callable[[], Result], remote: bool) -> Result:
    """Run `action`, and on a remote store try again for about half a minute."""
    for wait in WAITS if remote else ():
        try:
            return action()
        except Exception as error:
            if not _may_pass(error):
                raise
        time.sleep(wait)
    return action()
