"""The five papers, computed again through the public interface and compared with what they print."""

from importlib import import_module

from jcens._papers.reproduction import Reproduction

NAMES = ("censored-moments", "truncated-exponential", "teissier", "imputation", "shrinkage")


def reproduce(name: str, *, quick: bool = False, progress: bool = False) -> Reproduction:
    """One paper's tables, figures and comparison. Nothing is written."""
    work = Reproduction(quick=quick, progress=progress)
    import_module(f"jcens._papers.{name.replace('-', '_')}").reproduce(work)
    return work
