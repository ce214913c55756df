"""Keep each finished run of a sweep on disk, so that an interrupted sweep can go on."""

import json
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...errors import ModelError
from ...io.safe_write import whole_file
from ...io.stored_model import FORMAT_VERSION as RESULT_FORMAT
from .task import Record

FORMAT_VERSION = 1
#: Said of a run from before results of format 2, lest the change pass for a parameter's effect.
_MADE_EARLIER = (
    "This run was made by an earlier ecopde, whose numbers may differ from those of the other "
    "runs, above all on a mask. To compare them, start afresh with --overwrite (overwrite=True)."
)


class Journal:
    """One .npz file for each run, in `folder`, marked with the sweep's `fingerprint`."""

    def __init__(self, folder: Path, fingerprint: str) -> None:
        self._folder, self._fingerprint = folder, fingerprint

    def files(self) -> list[Path]:
        return sorted(self._folder.glob("run-*.npz"))

    def write(self, index: int, record: Record) -> None:
        header = {
            "format_version": FORMAT_VERSION,
            "result_format": RESULT_FORMAT,
            "fingerprint": self._fingerprint,
            "index": index,
            "dimensions": {name: axes for name, (axes, _) in record.items()},
        }
        arrays = [values for _, values in record.values()]
        with whole_file(self._folder / f"run-{index}.npz", overwrite=True) as scratch:
            np.savez(scratch, *arrays, header=json.dumps(header))

    def read(self) -> Iterator[tuple[int, Record]]:
        for path in self.files():
            header = None
            # A damaged file only costs its run.
            with suppress(OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
                header, record = _load(path)
            if header is None:
                continue
            if header["format_version"] != FORMAT_VERSION:
                raise ModelError(f"{path} is from a newer ecopde. Upgrade ecopde.")
            require_same(header["fingerprint"], self._fingerprint)
            if "result_format" not in header:
                record["message"] = (
                    (),
                    np.array(f"{_MADE_EARLIER} {record['message'][1]}".strip()),
                )
            yield header["index"], record

    def clear(self) -> None:
        for path in self.files():
            path.unlink()


def require_same(earlier: str | None, now: str) -> None:
    if earlier != now:
        raise ModelError(
            "Cannot resume: the model, the grid, the values or the seeds differ from those of the "
            "earlier sweep. Repeat it as it was, or start afresh with --overwrite (overwrite=True)."
        )


def _load(path: Path) -> tuple[dict, Record]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        header = json.loads(str(archive["header"]))
        entries = enumerate(header.get("dimensions", {}).items())
        return header, {name: (tuple(axes), archive[f"arr_{i}"]) for i, (name, axes) in entries}
