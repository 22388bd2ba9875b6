"""The answer of `jcens fit --bayes`."""

import re
from collections.abc import Callable
from typing import Any

import jcens
from jcens._cli.answers import Answer, Row
from jcens._cli.groups import Groups
from jcens._cli.values import Request, built, pairs


def priors(texts: list[str] | None) -> Any:
    """A prior for each named parameter, or one for them all."""
    if texts and len(texts) == 1 and not re.match(r"\s*\w+\s*=", texts[0]):
        return built("prior", texts[0], "--prior")
    named = pairs(texts, "--prior", "shape=gamma:shape=4,rate=2")
    return {name: built("prior", text, f"--prior {name}") for name, text in named.items()} or None


def answer(
    groups: Groups,
    family: type[jcens.Family],
    fixed: dict[str, float],
    requests: list[Request],
    level: float,
    interval: str,
    options: dict[str, Any],
) -> tuple[Answer, Callable[[], Any]]:
    """The answer, and a function that draws the posterior."""
    with groups.naming_lines():
        post = jcens.posterior(family, groups.sample, fixed=fixed, **options)

    def row(of: Any, name: str | None = None) -> Row:
        found = {key: getattr(of, key) for key in ("mean", "sd", "median", "mcse", "ess", "rhat")}
        limits = of.hpd(level) if interval == "hpd" else of.interval(level)
        lower, upper = limits if name is None else limits[name]
        found = {key: value if name is None else value[name] for key, value in found.items() if value is not None}
        return Row(found.pop("mean"), found.pop("sd"), lower, upper, found)

    def quantity(request: Request) -> Any:
        if request.kind == "mean":
            return post.function(_mean, lower=family.support[0], upper=family.support[1])
        return getattr(post, request.kind)(request.at)

    held = {name: Row(value, 0.0, value, value) for name, value in fixed.items()}
    assert isinstance(post.prior, dict)  # a joint prior cannot be written as a flag
    priors, problems = {name: str(prior) for name, prior in post.prior.items()}, post._problems()
    found = Answer(
        title=f"{family.__name__} posterior by {post.method}",
        family=family.name,
        groups=groups,
        status=post.status,
        params={name: held.get(name) or row(post, name) for name in family._ranges},
        level=level,
        method=interval,
        fixed=fixed,
        quantities={request: row(quantity(request)) for request in requests},
        headings=("mean", "sd"),
        explanations={status: _reason(problems, status) for status in jcens.Status},
        notes=["prior: " + "; ".join(f"{name} {prior}" for name, prior in priors.items())],
        extras={"method": post.method, "prior": priors, "acceptance": post.acceptance},
    )
    return found, lambda: jcens.plots.posterior(post, level=level, interval=interval).flat[0].figure


def _reason(problems: list[str], status: jcens.Status) -> str:
    """The posterior's words on one status, without its count of the samples."""
    reasons = (line.removesuffix(f" ({status.name})") for line in problems if line.endswith(f"({status.name})"))
    return re.sub(r"^[\d,]+ of [\d,]+ samples: ", "", next(reasons, ""))


def _mean(distribution: jcens.Family) -> Any:
    return distribution.mean()
