"""Check the limits of each thermal curve, which would give nonsense if out of order."""

from collections.abc import Iterator
from contextlib import suppress

from ..errors import ModelError
from ..language.syntax.parser import Node
from .tables import Tables
from .values import Reader, source


def check_thermal_limits(tables: Tables, reader: Reader) -> None:
    for key in ("equations", "where", "parameters", "initial"):
        for name, written in tables.get(key, {}).items():
            if not isinstance(written, str) or "thermal" not in written:
                continue
            text = source(written, f"{key}.{name}")
            for call in _thermal_calls(reader.scope.tree(text)):
                limits = []
                for node in call.children[1:]:
                    # A limit that varies in space or time is not one number, and is let pass.
                    with suppress(ModelError):
                        limits.append(reader.number(text.text[node.start : node.end], text.place))
                if limits != sorted(set(limits)):
                    message = (
                        "the temperatures must rise, as in thermal(T, lowest, best, highest), but "
                        f"they are {', '.join(f'{limit:g}' for limit in limits)}."
                    )
                    raise text.error(call.start, call.end, message)


def _thermal_calls(node: Node) -> Iterator[Node]:
    if (node.kind, node.text) == ("call", "thermal"):
        yield node
    for child in node.children:
        yield from _thermal_calls(child)
