"""Names for the types that many packages pass to each other."""

from os import PathLike
from typing import TYPE_CHECKING, TypeAlias

if TYPE_CHECKING:
    import numpy as np

#: One number, or an array of them that broadcasts against its fellows.
Numbers: TypeAlias = "float | np.ndarray"
FilePath: TypeAlias = str | PathLike[str]
