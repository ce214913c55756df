"""The progress bar."""

import sys

_FORMAT = "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:g} [{elapsed}<{remaining}]"


def wants_progress(progress: bool | None) -> bool:
    """Unless told, show progress to someone who is watching: in a terminal or a notebook."""
    return _is_watched() if progress is None else progress


class ProgressBar:
    def __init__(self, t: float, t_end: float, progress: bool | None) -> None:
        self._bar = None
        if wants_progress(progress):
            from tqdm import tqdm

            self._bar = tqdm(
                initial=t,
                total=t_end,
                bar_format=_FORMAT,
                miniters=0,
                # A log file gets a line now and then, and a quick run no bar unless it asks.
                mininterval=0.1 if _is_watched() else 30,
                maxinterval=float("inf"),
                delay=0 if progress else 1,
            )

    def show(self, t: float) -> None:
        if self._bar is not None:
            self._bar.update(t - self._bar.n)

    def close(self, t: float) -> None:
        if self._bar is not None:
            self._bar.n = t
            self._bar.close()


def _is_watched() -> bool:
    return "ipykernel.zmqshell" in sys.modules or bool(sys.stderr and sys.stderr.isatty())
