"""A recursive-descent parser from tokens to a syntax tree."""

from collections.abc import Callable, Container
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Literal

from ...errors import ModelError
from .tokens import Source, Token, tokenize

#: Each level of brackets takes a dozen calls, and Python allows a thousand.
MAX_NESTING = 40

_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_PREFIXES = {"∇": "grad", "Δ": "laplace", "√": "sqrt"}

Kind = Literal["number", "name", "call", "group", "sum", "product", "power", "compare", "logic"]


@dataclass(frozen=True)
class Node:
    """`text` is a number, name, function or operator; `signs` go before a chain's children."""

    kind: Kind
    text: str
    start: int
    end: int
    children: tuple["Node", ...] = ()
    signs: tuple[str, ...] = ()


def parse(source: Source, values: Container[str]) -> Node:
    """Parse `source`. A bracket after a name in `values` is a product, after any other a call."""
    return _Parser(source, values).whole()


def _join(kind: Kind, text: str, children: list[Node], signs: tuple[str, ...] = ()) -> Node:
    return Node(kind, text, children[0].start, children[-1].end, tuple(children), signs)


class _Parser:
    def __init__(self, source: Source, values: Container[str]) -> None:
        self.source, self.values = source, values
        self.tokens = [part for token in tokenize(source) for part in self.reread(token)]
        self.position = self.depth = 0

    def reread(self, token: Token) -> list[Token]:
        """Words and letters that are operators unless the user has declared them."""
        if token.kind != "name" or token.text in self.values:
            return [token]
        if token.text in ("and", "or", "not"):
            return [replace(token, kind="sign")]
        head, delta, tail = token.text.partition("Δ")
        if not delta or (head and head not in self.values):
            return [token]
        at = token.start + len(head)
        parts = [
            Token("name", head, token.start, at),
            Token("sign", delta, at, at + 1),
            Token("name", tail, at + 1, token.end),
        ]
        return [part for part in parts if part.text]

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self) -> Token:
        self.position += 1
        return self.tokens[self.position - 1]

    def sees(self, *signs: str) -> bool:
        return self.next.kind == "sign" and self.next.text in signs

    def error(self, first: Token | Node, last: Token | Node, message: str) -> ModelError:
        return self.source.error(first.start, last.end, message)

    def text(self, node: Node) -> str:
        return self.source.text[node.start : node.end]

    def nested(self, rule: Callable[[], Node]) -> Node:
        self.depth += 1
        if self.depth > MAX_NESTING:
            message = f"nested more than {MAX_NESTING} deep. Name inner parts in `where`."
            raise self.error(self.next, self.next, message)
        node = rule()
        self.depth -= 1
        return node

    def whole(self) -> Node:
        node = self.either()
        if self.next.kind != "end":
            raise self.unexpected()
        return node

    def unexpected(self) -> ModelError:
        token = self.next
        if token.kind == "end":
            message = "the text ends where a value should follow."
        elif token.text == "=":
            message = "write only the right-hand side, without '='. To compare, write '=='."
        elif token.text == ",":
            message = "unexpected comma. Decimals are written with a point: 0.5."
        elif self.source.text[token.start] == "|":
            message = "'|' means 'or'. Write abs(u) for an absolute value."
        elif token.text in _CLOSERS.values():
            message = f"unexpected '{token.text}': it closes nothing, or a value is missing."
        else:
            message = f"unexpected '{token.text}': a value or an operator is missing before it."
        return self.error(token, token, message)

    def either(self) -> Node:
        return self.logic("or", lambda: self.logic("and", self.negation))

    def logic(self, word: str, rule: Callable[[], Node]) -> Node:
        parts = [rule()]
        while self.sees(word):
            self.take()
            parts.append(rule())
        return _join("logic", word, parts) if parts[1:] else parts[0]

    def negation(self) -> Node:
        if self.sees("not"):
            self.take()
            return _join("logic", "not", [self.nested(self.negation)])
        parts, signs = [self.sum()], []
        while self.sees(*_COMPARISONS):
            signs.append(self.take().text)
            parts.append(self.sum())
        pairs = [_join("compare", s, list(p)) for s, p in zip(signs, pairwise(parts), strict=True)]
        return _join("logic", "and", pairs) if pairs[1:] else (pairs or parts)[0]

    def sum(self) -> Node:
        start, parts, signs = self.next.start, [], []
        while True:
            signs.append(self.take().text if self.sees("+", "-") else "+")
            parts.append(self.product())
            if not self.sees("+", "-"):
                break
        if signs == ["+"]:
            return parts[0]
        return replace(_join("sum", "", parts, tuple(signs)), start=start)

    def product(self) -> Node:
        parts, signs = [self.signed()], ["*"]
        while True:
            if self.sees("*", "/", "·"):
                signs.append(self.take().text)
                parts.append(self.signed())
            elif self.next.kind in ("name", "number") or self.sees(*_CLOSERS, *_PREFIXES):
                factor = self.power()
                self.check_juxtaposition(parts[-1], factor, signs[-1])
                signs.append("*")
                parts.append(factor)
            else:
                return _join("product", "", parts, tuple(signs)) if parts[1:] else parts[0]

    def check_juxtaposition(self, left: Node, right: Node, sign_before: str) -> None:
        """Refuse a product without a sign wherever it can be read in two ways."""
        a, b = self.text(left), self.text(right)
        base = right.children[0] if right.kind == "power" else right
        if base.kind == "number":
            message = f"an operator is missing. Write {a}*{b} for a product, {a}^{b} for a power."
        elif sign_before == "/":
            message = f"this is ambiguous. Write .../({a}*{b}) to divide by both, or .../{a}*{b}."
        elif left.kind == "name" and self.looks_like_point(base):
            message = (
                f"'{a}' is not a function, and an expression cannot take its value at one place "
                "or time. A start goes under initial, and a wall's value under boundary, where "
                f"plain {a} is its value at the wall. For its mean around a place, write "
                f"integral(w*{a})/integral(w) with a narrow weight w."
            )
        elif left.kind == "name" and self.looks_like_arguments(base):
            message = (
                f"'{a}' is not a function. Write {a}*{b} for a product, or just {a} "
                f"if it is defined in terms of {self.text(base)[1:-1]}. An expression cannot take "
                "a value at one place."
            )
        elif left.kind == "power" and left.end == right.start and self.runs_on(left):
            message = f"it is unclear where the exponent ends. Write {a}*{b}, or bracket it."
        else:
            return
        raise self.error(left, right, message)

    def looks_like_arguments(self, node: Node) -> bool:
        if node.kind == "group":
            return node.children[0].kind in ("name", "number")
        return node.kind == "call" and self.text(node).startswith("(")

    def looks_like_point(self, node: Node) -> bool:
        """u(0), u[0] and u(x, 0)."""
        return self.looks_like_arguments(node) and any(c.kind == "number" for c in node.children)

    def runs_on(self, power: Node) -> bool:
        """u^2v is a product by custom; 10^2u and u^a(1 - u) may not be."""
        base, exponent = power.children
        if exponent.kind == "group" or "^" not in self.text(power).replace("**", "^"):
            return False
        return base.kind == "number" or exponent.kind != "number"

    def signed(self) -> Node:
        if not self.sees("+", "-"):
            return self.power()
        sign = self.take()
        operand = self.nested(self.signed)
        return Node("sum", "", sign.start, operand.end, (operand,), (sign.text,))

    def power(self) -> Node:
        base = self.atom()
        if self.next.kind == "superscript":
            token = self.take()
            if not token.text.removeprefix("-").removeprefix("+").isdigit():
                raise self.error(token, token, "this exponent is not a number.")
            exponent = Node("number", token.text, token.start, token.end)
        elif self.sees("^"):
            self.take()
            exponent = self.nested(self.signed)
        else:
            return base
        return _join("power", "", [base, exponent])

    def atom(self) -> Node:
        token = self.next
        if self.sees(*_PREFIXES):
            return self.prefixed()
        if self.sees(*_CLOSERS):
            items, end = self.bracketed()
            if len(items) == 1:
                return Node("group", "", token.start, end, items)
            if token.text == "(" and all(item.kind == "number" for item in items):
                message = "write a decimal with a point, 0.5, or a vector as [a, b]."
                raise self.source.error(token.start, end, message)
            return Node("call", "vector", token.start, end, items)
        if token.kind not in ("number", "name"):
            raise self.unexpected()
        self.take()
        if token.kind == "name" and token.text not in self.values and self.sees("("):
            items, end = self.bracketed()
            return Node("call", token.text, token.start, end, items)
        return Node("number" if token.kind == "number" else "name", token.text, *_span(token))

    def bracketed(self) -> tuple[tuple[Node, ...], int]:
        opener = self.take()
        items = [self.nested(self.either)]
        while self.sees(","):
            self.take()
            items.append(self.nested(self.either))
        if self.sees(_CLOSERS[opener.text]):
            return tuple(items), self.take().end
        if self.next.kind == "end" or self.sees(*_CLOSERS.values()):
            message = f"this '{opener.text}' is never closed: add '{_CLOSERS[opener.text]}'."
            raise self.error(opener, opener, message)
        raise self.unexpected()

    def prefixed(self) -> Node:
        """∇u, ∇²u, ∇·F, Δu and √u, which act on the one name or bracket that follows."""
        token = self.take()
        function = _PREFIXES[token.text]
        if function == "grad" and self.sees("·"):
            self.take()
            function = "div"
        elif function == "grad" and (self.sees("^") or self.next.kind == "superscript"):
            self.position += self.sees("^")
            if self.next.text != "2":
                raise self.error(token, self.next, "write ∇², or nest: laplace(laplace(u)).")
            self.take()
            function = "laplace"
        operand = self.nested(self.atom)
        if self.sees("^") or self.next.kind == "superscript":
            inner = self.text(operand)
            message = f"this is ambiguous. Write {function}({inner}^n) or {function}({inner})^n."
            raise self.error(token, self.next, message)
        argument = operand.children[0] if operand.kind == "group" else operand
        return Node("call", function, token.start, operand.end, (argument,))


def _span(token: Token) -> tuple[int, int]:
    return token.start, token.end
