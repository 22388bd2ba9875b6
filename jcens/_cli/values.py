"""The values of options: numbers, NAME=VALUE pairs, schemes and priors."""

import math
import re
import tomllib
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import typer

from jcens._families.derived.names import split_outside_brackets
from jcens._families.registry import spelt_like

Texts = list[str] | None


def listed(texts: Iterable[str] | None) -> list[str]:
    """The items of an option that may be repeated, or hold several with commas between them and outside brackets."""
    return [item for text in texts or () for item in split_outside_brackets(text) if item]


def as_number(text: str, flag: str) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise ValueError(f"{flag}: {text!r} is not a number such as 1500 or 0.25")
    return value


def pairs(texts: Iterable[str] | None, flag: str, example: str) -> dict[str, str]:
    """NAME=VALUE options by name."""
    found: dict[str, str] = {}
    for text in texts or ():
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (equals and name.isidentifier() and value):
            raise ValueError(f"{flag} takes NAME=VALUE, such as {example}, not {text!r}")
        if name in found:
            raise ValueError(f"{flag} gives {name} twice")
        found[name] = value
    return found


def parameters(texts: Iterable[str] | None, flag: str) -> dict[str, float]:
    return {name: as_number(text, f"{flag} {name}") for name, text in pairs(listed(texts), flag, "shape=2").items()}


def family_option(text: str) -> Any:
    """A family by its name, or one that a TOML file defines: FILE.toml, or FILE.toml:NAME if it has several."""
    from jcens._families import family_named

    if not (parts := re.fullmatch(r"(.*\.toml)(?::([\w-]+))?", text, re.IGNORECASE)):
        return family_named(text)
    from jcens._study.specification import families, read_toml

    try:
        defined = families(read_toml(parts[1]))
    except (OSError, ValueError) as error:
        raise ValueError(f"--family {parts[1]}: {getattr(error, 'strerror', None) or error}") from None
    if (name := spelt_like(parts[2] or (next(iter(defined)) if len(defined) == 1 else ""), defined)) is None:
        names = " or ".join(f"{parts[1]}:{each}" for each in defined)
        raise ValueError(f"--family {text}: " + (f"give {names}" if defined else "it has no [families.NAME] table"))
    return defined[name]


def built(tag: str, text: str, flag: str) -> Any:
    """The scheme or prior written as `name`, `name:key=value,…` or `name(key=value, …)`. Values are in TOML."""
    from jcens._study.kinds import KINDS
    from jcens._study.specification import rebuild

    parts = re.fullmatch(r"\s*([\w-]+)\s*(?::(.*)|\((.*)\))?\s*", text)
    try:
        table = tomllib.loads(f"table = {{{parts[2] or parts[3] or ''}}}")["table"] if parts else None
    except tomllib.TOMLDecodeError:
        table = None
    if parts is None or table is None:
        raise ValueError(f"{flag} takes NAME or NAME:KEY=VALUE,KEY=VALUE, with numbers written like 0.5, not {text!r}")
    return rebuild(next(kind for kind in KINDS if kind.tag == tag), table | {tag: parts[1].lower()}, flag)


def option(panel: str | None, metavar: str | None, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, rich_help_panel=panel, show_default=False)


def check_new(flag: str, path: Path | None, endings: Collection[str] = (), made: Path | None = None) -> None:
    """Before any work. The folder `made` need not exist yet."""
    if path is None:
        return
    if endings and path.suffix[1:].lower() not in endings:
        raise ValueError(
            f"{flag} {path}: give a name that ends in {'.png, .pdf or .svg' if 'png' in endings else '.html'}"
        )
    if path.exists():
        raise ValueError(f"{flag} {path}: that file exists; remove it or choose another name")
    if not path.parent.is_dir() and path.parent != made:
        raise ValueError(f"{flag} {path}: there is no folder {path.parent}")
