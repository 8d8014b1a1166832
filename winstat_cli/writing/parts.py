"""The names of parts, and the seal that shows which parts in a folder winstat wrote."""

import re
import zlib
from dataclasses import dataclass

from winstat_cli.core.errors import DataError, UsageError
from winstat_cli.spec.writing import FORMATS

_EXTENSIONS = {name: name for name in FORMATS} | {"markdown": "md", "table": "txt"}
_PART = re.compile(rf"part-([0-9]{{6,}})\.({'|'.join(_EXTENSIONS.values())})")
# A seal's name holds the number of parts and a checksum of their listing.
# The file is empty, since readers of a whole folder pass over empty files.
SEAL = re.compile(r"\.winstat-parts-([0-9]+)-[0-9a-f]{8}")
# A listing maps each name in a folder to what shows that its file has changed, or to None if it is not a plain file.
Listing = dict[str, tuple[int, ...] | None]


def part_path(folder: str, number: int, output_format: str) -> str:
    return f"{folder}/part-{number:06d}.{_EXTENSIONS[output_format]}"


def part_number(name: str) -> int | None:
    return int(found[1]) if (found := _PART.fullmatch(name)) else None


def seal_of(parts: Listing) -> str:
    return f".winstat-parts-{len(parts)}-{zlib.crc32(repr(sorted(parts.items())).encode()):08x}"


@dataclass(frozen=True, eq=False)
class Earlier:
    """A folder's contents at the start. Parts that their seal no longer fits may be anyone's, so they are kept."""

    parts: Listing
    seals: set[str]
    is_sealed: bool

    @classmethod
    def among(cls, path: str, listing: Listing) -> "Earlier":
        """Return the earlier parts in the listing, and refuse a folder that holds anything else."""
        seals = {name: int(found[1]) for name in listing if (found := SEAL.fullmatch(name))}
        files = {name: listing[name] for name in sorted(listing.keys() - seals.keys())}
        names = [name for name, mark in files.items() if mark and part_number(name) is not None]
        parts = [(name, files[name]) for name in names]
        sealed = max((count for seal, count in seals.items() if seal_of(dict(parts[:count])) == seal), default=0)
        own = names[: sealed or None] if seals else []
        if foreign := files.keys() - set(own):
            raise UsageError(
                f"{path} holds {min(foreign)}, which is not a part that winstat wrote",
                "Remove what it holds, or name a new or empty folder with -o.",
            )
        return cls(files, set(seals), bool(sealed))

    def replaceable(self, path: str, now: Listing, new: Listing) -> list[str]:
        """Return the earlier parts that may be replaced. Whatever came or changed during the run is someone else's."""
        old = {name for name, mark in self.parts.items() if now.get(name) == mark}
        if taken := (now.keys() - old) & new.keys():
            raise DataError(
                f"{path}: something else wrote {min(taken)} there during the run, so nothing was replaced",
                "Give each job a folder of its own.",
            )
        return sorted(old)
