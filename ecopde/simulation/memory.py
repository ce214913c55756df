"""Refuse a run that cannot fit in memory, before anything large is allocated."""

from ..errors import ModelError
from ..machine import memory_left

FLOAT_BYTES = 8
#: Any machine has this much, and a small run should not wait for psutil to say so.
_NEGLIGIBLE_BYTES = 2**26
#: An absurd size is cut to this before it is printed, or it would overflow a float.
_LARGEST_SHOWN = 10**300


def require_memory(working: int, frames: int = 0) -> None:
    """`working` bytes are for the solver, and `frames` bytes for the frames kept in memory."""
    if working + frames < _NEGLIGIBLE_BYTES or working + frames <= (free := available_memory()):
        return
    advice = "Use fewer cells (domain.cells), or fewer frames (run.frames)."
    if working <= free:
        advice = (
            f"Its frames take {size_text(frames)}: stream them to disk with output='out.nc', or "
            "keep fewer (run.frames)."
        )
    raise ModelError(
        f"This run needs at least {size_text(working + frames)} of memory, and "
        f"{size_text(free)} is free. {advice}"
    )


def available_memory() -> int:
    """The least that the machine, a container or a queue, and the process's own limit leave."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    room = [psutil.virtual_memory().available, *memory_left(used.rss)]
    if hasattr(process, "rlimit") and (cap := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        room.append(cap - used.vms)
    return max(0, min(room))


def size_text(size: int) -> str:
    for unit, scale in (("PB", 10**15), ("TB", 10**12), ("GB", 10**9)):
        if size >= scale:
            return f"{min(size, _LARGEST_SHOWN) / scale:.3g} {unit}"
    return f"{size / 10**6:.3g} MB"
