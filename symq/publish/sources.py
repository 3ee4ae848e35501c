"""Where a report's subject comes from: a paper that ships with symq, a user's derivation, or a bare model."""

import contextlib
import re
import sys
import traceback
from os import PathLike
from pathlib import Path

import symq
from symq.errors import InputError, SymqError, did_you_mean, excerpt
from symq.files import read_text
from symq.models.model import Model
from symq.models.modelfile import load
from symq.publish.paper import Paper
from symq.verify.ask import usual_quantities


def shipped() -> dict[str, Path]:
    """The derivations by name. A wheel holds them inside the package, and a clone beside it."""
    package = Path(symq.__file__).parent
    folder = next(
        (f for f in (package / "derivations", package.parent / "derivations") if f.is_dir()), package / "derivations"
    )
    return {path.stem: path for path in sorted(folder.glob("[a-z]*.py"))}


def paper_from(source: str | PathLike[str] | Model | Paper) -> Paper:
    if isinstance(source, Paper):
        return source
    if isinstance(source, Model):
        return _about(source, "model", "A queueing model")
    text = str(source)
    if text in shipped() or text.endswith(".py"):
        return _derivation(shipped().get(text, Path(text)))
    if re.fullmatch(r"\w+", text) and not Path(text).is_file():
        raise InputError(f"{excerpt(text)} is not a paper that ships with symq{did_you_mean(text, shipped())}")
    model = load(Path(text) if isinstance(source, PathLike) else text)
    name = "model" if "[" in text else Path(text).stem if text.lower().endswith(".toml") else text.replace("∞", "inf")
    return _about(model, re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:100] or "model", f"The queue {name}")


def _about(model: Model, key: str, title: str) -> Paper:
    paper = Paper(key, title)
    section, quantities = paper.section("The model", model), usual_quantities(model)
    first = next(quantity for quantity in quantities if quantity != "stability")
    for quantity in quantities:
        section.derive(quantity if quantity == "stability" else f"`{quantity}`", quantity, steps=quantity == first)
    return paper


def _derivation(path: Path) -> Paper:
    """Runs the file, which is a Python program, from its own folder so that it finds its model files."""
    source, name = read_text(path), str(path)
    names: dict[str, object] = {"__name__": "derivation", "__file__": str(path.absolute())}
    try:
        with contextlib.chdir(path.absolute().parent), contextlib.redirect_stdout(sys.stderr):
            exec(compile(source, name, "exec"), names)
    except SyntaxError as error:
        raise InputError(f"{path}:{error.lineno}: {error.msg}") from None
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == name]
        cause = str(error) if isinstance(error, SymqError) else f"{type(error).__name__}: {excerpt(str(error), 200)}"
        raise InputError(f"{path}{f':{lines[-1]}' if lines else ''}: {cause}") from None
    papers = list({id(value): value for value in names.values() if isinstance(value, Paper)}.values())
    if len(papers) != 1:
        raise InputError(f"{path}: a derivation makes one symq.Paper, but this file makes {len(papers)}")
    return papers[0]
