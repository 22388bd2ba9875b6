"""Which records are failures, from a column of words or codes."""

import re

import numpy as np

from jcens._data import DataError
from jcens._io.headings import polarity, vocabulary, words
from jcens._io.numbers import PLAIN, parse
from jcens._io.options import Options
from jcens._io.qualifiers import holds_qualifiers, non_detects
from jcens._io.table import FILL_OR_DROP, Column, Table, cell_text, is_missing, listing, quoted, spread, tidy

FAILED, CENSORED, LEFT, INTERVAL = range(4)
_MEANINGS = ("failed", "censored", "left-censored", "interval-censored")
_WORDS = {
    phrase: state
    for state, phrases in {
        FAILED: "f d fail failed failure fails dead death died deceased event exact observed uncensored not_censored "
        "broken broke relapse relapsed churned ausfall ausgefallen defekt tot defaillance panne fallo falla muerto",
        CENSORED: "s c rc susp suspended suspension suspend censored censor cens right right_censored alive living "
        "survived survivor surviving running working operating in_service still_running runout run_out unfailed "
        "not_failed no_failure no_event ok active lost lost_to_follow_up withdrawn zensiert suspendiert intakt "
        "durchlaufer censure censurado vivo",
        LEFT: "left left_censored lc",
        INTERVAL: "interval interval_censored ic",
    }.items()
    for phrase in vocabulary(phrases)
}
_ANSWERS = {
    **dict.fromkeys(vocabulary("yes y true t ja j wahr oui vrai si verdadero"), "1"),
    **dict.fromkeys(vocabulary("no n false nein falsch non faux falso"), "0"),
}
# The words for a censored unit that leave open on which side its value lies.
_SIDELESS = vocabulary("c censored censor cens zensiert censure censurado")
_CODED_WORD = re.compile(r"\(?\d ?[-:=.)] ?([^\W\d].*)|([^\W\d].*?) ?(?:\(\d\)|[:=] ?\d)")


def code(text: str) -> str:
    """One spelling for the cells that mean the same: 1, 1.0, TRUE and yes are all "1", and 1:Dead is "dead"."""
    for decimal in ".,":
        value, mark, unit = parse(text, decimal)
        if mark == PLAIN and not unit:
            return f"{value + 0.0:.15g}"
    phrase = tidy(text).lower()
    if (coded := _CODED_WORD.fullmatch(phrase)) and (word := code(coded[1] or coded[2])) in _WORDS:
        return word
    if re.fullmatch(r"[^\W\d][\w -]*\.?", phrase):
        phrase = " ".join(words(phrase))
    return _ANSWERS.get(phrase, phrase)


def means_censored(text: str) -> bool:
    return _WORDS.get(code(text)) == CENSORED


def _codes(column: Column) -> set[str]:
    return {code(text) for text in set(column.glimpse)}


def is_binary(column: Column) -> bool:
    return bool(column.glimpse) and all(code(text) in ("0", "1") for text in set(column.glimpse))


def is_coded(column: Column) -> bool:
    """Whether a column holds nothing but small codes and words that are known."""
    known = {"-1", "0", "1", "2", "3", *_WORDS}
    return bool(column.glimpse) and all(code(text) in known for text in set(column.glimpse))


def has_few_values(column: Column) -> bool:
    """Two values, a mark beside blanks, or a few small codes: how an event under an unknown heading would look."""
    values = set(column.texts(spread(len(column))))
    return len(values) > 1 and (is_coded(column) or (len(values) <= 3 and len(values) < len(column)))


def states_right(column: Column) -> bool:
    """Whether the words say that the censored units were still going, as "suspended" and "alive" do."""
    found = _codes(column)
    worded = any(_WORDS.get(value) == CENSORED and value not in _SIDELESS for value in found)
    return worded or bool(re.search("susp|alive|surviv|running|right", column.name, re.IGNORECASE))


def has_event_words(column: Column) -> bool:
    """Whether the cells show by themselves that they tell failures from censored units."""
    found = _codes(column)
    known = found & _WORDS.keys()
    if found <= {"left", "right"} or found <= {"c", "d"}:
        return False
    return (found == known and found != {"d"}) or any(len(word) > 3 and word not in ("left", "right") for word in known)


