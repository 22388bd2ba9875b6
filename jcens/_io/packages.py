"""The files of Stata, SAS and SPSS, read by ReadStat."""

from __future__ import annotations

import codecs
import io
import re
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from jcens._data import DataError
from jcens._io.limits import check_cells

if TYPE_CHECKING:
    import pandas as pd

# Before release 13, a Stata file starts with the number of its format, its byte order and a 1.
_FORMATS = {
    "Stata": (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", "read_dta"),
    "SPSS": (rb"\$FL[23]", "read_sav"),
    "SPSS portable": (rb"(?s).{0,200}ASCII SPSS PORT FILE", "read_por"),
    "SAS": (rb"\0{12}\xc2\xea\x81\x60", "read_sas7bdat"),
    "SAS transport": (rb"HEADER RECORD\*{7}LIB", "read_xport"),
}
# For each kind of display format: the unit that is reported, and how many of the stored numbers make one.
_CLOCKS = {
    "Stata": {
        r"%-?t[cC][HhM][^YyDdNn]*$": ("hours", 3_600_000),
        r"%-?t[cC]": ("dates", 86_400_000),
        r"%-?t?d": ("dates", 1),
        r"%-?tw": ("weeks", 1),
        r"%-?tm": ("months", 1),
        r"%-?tq": ("quarters", 1),
        r"%-?th": ("semesters", 1),
        r"%-?ty": ("years", 1),
    },
    "SPSS": {r"[DM]?TIME": ("hours", 3600), r"[AEJS]?DATE|YMDHMS|(Q|MO|WK)YR": ("dates", 86_400)},
    "SAS": {
        r"TIME|TOD|HHMM|HOUR|MMSS|NLTIM|\w+8601(T[MXZ]|LZ)": ("hours", 3600),
        r"DATETIME|(DATE|MDY)AMPM|DT[DMWY]|NLDATM|EURDFDT|\w+8601(D[TNXZ]|LX)": ("dates", 86_400),
        r"(NL|WEEK|WORD)?DAT[EX]|DDMM|MM(DD|YY)|YY[MQ]|MONYY|JULIAN|EURDF(DD|DE|MY|W)|\w+8601DA": ("dates", 1),
    },
}


def package_of(data: bytes) -> str | None:
    return next((name for name, (start, _) in _FORMATS.items() if re.match(start, data[:256])), None)


def _in_its_unit(numbers: np.ndarray, package: str, display: str) -> tuple[np.ndarray, str | None]:
    """Dates, durations and periods are stored as numbers, and only their display format says of what."""
    clocks = _CLOCKS[package.split()[0]]
    unit, size = next((clock for pattern, clock in clocks.items() if re.match(pattern, display)), (None, 1))
    if unit != "dates":
        return numbers / size if size > 1 else numbers, unit
    origin = np.datetime64("1582-10-14" if "SPSS" in package else "1960-01-01")
    moments = origin + np.round(numbers.astype(float) * (86_400_000 / size)).astype("timedelta64[ms]")
    days = moments.astype("datetime64[D]")
    return days.astype(object) if np.array_equal(days, moments, equal_nan=True) else moments, None


def read_package(data: bytes, package: str, encoding: str | None) -> tuple[pd.DataFrame, Any, dict[str, str | None]]:
    """The table, with the package's missing values as blanks, ReadStat's account of it, and the columns' units."""
    import pyreadstat

    read = getattr(pyreadstat, _FORMATS[package][1])
    with suppress(LookupError):  # ReadStat knows ISO8859-1, but not Python's other names for it.
        encoding = encoding and codecs.lookup(encoding).name.replace("_", "-").replace("mac-roman", "macintosh")
    given = {"encoding": encoding} if encoding and package != "SPSS portable" else {}
    if package == "SAS transport" and len(re.findall(rb"HEADER RECORD\*{7}MEMB", data)) > 1:
        raise DataError("this SAS transport file holds several data sets; export the one that you want by itself")
    try:
        _, about = read(io.BytesIO(data), metadataonly=True, **given)
        check_cells((about.number_rows or 0) * (about.number_columns or 0))
        frame, about = read(io.BytesIO(data), disable_datetime_conversion=True, **given)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        advice = "; give its --encoding" * bool(re.search("encod|codec|character set", str(error)))
        raise DataError(f"this is not a {package} file that can be opened ({error}){advice}") from None
    units = {}
    for name, kind in about.readstat_variable_types.items():
        if kind == "float" and frame[name].dtype == np.float64:
            # Stata keeps numbers in single precision by default. The 0.1 that was typed is wanted, not 0.100000001.
            frame[name] = frame[name].to_numpy(np.float32).astype(str).astype(np.float64)
        if kind != "string":
            display = about.original_variable_types[name] or ""
            frame[name], units[name] = _in_its_unit(frame[name].to_numpy(), package, display)
    return frame, about, units
