"""Every formula that is one slip of the pen away from a given one. Diagnosis and the mutation test use them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from symq.notation import tree
from symq.notation.printer import text
from symq.notation.tree import Node

_ONE = tree.number(1)


@dataclass(frozen=True)
class Slip:
    kind: str
    """sign, exponent, index, limit, number, factor, term, symbol, swap or bracket."""
    what: str
    node: Node


def _shifted(node: Node, step: int) -> Node:
    """node + step, with the step merged into a number that is already there."""
    terms = list(node.children) if node.kind == "add" else [node]
    last = terms[-1].children[0] if terms[-1].kind == "neg" else terms[-1]
    if last.kind == "number" and last.text.isdecimal():
        step += int(last.text) * (-1 if terms.pop().kind == "neg" else 1)
    number = tree.number(abs(step))
    return tree.join("add", terms + [number if step > 0 else tree.negated(number)] * (step != 0))


def _raised(base: Node, exponent: Node) -> Node:
    return base if exponent == _ONE else Node("pow", (base, exponent))


def _instead(kind: str, new: Node, old: Node) -> Slip:
    return Slip(kind, f"`{text(new)}` in place of `{text(old)}`", new)


def _with(node: Node, place: int, *children: Node) -> Node:
    parts = [*node.children[:place], *children, *node.children[place + 1 :]]
    return tree.join(node.kind, parts) if node.kind in ("add", "mul") else node.having(*parts)


def _local(node: Node, names: Sequence[Node], is_factor: bool) -> Iterator[Slip]:
    children = node.children
    if node.kind == "add":
        for place, term in enumerate(children):
            yield _instead("sign", _with(node, place, tree.negated(term)), node)
            yield _instead("term", _with(node, place), node)
    elif node.kind == "neg":
        yield _instead("sign", children[0], node)
    elif node.kind == "pow":
        yield from (_instead("exponent", _raised(children[0], _shifted(children[1], step)), node) for step in (1, -1))
        yield _instead("exponent", _raised(children[0], tree.negated(children[1])), node)
        if children[1] != tree.number(2):
            yield _instead("exponent", children[0], node)
    elif node.kind == "mul":
        yield from (_instead("factor", _with(node, place), node) for place in range(len(children)))
    elif node.kind == "div":
        yield _instead("swap", node.having(*children[::-1]), node)
    elif node.kind == "factorial":
        yield from (_instead("index", node.having(_shifted(children[0], step)), node) for step in (1, -1))
        yield _instead("factor", children[0], node)
    elif node.kind in ("sum", "product"):
        for place, step in ((1, 1), (1, -1), (2, 1), (2, -1)):
            if children[place] != tree.name("inf"):
                new = _shifted(children[place], step)
                end = "lower" if place == 1 else "upper"
                yield Slip(
                    "limit",
                    f"the {end} limit `{text(new)}` in place of `{text(children[place])}`",
                    _with(node, place, new),
                )
    elif node.kind == "call":
        for place, child in enumerate(children):
            for step in (1, -1):
                moved = (
                    _with(child, 1, _shifted(child.children[1], step))
                    if child.kind == "relation"
                    else _shifted(child, step)
                )
                yield _instead("index", _with(node, place, moved), node)
    elif node.kind == "number" and node.text.isdecimal():
        yield from (_instead("number", _shifted(node, step), node) for step in (1, -1))
    if node.kind in ("name", "number"):
        yield from (_instead("symbol", other, node) for other in names if other != node)
    if is_factor and node.kind in ("name", "add", "call"):
        yield _instead("exponent", _raised(node, tree.number(2)), node)


def _everywhere(node: Node, names: Sequence[Node], is_factor: bool = True) -> Iterator[Slip]:
    yield from _local(node, names, is_factor)
    for place, child in enumerate(node.children):
        if (node.kind == "relation" and place == 0) or (node.kind == "cases" and place % 2):
            continue
        inner = [*names, tree.name(node.text)] if node.kind in tree.BINDERS and place == 0 else names
        for slip in _everywhere(
            child, inner, node.kind in ("mul", "div", "add", "neg") or (node.kind in tree.BINDERS and place == 0)
        ):
            yield replace(slip, node=node.having(*node.children[:place], slip.node, *node.children[place + 1 :]))


def _swapped(node: Node, first: Node, second: Node) -> Node:
    if node in (first, second):
        return second if node == first else first
    return node.having(*(_swapped(child, first, second) for child in node.children))


def slips(node: Node, names: Sequence[str] = ()) -> Iterator[Slip]:
    """`names` are the symbols that may have been meant in place of another."""
    choices = [tree.name(name) for name in names]
    used = [choice for choice in choices if choice.text in node.names()]
    seen = {node}
    swaps = (
        Slip("swap", f"`{a.text}` and `{b.text}` exchanged", _swapped(node, a, b)) for a, b in combinations(used, 2)
    )
    for slip in (*_everywhere(node, choices), *swaps):
        if slip.node not in seen:
            seen.add(slip.node)
            yield slip