def _legend(text: str) -> dict[str, int]:
    """Codes that a heading or a title explains, as in "status (0 = failed, 1 = censored)"."""
    pairs = re.findall(r"(?<![\w.])(-?\d)\s*[=:]\s*([^\W\d][^\d,;/()\[\]]*)", text)
    pairs += [pair[::-1] for pair in re.findall(r"([^\W\d][^\d,;:/()\[\]]*?)\s*=\s*(-?\d)(?![\d.])", text)]
    return {digit: _WORDS[code(word.strip())] for digit, word in pairs if code(word.strip()) in _WORDS}


def _completed(explained: dict[str, int], found: list[str]) -> dict[str, int]:
    """Of two codes one is explained, and the other means the opposite."""
    return dict.fromkeys(found, CENSORED if FAILED in explained.values() else FAILED) | explained


def _labelled(column: Column, found: list[str]) -> dict[str, int] | None:
    """The meaning of the codes, where the file gives them labels. None if the labels are only no and yes."""
    labels = {code(value): code(label) for value, label in column.labels.items() if code(value) in found}
    if all(value == label for value, label in labels.items()):
        return None
    if set(labels.values()) <= {"0", "1"} and (sense := polarity(column.name)) in ("failed", "censored"):
        return {value: FAILED if (label == "1") == (sense == "failed") else CENSORED for value, label in labels.items()}
    meaning = {value: _WORDS[label] for value, label in labels.items() if label in _WORDS}
    if len(found) == 2 and len(meaning) == 1:
        return _completed(meaning, found)
    if len(meaning) == len(found):
        return meaning
    shown = [f"{value} = {label}" for value, label in column.labels.items()]
    raise DataError(
        f"{column.label} has the codes {listing(shown)}; give each that means failure with --event-value, "
        "and the others count as censored"
    )


def _given(column: Column, found: list[str], event_value: object) -> dict[str, int]:
    values = list(event_value) if isinstance(event_value, list | tuple | set) else [event_value]
    named = {code(label): code(value) for value, label in column.labels.items()}
    named |= {text.strip("(")[0]: code(text) for text in column.glimpse if _CODED_WORD.fullmatch(text)}
    wanted = {code(cell_text(value)) for value in values}
    wanted = {value if value in found else named.get(value, value) for value in wanted}
    absent = wanted - set(found)
    # A sample in which nothing failed does not hold the value.
    nothing_failed = len(found) == 1 and (found[0].isdecimal() or _WORDS.get(found[0]) == CENSORED)
    if absent and not (nothing_failed and all(value in ("0", "1", "2") or value in _WORDS for value in absent)):
        raise DataError(f"--event-value: {column.label} holds {listing(found)}, but not {listing(sorted(absent))}")
    other = {value: _WORDS[value] for value in found if _WORDS.get(value) in (LEFT, INTERVAL)}
    return {value: FAILED if value in wanted else other.get(value, CENSORED) for value in found}


