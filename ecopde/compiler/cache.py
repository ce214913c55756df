"""A disk cache that can only cost time: entries are atomic and checked, and faults are misses."""

import hashlib
import os
import tempfile
from contextlib import suppress
from pathlib import Path

_DIGEST_BYTES = hashlib.sha256().digest_size


def directory() -> Path:
    if chosen := os.environ.get("ECOPDE_CACHE"):
        return Path(chosen)
    import platformdirs

    return platformdirs.user_cache_path("ecopde")


def read(key: str) -> bytes | None:
    try:
        stored = (directory() / f"{key}.native").read_bytes()
    except OSError:
        return None
    digest, content = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
    return content if digest == _digest(key, content) else None


def write(key: str, content: bytes) -> None:
    with suppress(OSError):
        folder = directory()
        folder.mkdir(parents=True, exist_ok=True)
        handle, name = tempfile.mkstemp(dir=folder, suffix=".part")
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(_digest(key, content) + content)
            Path(name).replace(folder / f"{key}.native")
        finally:
            Path(name).unlink(missing_ok=True)


def _digest(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()
