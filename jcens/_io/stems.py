"""What the parts of a heading hint at, even when they run together as in "rectime".

A hint never gives a column a role. It only makes the reader ask or warn, and only if the column's values suit the role.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from jcens._io.headings import UNITS, bare_words, is_indicator, is_time_word, role_of, words

_LINKS = frozenset(["to", "of", "at", "in", "on", "until", "total", "test", "service", "follow", "up", "survival"])


def _joined(heading: str) -> str:
    return "".join(words(heading))


def hints_time(heading: str) -> bool:
    return role_of(heading) == "time" or bool(re.search(r"^time|time\d*$|^t\d*$", _joined(heading)))


def qualifier(heading: str) -> str:
    """What a time is the time of: "rec" for "rectime", "2" for "T2", and nothing for "Hours on test"."""
    found = [word for word in bare_words(heading) if word not in _LINKS and word not in UNITS and word != "t"]
    return "".join(re.sub("^time|time$", "", word) for word in found if not is_time_word(word))


def is_plain_time(heading: str) -> bool:
    """Whether a heading names a lifetime and nothing more particular, as "Time to failure" does."""
    return not qualifier(heading) or is_indicator(qualifier(heading))


def kinship(time: str, event: str) -> int:
    """2 if the headings name one endpoint, as TIMEDTH and DEATH do; 1 if they may, by an initial; otherwise 0."""
    part, whole = qualifier(time), _joined(event)
    rest = re.sub(r"^(cens(or(ed)?)?|status|event)|(cens(or(ed)?)?|stat(us)?|event)$", "", whole) or whole
    if not part or not rest:
        return 0
    if part == rest or (part.isdecimal() and re.findall(r"\d+", rest) == [part]):
        return 2
    abbreviates = re.match(".*".join(map(re.escape, part[:12])), rest[:24])
    return 0 if not abbreviates else 2 if len(part) > 2 else 1


def hints_truncation(heading: str, others: Iterable[str] = ()) -> bool:
    """SurPyval calls the two limits tl and tr, which count only if both are among the `others`."""
    paired = _joined(heading) in ("tl", "tr") and {"tl", "tr"} <= set(map(_joined, others))
    return paired or any(word == "trun" or word.startswith("trunc") for word in words(heading))


def hints_entry(heading: str) -> bool:
    return any(re.search("^(entry|enter(ed|age|time|$)|enrol)|entry$", word) for word in words(heading))


def on_one_scale(first: str, second: str) -> bool:
    """Whether two headings both speak of an age, or both of a time."""
    ages = [any(re.search("^age|^(entry|exit)age$", word) for word in words(name)) for name in (first, second)]
    return all(ages) or (not any(ages) and hints_time(first) and hints_time(second))


def hints_limit(heading: str) -> bool:
    return any(re.fullmatch(r"\w*limit|l?lo[dq]|m?[dr]l", word) for word in words(heading))


def hints_total(heading: str) -> bool:
    """Whether a column may give the number of units among which the failures were counted."""
    counted = re.search("risk|inspect|examin|tested|exposed|total|trials|size", _joined(heading))
    return bool(counted) or role_of(heading) in ("count", "count?")


def hints_subject(heading: str) -> bool:
    """Whether a column may identify who or what a row is about. A number for the row itself does not."""
    named = any(re.fullmatch(r"id|serial|u?subj(ect)?(id)?|pat(ient)?(id)?|pid", word) for word in words(heading))
    return (named and role_of(heading) in (None, "index")) or (heading.isupper() and heading.endswith("ID"))
