"""The progress bar."""

import sys

_FORMAT = "{percentage:3.0f}%|{bar}| t = {n:.4g} of {total:g} [{elapsed}<{remaining}]"
#: Seconds between updates: often enough to look alive, and seldom enough to keep a log short.
_SECONDS_WHEN_WATCHED, _SECONDS_IN_A_LOG = 0.1, 30
#: A run that ends within this many seconds shows no bar, unless one is asked for.
_QUIET_SECONDS = 1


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
                mininterval=_SECONDS_WHEN_WATCHED if _is_watched() else _SECONDS_IN_A_LOG,
                maxinterval=float("inf"),
                delay=0 if progress else _QUIET_SECONDS,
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
