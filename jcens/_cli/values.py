"""The values of options: numbers, NAME=VALUE pairs, quantities, schemes and priors."""

import math
import re
import tomllib
from collections.abc import Iterable
from typing import Any, NamedTuple


class Request(NamedTuple):
    """A quantity that the user asked for. `kind` is the method of a fit that gives it."""

    label: str
    kind: str
    at: float | None = None


def listed(texts: Iterable[str] | None) -> list[str]:
    """The items of an option that may be repeated, or hold several with commas between."""
    return [item.strip() for text in texts or () for item in text.split(",") if item.strip()]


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


def quantile_request(text: str) -> Request:
    """B10, 10% and 0.1 all ask for the time by which a tenth has failed."""
    plain = re.sub(r"^[Bb]|%$", "", text.strip())
    try:
        share = 0.5 if text == "median" else float(plain) / (1 if plain == text.strip() else 100)
    except ValueError:
        share = math.nan
    if not 0 < share < 1:
        raise ValueError(f"--quantile takes a share between 0 and 1, written as 0.1, 10% or B10, not {text!r}")
    return Request(f"B{100 * share:.10g}", "quantile", share)


def time_requests(kind: str, texts: Iterable[str] | None) -> list[Request]:
    """One time for each use of the option: a comma in it could be a decimal or a thousands mark."""
    words = kind.replace("_", " ")
    times = (as_number(text, f"--{words.replace(' ', '-')}") for text in texts or ())
    return [Request(f"{words} {'to' if kind == 'restricted_mean' else 'at'} {t:.10g}", kind, t) for t in times]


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
