"""What the words of a heading say about its column."""

import re
import unicodedata
from functools import lru_cache


def vocabulary(text: str) -> frozenset[str]:
    """A set of phrases from a list with spaces between the phrases and underscores within them."""
    return frozenset(phrase.replace("_", " ") for phrase in text.split())


UNITS = {
    spelling: spellings.split()[0]
    for spellings in (
        "milliseconds ms",
        "seconds second secs sec s sekunden",
        "minutes minute mins min minuten minutos",
        "hours hour hrs hr h stunden std heures horas betriebsstunden",
        "days day d tage jours dias",
        "weeks week wks wk wochen semaines semanas",
        "months month mos mo monate mois meses",
        "quarters",
        "semesters",
        "years year yrs yr jahre annees anos",
        "cycles cycle zyklen lastwechsel ciclos",
        "kilocycles kcycles",
        "kilometres kilometers km",
        "miles mile mi",
        "revolutions revs",
    )
    for spelling in spellings.split()
}
_TIME = vocabulary(
    "time times duration durations lifetime lifetimes life lifespan ttf tte tbf futime stime survtime aval tenure "
    "followup runtime uptime mileage odometer exit zeit dauer lebensdauer laufzeit ausfallzeit temps duree tiempo "
    "duracion tempo durata tijd время 时间 時間 寿命"
)
# These name the time only when nothing else does: next to a time they are covariates.
_WEAK_TIME = vocabulary("t age day week month year hour cycle survival surv os pfs follow_up")
_FAILED = vocabulary(
    "event events fail fails failed failure failures dead death deaths died deceased observed uncensored relapse "
    "relapsed recurrence churn churned broken ereignis ausfall ausgefallen ausfalle evenement evento fallo falla"
)
_STATUS = vocabulary("status delta outcome fustat statut estado статус 状态")
_CENSORED = vocabulary("censored suspended suspension suspensions survivors survived alive running runout zensiert")
_UNCLEAR = vocabulary("censor cens censoring censure censura zensur state zustand etat")
_FILLER = vocabulary("is was has flag indicator ind code right of the at number no num n count")
_NEGATION = vocabulary("not non no free without nicht kein")
_EXACT = {
    "lower": "left lower l lo low lb from tl xl lower_bound left_bound lower_limit left_endpoint last_inspected "
    "interval_start start_interval last_inspection last_good von",
    "upper": "right upper r u hi high ub to tr xr upper_bound right_bound upper_limit right_endpoint interval_end "
    "end_interval bis",
    "count": "count counts freq frequency qty quantity number_in_state number_of_units no_of_units n_units num_units "
    "unit_count number_of_items number_in_group multiplicity anzahl haufigkeit effectif cantidad",
    "count?": "n number num units weight weights wt w",
    "entry": "entry enter entered t_0 truncation trunc truncated left_truncation left_truncated truncate_lower "
    "delayed_entry ltrunc",
    "truncate_upper": "truncate_upper right_truncation rtrunc",
    "event": "d e f_s f_c f_or_s",
    "event?": "c result condition type indicator flag",
    "index": "id index idx no nr row obs unit item serial sn subject patient sample specimen case unnamed_0 rownames",
    "group": "group sex gender treatment trt rx arm batch lot supplier vendor site material design model stress "
    "temperature temp voltage load dose stage grade machine plant location product gruppe",
}
_ROLE = {phrase: role for role, phrases in _EXACT.items() for phrase in vocabulary(phrases)}
_START = vocabulary("start begin started install installed installation tstart startdt beginn startdatum debut inicio")
_END = vocabulary("end stop ended finish removed removal tstop enddt ende enddatum fin")
_BELOW_LIMIT = re.compile(
    r"\b(non ?detect|(?<!\d )(nd|bdl|bql|blq|bloq)$|(below|less than) (detection|limit|l?lo[dq]|m?dl))"
)
_LINKS = vocabulary("t to of at in on until total test service follow up survival")
# Parts of a word, as in "rectime". They never give a column a role, and only make a doubt stronger.
_HINTS = {
    "time": r"^time|time ?\d*$|^t ?\d*$",
    "entry": r"\b(enter(ed|age|time|\b)|enrol|entry)|entry\b",
    "truncation": r"\btrun(c|\b)",
    "subject": r"\b(id|serial|u?subj(ect)?(id)?|pat(ient)?(id)?|pid|randid)\b",
}
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")


def words(text: str) -> list[str]:
    """The words of a heading, in lower case and without accents."""
    text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def bare_words(heading: str) -> list[str]:
    """The words outside any brackets."""
    return words(_BRACKETS.sub(" ", heading)) or words(heading)


def unit_of(heading: str) -> str | None:
    """The unit of time that a heading states, as in "Time (min)" or "hours"."""
    for inside in _BRACKETS.findall(heading):
        if inside.strip():
            return UNITS.get(inside.strip().lower(), inside.strip())
    found = words(heading)
    units = [UNITS[word] for place, word in enumerate(found) if word in UNITS and (len(word) > 3 or place > 0)]
    return units[-1] if units else UNITS.get(heading.lower()) if len(heading) > 1 else None


