"""Count the operations in symq's form of a result, and in the form that books and papers print.

python benchmarks/typography.py [-v]
"""

import sys
from functools import partial
from statistics import mean

from formulas import TRUE, source

import symq
from symq import workers
from symq.notation.atoms import Quantity
from symq.notation.definitions import define
from symq.notation.tree import Node
from symq.publish.paper import Item
from symq.publish.sources import paper_from, shipped
from symq.verify.check import read
from symq.verify.derive import derived, in_authors_symbols
from symq.verify.setting import Setting, setting


def operations(node: Node) -> int:
    """Each +, -, product, quotient, power, factorial, sum and function counts 1."""
    own = len(node.children) - 1 if node.kind in ("add", "mul") else int(bool(node.children))
    if node.kind == "add":  # a - b is one operation
        return own + sum(operations(c.children[0] if c.kind == "neg" and i else c) for i, c in enumerate(node.children))
    return own + sum(map(operations, node.children))


def compared(current: Setting, text: str) -> tuple[int, int, str] | None:
    """For a true formula that gives one quantity in the parameters alone."""
    statement = read(current, text)[0].readings()[0]
    first, last = (link.claim(statement) for link in (statement.links()[0], statement.links()[-1]))
    if not isinstance(first.left, Quantity) or last.right.has(Quantity) or last.model != current.model:
        return None
    result = in_authors_symbols(derived(first.model, first.left, first.given, special=False), current)
    if result.formula is None or result.expr.has(Quantity):
        return None
    names = define(result.formula.definitions, current.scope)[1]
    ours = operations(result.formula.node) + sum(operations(name.body) for name in names)
    return ours, operations(statement.relation.children[-1]), f"{text}\n    {result.formula.text}"


def main() -> None:
    groups = {"textbooks": [(setting(symq.model(source(model)), lets), text) for model, lets, text, *_ in TRUE]}
    for key in shipped():
        groups[key] = [
            (section.setting(item.lets), item.correction or item.text)
            for section in paper_from(key).sections
            for item in section.entries
            if isinstance(item, Item) and item.kind == "claim" and (item.correction or item.expect != "refuted")
        ]
    print("| source | formulas | mean ratio | largest ratio | over 1.2 |\n|---|--:|--:|--:|--:|")
    for name, cases in groups.items():
        found = [row for row in workers.run([partial(compared, *case) for case in cases]) if row and row[1]]
        ratios = [ours / theirs for ours, theirs, _ in found]
        over = sum(ratio > 1.2 for ratio in ratios)
        print(f"| {name} | {len(found)} | {mean(ratios):.2f} | {max(ratios):.2f} | {over} |")
        for ours, theirs, text in found if "-v" in sys.argv else ():
            print(f"{ours} against {theirs}: {text}")


if __name__ == "__main__":
    main()
