"""Object stores, through pyarrow's file systems."""

import os
import re
from functools import cache
from typing import Any

from winstat_cli.core.errors import UsageError

# A busy S3 answers 503. The waits between so many attempts double, and add up to about 13 seconds.
# pyarrow cannot repeat a download that is shorter than the server's error message, which has a few hundred bytes.
_ATTEMPTS = 9


def is_remote(path: str) -> bool:
    return bool(re.match(r"[A-Za-z][A-Za-z0-9]+://", path))


def _region_of(bucket: str, configured: str | None) -> str | None:
    """Ask S3 for the bucket's region, since Arrow follows no redirect to it.

    AWS_REGION is the fallback where S3 does not tell.
    """
    from pyarrow import fs

    # These regions have buckets of their own, which the public S3 does not know.
    if configured and configured.startswith(("cn-", "us-gov-", "us-iso", "eu-iso", "eusc-")):
        return configured
    try:
        return str(fs.resolve_s3_region(bucket))
    except OSError:
        # A private network may reach its own region alone.
        if configured:
            return configured
        raise


@cache
def _connected(scheme: str, bucket: str, environment: frozenset[tuple[str, str]]) -> Any:
    """Return a file system that all files of the bucket share, with its credentials and its connections."""
    from pyarrow import fs

    if scheme != "s3":
        return fs.GcsFileSystem()
    endpoint = os.environ.get("AWS_ENDPOINT_URL_S3") or os.environ.get("AWS_ENDPOINT_URL")
    region = os.environ.get("AWS_REGION") or os.environ.get("AWS_DEFAULT_REGION")
    return fs.S3FileSystem(
        endpoint_override=endpoint,
        region=region if endpoint else _region_of(bucket, region),
        retry_strategy=fs.AwsDefaultS3RetryStrategy(max_attempts=_ATTEMPTS),
    )


def file_system(address: str) -> tuple[Any, str]:
    """Return the pyarrow file system for an s3:// or gs:// address, and the path within it."""
    scheme, _, path = address.partition("://")
    if scheme not in ("s3", "gs", "gcs"):
        raise UsageError(f"{address}: only s3:// and gs:// addresses are supported", "Download it, or pipe it in.")
    if not re.fullmatch(r"[^*?\[]+", bucket := path.partition("/")[0]):
        raise UsageError(f"{address}: the address has no bucket", f"Write {scheme}://BUCKET/PATH.")
    return _connected(scheme, bucket, frozenset(os.environ.items())), path.rstrip("/")