def _inferred(table: Table, column: Column, found: list[str], commonest: str, side: str | None) -> dict[str, int]:
    """The meaning of the codes, where the words or the heading leave no doubt."""
    sense, present = polarity(column.name), set(found)
    legend = _legend(column.name) or _legend(column.alias) or _legend(" ; ".join(table.titles))
    if legend and present & legend.keys():
        return _completed(legend, found) if len(legend) == 1 and len(present) == 2 else legend
    letters = {text.lower() for text in column.distinct[0]}
    if present == {"f", "1"} and "t" in letters:
        true_or_false = _inferred(table, column, ["0", "1"], "1", side)  # T and F, as R writes them.
        return {"f": true_or_false["0"], "1": true_or_false["1"]}
    elif present == {"f"} and sense == "censored":
        raise DataError(f"in {column.label}, F may mean failed or false; give --event-value F if all units failed")
    elif present == {"a", "d"}:
        return {"a": CENSORED, "d": FAILED}
    elif commonest in _WORDS:
        return _WORDS
    if sense == "cnsr" and commonest.isdecimal():
        return {value: FAILED if value == "0" else CENSORED for value in found if value.isdecimal()}
    doubted = bool(re.search(r"(?i)cens|alive|susp|\d ?[=:] ?(?!yes|no\b)\w", column.alias))
    answers = not any(text[:1].isdecimal() for text in letters)
    if re.search(r"\bcens?\b|\bcens(?!us)|cens\b", " ".join(words(column.name))) and sense in (None, "unclear"):
        if answers and side == "left":
            sense = "censored"  # Tables of non-detects agree that true is censored.
        elif answers:
            sense = "unclear"
        doubted = sense is None
    if doubted and present == {"0", "1"} and sense in (None, "failed"):
        table.warnings.append(
            f"1 in {column.label} was taken as a failure, though its heading or label may say otherwise; "
            "give --event-value 1 if that is right, or --event-value 0 if 1 means censored"
        )
    titled = not table.has_header and re.search("cens|susp|surviv|alive", " ".join(table.titles), re.IGNORECASE)
    explained_otherwise = re.search(r"\d\s*=|=\s*\d", column.name)
    codes = {value for value in present if re.fullmatch(r"-?\d", value)}
    if commonest in ("0", "1") and codes <= {"0", "1"} and not (sense == "unclear" or titled or explained_otherwise):
        return {"1": CENSORED, "0": FAILED} if sense in ("censored", "left") else {"1": FAILED, "0": CENSORED}
    texts = sorted({tidy(text) for text in column.distinct[0] if text})
    if present == {"1", "2"}:
        why = "R takes 2 as the event and other tools take 1; give --event-value 2 or --event-value 1"
    elif present <= {"0", "1"}:
        spelt = {"1": "1", "0": "0"} | {code(text): quoted(text) for text in texts}
        why = (
            f"tools differ on which of them is the failure; give --event-value {spelt['1']} or --event-value "
            f"{spelt['0']} for the one that is"
        )
        if answers:
            why += f", or --event-value {spelt['0']} --censored left if {spelt['1']} marks a non-detect"
    else:
        why = "give the value that means failure with --event-value, and the others count as censored"
        if all(value.isdecimal() for value in found) and not present <= {"0", "1", "2", "3"}:
            why += f"; or give --count {column.argument} if it is the number of units that failed at each time"
    rarest = np.bincount(column.distinct[1]).argmin()
    where = f" ({column.distinct[0][rarest]!r} is on {table.place(int(np.argmax(column.distinct[1] == rarest)))})"
    raise DataError(f"{column.label} holds {listing(texts)}{where * (len(present) > 2)}: {why}")


def _read_codes(table: Table, column: Column, options: Options) -> np.ndarray:
    texts, rows = column.distinct
    table.refuse(column, column.where(is_missing), f"does not say whether the unit failed; {FILL_OR_DROP}")
    codes = [code(text) for text in texts]
    found = list(dict.fromkeys(codes))
    if options.event_value is not None:
        meaning = _given(column, found, options.event_value)
        if all(re.fullmatch(r"-?\d+", value) for value, state in meaning.items() if state == FAILED) and len(found) > 2:
            stray = np.array([not re.fullmatch(r"-?\d+", value) for value in codes])
            table.refuse(column, stray[rows], "is not a code like the other cells")
    else:
        commonest = codes[np.bincount(rows).argmax()]
        meaning = _labelled(column, found) or _inferred(table, column, found, commonest, options.censored)
    states = np.array([meaning.get(value, -1) for value in codes], dtype=np.int8)
    problem = "is not known to mean failed or censored; correct it, or give each failure value with --event-value"
    table.refuse(column, states[rows] < 0, problem)
    if (options.censored or polarity(column.name)) == "left":
        states[(states == CENSORED) & [not value.startswith(("right", "rc")) for value in codes]] = LEFT
    return states


def read_events(table: Table, column: Column, options: Options) -> tuple[np.ndarray, str]:
    """The state of each row, and a sentence on how the cells were read."""
    texts, rows = column.distinct
    qualified = options.event_value is None and holds_qualifiers(column)
    if qualified:
        states = np.where(non_detects(table, column), LEFT, FAILED).astype(np.int8)
    else:
        states = _read_codes(table, column, options)
    texts = [f"{text} ({column.labels[text]})" if text in column.labels else text for text in texts]
    groups = {name: sorted({texts[at] for at in np.flatnonzero(states == i)}) for i, name in enumerate(_MEANINGS)}
    return states[rows], "; ".join(f"{listing(group)} = {name}" for name, group in groups.items() if group)
