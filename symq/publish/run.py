"""Judge the entries of a paper."""

from dataclasses import dataclass, replace

import sympy as sp

from symq.errors import located
from symq.notation.atoms import Quantity
from symq.notation.definitions import renamed
from symq.notation.layout import Formula
from symq.publish.paper import Item, Section
from symq.verify import check
from symq.verify.ask import answer
from symq.verify.claim import ranges_shown, stated
from symq.verify.derive import derived, in_authors_symbols
from symq.verify.result import VERIFIED, Result, prose
from symq.verify.setting import Setting


@dataclass(frozen=True)
class Finding:
    item: Item
    result: Result
    derived: Formula | None = None
    """What the model gives for the quantity that a claim is about."""
    correction: Result | None = None

    @property
    def as_expected(self) -> bool:
        verdict = self.result.verdict
        corrected = self.correction is None or self.correction.verdict in VERIFIED
        return corrected and (verdict in VERIFIED if self.item.expect is None else verdict == self.item.expect)


def finding(section: Section, item: Item, *, beside: bool = True) -> Finding:
    """With `beside`, a claim gets the derived formula to set beside it."""
    with located(prose(item.label)):
        current = section.setting(item.lets)
        if item.kind == "unchecked":
            return Finding(item, Result("", "unchecked", reason=item.note))
        if item.kind == "derived":
            return Finding(
                item, answer(section.model, item.text, (*section.lets, *item.lets), steps=item.steps and beside)
            )
        if item.kind == "condition":
            return Finding(item, check.consistent(current, [item.text]))
        result = check.check(current, item.text)
        if not item.correction:
            return Finding(
                item, result, _beside(current, item.text) if beside and result.verdict in VERIFIED else result.corrected
            )
        correction = check.check(current, item.correction)
        shown = replace(result, corrected=correction.formula) if correction.verdict in VERIFIED else result
        return Finding(item, shown, _beside(current, item.text) if beside else None, correction)


def _beside(current: Setting, text: str) -> Formula | None:
    """The derived formula for the claim's left side, if that is one quantity that has a closed form."""
    statement = check.read(current, text)[0].readings()[0]
    claim = statement.links()[0].claim(statement)
    if not isinstance(claim.left, Quantity) or claim.model != current.model:
        return None
    result = in_authors_symbols(derived(claim.model, claim.left, claim.given, special=False), current)
    if result.verdict not in VERIFIED or result.formula is None or isinstance(result.expr, sp.Piecewise):
        return None
    # A form in quantities that the claim does not mention is no help in reading it.
    left_over, mentioned = (
        {(q.name, len(q.arguments)) for q in side.atoms(Quantity)} for side in (result.expr, claim.right)
    )
    if not left_over <= mentioned or any(q.function == claim.left.function for q in result.expr.atoms(Quantity)):
        return None
    return stated(statement.relation.children[0], renamed(result.formula, current.definitions), ranges_shown(claim))
