"""Typeset a syntax tree in the order that the user wrote it."""

import sympy as sp

from .parser import Node

_PREFIXES = {
    "laplace": r"\nabla^2",
    "grad": r"\nabla",
    "gradient": r"\nabla",
    "div": r"\nabla \cdot",
    "divergence": r"\nabla \cdot",
    "d_dx": r"\partial_x",
    "d_dy": r"\partial_y",
    "d_dz": r"\partial_z",
}
_SIGNS = {"<=": r"\le", ">=": r"\ge", "==": "=", "!=": r"\ne", "and": r"\land", "or": r"\lor"}


def name_to_latex(name: str) -> str:
    """Greek names become letters, and Dv is D with a subscript."""
    if len(name) == 2 and name.isalpha() and sp.latex(sp.Symbol(name)) == name:
        name = f"{name[0]}_{name[1]}"
    return str(sp.latex(sp.Symbol(name)))


def to_latex(node: Node) -> str:
    parts = [to_latex(child) for child in node.children]
    match node.kind:
        case "number":
            digits, _, exponent = node.text.lower().partition("e")
            return rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
        case "name":
            return name_to_latex(node.text)
        case "group":
            return _bracketed(parts[0])
        case "sum":
            terms = (f"{sign} {part}" for sign, part in zip(node.signs, parts, strict=True))
            return " ".join(terms).removeprefix("+ ")
        case "product":
            return _product(node)
        case "power":
            return f"{{{parts[0]}}}^{{{_bare(node.children[1])}}}"
        case "call":
            return _call(node, parts)
    if node.text == "not":
        return rf"\lnot {_bracketed(parts[0])}"
    return f" {_SIGNS.get(node.text, node.text)} ".join(parts)


def _bracketed(text: str) -> str:
    return rf"\left({text}\right)"


def _bare(node: Node) -> str:
    return to_latex(node.children[0] if node.kind == "group" else node)


def _product(node: Node) -> str:
    text, whole = "", None
    for sign, child in zip(node.signs, node.children, strict=True):
        part = _bracketed(to_latex(child)) if child.kind == "sum" else to_latex(child)
        if sign == "/":
            text, whole = rf"\frac{{{_bare(whole) if whole else text}}}{{{_bare(child)}}}", None
        elif text:
            needs_dot = sign == "·" or part[0].isdigit()
            text, whole = text + (r" \cdot " if needs_dot else r" \, ") + part, None
        else:
            text, whole = part, child
    return text


def _call(node: Node, parts: list[str]) -> str:
    if node.text in _PREFIXES:
        is_single = node.children[0].kind == "name"
        return f"{_PREFIXES[node.text]} {parts[0] if is_single else _bracketed(parts[0])}"
    if node.text == "sqrt":
        return rf"\sqrt{{{parts[0]}}}"
    if node.text == "abs":
        return rf"\left|{parts[0]}\right|"
    name = node.text.replace("_", r"\_")
    return rf"\operatorname{{{name}}}{_bracketed(', '.join(parts))}"
