"""The [fronts] and [ranges] tables."""

from collections.abc import Mapping
from typing import Any

from ..errors import ModelError
from .domain import Domain
from .values import Reader

Fronts = Any


def read_fronts(
    fronts: Mapping[str, Any], ranges: Mapping[str, Any], domain: Domain | None, reader: Reader
) -> Fronts | None:
    if fronts or ranges:
        raise ModelError("fronts: moving meshes are not supported.")
    return None