def is_units_row(cells: list[str]) -> bool:
    bare = [cell.strip("()[] ").lower() for cell in cells]
    plain = [cell for cell in cells if cell[:1] not in "([-"]
    # A missing time beside the status S or D must not pass for seconds or days.
    stated = any(text in UNITS and cell.lower() not in ("s", "d") for text, cell in zip(bare, cells, strict=True))
    has_number = any(text.lstrip("-.,")[:1].isdigit() and "/" not in text for text in bare)
    return (stated or (any(bare) and not plain)) and not has_number


def polarity(heading: str) -> str | None:
    """What 1 or yes means under a heading: "failed", "censored", "left", "cnsr", "unclear", or None for no hint."""
    found = set(words(heading))
    failed, censored = found & _FAILED, found & _CENSORED
    if "cnsr" in found:
        return "cnsr"
    if _BELOW_LIMIT.search(" ".join(words(heading))) and not (failed or censored):
        return "left"
    if found & (_UNCLEAR | {"cen", "survival", "surv", "result", "ok"}) or found == {"c"} or (failed and censored):
        return "unclear"
    if (failed or censored) and (found & _NEGATION or "interval" in found):
        return "unclear"
    if censored:
        return "left" if "left" in found else "censored"
    return "failed" if failed or found & _STATUS else None


def list_role(heading: str) -> str | None:
    """Whether a heading could stand over the times, or the counts, of "failures" or of "suspensions"."""
    found = set(words(heading))
    failed, censored = found & _FAILED, found & (_CENSORED | {"censoring", "censor"})
    if bool(failed) == bool(censored) or found & {"left", "interval"}:
        return None
    return "failures" if failed else "suspensions"


@lru_cache(maxsize=4096)
def role_of(heading: str) -> str | None:
    """The role that a heading suggests. A role that ends in ? needs support from the cells or other columns."""
    found = bare_words(heading)
    phrase, present = " ".join(found), set(found)
    core = " ".join(word for word in found if word not in _TIME | {"age", "at", "in"} and (word not in UNITS))
    if phrase in _ROLE:
        return _ROLE[phrase]
    if len(core) > 1 and _ROLE.get(core) in ("lower", "upper", "entry") and core not in ("to", "from"):
        return _ROLE[core]
    if present & {"id", "serial"}:
        return "index"
    if present & _START or (present & {"entry", "service", "enrolment", "enrollment", "in"} and "date" in present):
        return "start"
    if present & _END or ("date" in present and present & (_FAILED | {"exit", "last", "out"})):
        return "end"
    if phrase in _WEAK_TIME:
        return "time?"
    plural_unit = any(word in UNITS and (len(word) > 3 or word in ("hrs", "km")) for word in found)
    if "age" in present and not present & (_FAILED | _TIME):
        return "time?"
    indicators = _FAILED | _STATUS | _CENSORED | _UNCLEAR | {"cnsr"}
    if (present & _TIME or plural_unit or "age" in present) and not present & (_STATUS | {"flag", "indicator", "cnsr"}):
        return "time"
    if present & indicators:
        return "event" if present <= indicators | _FILLER | {"f", "s", "or"} else "event?"
    if present & {"count", "qty", "quantity", "frequency", "freq"} or phrase.startswith(("number of", "no of")):
        return "count?"
    return "time?" if unit_of(heading) in UNITS.values() else None


def hints(heading: str, kind: str) -> bool:
    return role_of(heading) == kind or bool(re.search(_HINTS[kind], " ".join(words(heading))))


def _qualifier(heading: str) -> str:
    """What a time is the time of: "rec" for "rectime", "2" for "T2", and nothing for "Hours on test"."""
    found = [word for word in bare_words(heading) if word not in _LINKS | _TIME and word not in UNITS]
    return "".join(re.sub("^time|time$", "", word) for word in found)


def is_plain_time(heading: str) -> bool:
    """Whether a heading names a lifetime and nothing more particular, as "Time to failure" does."""
    return not _qualifier(heading) or _qualifier(heading) in _FAILED


def kinship(time: str, event: str) -> int:
    """2 if the headings name one endpoint, as TIMEDTH and DEATH do; 1 if they may, by an initial; otherwise 0."""
    part, whole = _qualifier(time), "".join(words(event))
    rest = re.sub(r"^(cens(or(ed)?)?|status|event)|(cens(or(ed)?)?|stat(us)?|event)$", "", whole) or whole
    if part and (part == rest or re.findall(r"\d+", rest) == [part]):
        return 2
    abbreviates = part and re.match(".*".join(map(re.escape, part[:12])), rest[:24])
    return 0 if not abbreviates else 2 if len(part) > 2 else 1
