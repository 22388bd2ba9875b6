"""The answer of `jcens fit --bayes`."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import jcens
from jcens._bayes.result import posterior_answer, posterior_model, posterior_title, posterior_warnings
from jcens._cli.analysis import Analysis
from jcens._cli.answers import Answer, Row, mean_limits, rows_of
from jcens._cli.non_detects import TWO_SIDED
from jcens._cli.requests import Request
from jcens._cli.values import built
from jcens._fit.effects import links
from jcens.priors import PRIORS

# In scale:age=normal:mu=0,sigma=1 the first part is a coefficient, and in gamma:shape=4,rate=2 it is a prior.
_NAMED = re.compile(
    rf"(?!(?i:{'|'.join(PRIORS)})\s*[:(])(?P<name>`[^`]+`|\w+(?::[^=]+?)?)\s*=\s*(?P<prior>\S.*)", re.DOTALL
)


def priors(texts: list[str] | None) -> Any:
    """A prior for each named parameter, or one for them all."""
    written = [_NAMED.fullmatch(text.strip()) for text in texts or ()]
    if texts and len(texts) == 1 and not written[0]:
        return built("prior", texts[0], "--prior")
    named: dict[str, Any] = {}
    for text, parts in zip(texts or (), written, strict=True):
        if not parts:
            raise ValueError(f"--prior takes NAME=VALUE, such as shape=gamma:shape=4,rate=2, not {text!r}")
        if (name := parts["name"].strip("`")) in named:
            raise ValueError(f"--prior gives {name} twice")
        named[name] = built("prior", parts["prior"], f"--prior {name}")
    return named or None


def answer(
    analysis: Analysis, level: float, interval: str, options: dict[str, Any]
) -> tuple[Answer, Callable[[], Any]]:
    """The answer, and a function that draws the posterior."""
    groups = analysis.groups
    with groups.naming_lines():
        post = jcens.posterior(analysis.family, groups.sample, **analysis.arguments, **options)

    def row(of: Any, name: str | None = None) -> Row:
        found = {key: getattr(of, key) for key in ("mean", "sd", "median", "mcse", "ess", "rhat")}
        limits = of.hpd(level) if interval == "hpd" else of.interval(level)
        lower, upper = limits if name is None else limits[name]
        found = {key: value if name is None else value[name] for key, value in found.items() if value is not None}
        return Row(found.pop("mean"), found.pop("sd"), lower, upper, found)

    quantities: dict[Request, Row] = {}
    for question, asked in analysis.questions:
        quantities |= rows_of(row(posterior_answer(post, question)), asked, groups)
    means = []
    if analysis.mean is not None:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*has no posterior")  # its moments are not shown
            mean = posterior_answer(post, analysis.mean[0])
            means = mean_limits(mean.median, mean.interval(TWO_SIDED)[1], "posterior", analysis.mean[1], groups)
    held = {name: Row(value, 0.0, value, value) for name, value in post.fixed.items()}
    assert isinstance(post.prior, dict)  # a joint prior cannot be written as a flag
    priors, problems = {name: str(prior) for name, prior in post.prior.items()}, posterior_warnings(post)
    found = Answer(
        title=posterior_title(post),
        form=posterior_model(post).form,
        groups=groups,
        status=post.status,
        params={name: held.get(name) or row(post, name) for name in posterior_model(post).form.labels()},
        level=level,
        method=interval,
        fixed=post.fixed,
        words=analysis.words,
        means=means,
        quantities=quantities,
        headings=("mean", "sd"),
        explanations={status: _reason(problems, status) for status in jcens.Status},
        notes=[
            "prior: " + "; ".join(f"{name} {prior}" for name, prior in priors.items()),
            *links(posterior_model(post).form),
        ],
        extras={"method": post.method, "prior": priors, "acceptance": post.acceptance},
    )
    return found, lambda: jcens.plots.posterior(post, level=level, interval=interval).flat[0].figure


def _reason(problems: list[str], status: jcens.Status) -> str:
    """The posterior's words on one status, without its count of the samples."""
    reasons = (line.removesuffix(f" ({status.name})") for line in problems if line.endswith(f"({status.name})"))
    return re.sub(r"^[\d,]+ of [\d,]+ samples: ", "", next(reasons, ""))
