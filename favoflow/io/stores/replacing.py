"""Take an old store out of the way of a new one. Only what favoflow wrote is removed, and no file beside it."""

import os
import uuid

from favoflow.io.location import MANIFEST, Location
from favoflow.io.stores.claims import Claim
from favoflow.io.stores.layout import BLOCKS, LIVE, METADATA, NEXT, RECEIPTS, SCRATCH, Manifest, read_manifest

OWN_RECORDS = (BLOCKS, RECEIPTS, LIVE, SCRATCH)


def arrays_of(manifest: Manifest | None) -> list[str]:
    """The folders that belong to a store: its own arrays, and those of an older one that it has yet to remove."""
    names = [*manifest["arrays"], *manifest.get("to_remove", ())] if manifest else []
    return sorted({name for name in names if name not in ("", ".", "..") and "/" not in name})


def clear(location: Location, names: list[str], claim: Claim) -> None:
    for name in (*names, *OWN_RECORDS):
        (location / name).remove(claim.check)


def is_waiting(location: Location) -> bool:
    """Whether a whole new store lies in NEXT."""
    return location.is_local and (location / NEXT / METADATA).stamp() is not None


def move_in(location: Location, claim: Claim) -> None:
    """Swap the whole store in NEXT for the old one, on a disk. If this is cut short, calling it again finishes it."""
    waiting, old, new = location / NEXT, read_manifest(location), read_manifest(location / NEXT)
    trash = waiting / f"{uuid.uuid4().hex}.old"

    def discard(name: str) -> None:
        if os.path.lexists((location / name).path):  # renamed, since removing takes long
            os.rename((location / name).path, f"{trash.path}/{uuid.uuid4().hex}")

    def swap() -> None:
        os.makedirs(trash.path)
        if new is not None:
            for name in (METADATA, LIVE, SCRATCH, *set(arrays_of(old)) - set(new["arrays"])):
                discard(name)
            if not new["shapes"]:
                discard(BLOCKS)
            for name in (*new["arrays"], BLOCKS, RECEIPTS):
                if os.path.lexists((waiting / name).path):
                    discard(name)
                    os.rename((waiting / name).path, (location / name).path)
            os.replace((waiting / MANIFEST).path, (location / MANIFEST).path)
            location.sync([MANIFEST])
        os.replace((waiting / METADATA).path, (location / METADATA).path)

    claim.check()
    location.attempt(swap, "write")
    location.sync([METADATA])
    waiting.remove()
