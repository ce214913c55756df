"""What a run needs to go on from where it was: plain arrays in one .npz file."""

import json
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import ModelError
from .safe_write import whole_file

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Checkpoint:
    """The run `fingerprint` after it has stored `frames`."""

    fingerprint: str
    frames: int
    engine: Mapping[str, np.ndarray]
    trackers: Mapping[str, np.ndarray]
    resolution: Mapping[str, np.ndarray]


def write_checkpoint(checkpoint: Checkpoint, path: Path) -> None:
    header = {
        "format_version": FORMAT_VERSION,
        "fingerprint": checkpoint.fingerprint,
        "frames": checkpoint.frames,
    }
    arrays = {
        "header": np.array(json.dumps(header)),
        **with_prefix("engine", checkpoint.engine),
        **with_prefix("trackers", checkpoint.trackers),
        **with_prefix("resolution", checkpoint.resolution),
    }
    with whole_file(path, overwrite=True) as scratch:
        np.savez(scratch, **arrays)  # type: ignore[arg-type]


def read_checkpoint(path: Path) -> Checkpoint:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(str(arrays["header"]))
        version = header["format_version"]
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise ModelError(
            f"The checkpoint {path} is damaged, so the run cannot go on. Its frames are still "
            "good. Start again under another name, or with --overwrite in place of --resume."
        ) from None
    if version != FORMAT_VERSION:
        raise ModelError(f"The checkpoint {path} is from a newer ecopde. Upgrade ecopde.")
    parts = (under_prefix(part, arrays) for part in ("engine", "trackers", "resolution"))
    return Checkpoint(header["fingerprint"], header["frames"], *parts)


def with_prefix(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    return {f"{prefix}.{name}": array for name, array in arrays.items()}


def under_prefix(prefix: str, arrays: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    lead = f"{prefix}."
    return {name[len(lead) :]: array for name, array in arrays.items() if name.startswith(lead)}
