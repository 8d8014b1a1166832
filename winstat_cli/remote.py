"""Object stores, through pyarrow's file systems."""

import os
import re
from typing import Any

from winstat_cli.errors import UsageError


def is_remote(path: str) -> bool:
    return bool(re.match(r"[A-Za-z][A-Za-z0-9]+://", path))


def file_system(address: str) -> tuple[Any, str]:
    """The pyarrow file system for an s3:// or gs:// address, and the path within it."""
    scheme, _, path = address.partition("://")
    if scheme not in ("s3", "gs", "gcs"):
        raise UsageError(f"{address}: only s3:// and gs:// addresses are supported", "Download it, or pipe it in.")
    from pyarrow import fs

    if scheme != "s3":
        return fs.GcsFileSystem(), path.rstrip("/")
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    if not region and not endpoint:
        region = fs.resolve_s3_region(path.partition("/")[0])
    return fs.S3FileSystem(endpoint_override=endpoint, region=region), path.rstrip("/")
