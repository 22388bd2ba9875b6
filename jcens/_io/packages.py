"""The files of Stata, SAS and SPSS, read by ReadStat."""

from __future__ import annotations

import io
import re
from typing import TYPE_CHECKING

import numpy as np

from jcens._io.limits import check_cells
from jcens._io.table import cell_text
from jcens._sample import DataError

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


def package_of(data: bytes) -> str | None:
    return next((name for name, (start, _) in _FORMATS.items() if re.match(start, data[:256])), None)


def read_package(data: bytes, package: str, encoding: str | None) -> tuple[pd.DataFrame, dict[str, dict[str, str]]]:
    """The table, with the package's missing values as blanks, and the labels of each column's codes."""
    import pyreadstat

    read = getattr(pyreadstat, _FORMATS[package][1])
    given = {"encoding": encoding} if encoding and package != "SPSS portable" else {}
    if package == "SAS transport" and len(re.findall(rb"HEADER RECORD\*{7}MEMB", data)) > 1:
        raise DataError("this SAS transport file holds several data sets; export the one that you want by itself")
    try:
        _, about = read(io.BytesIO(data), metadataonly=True, **given)
        check_cells((about.number_rows or 0) * (about.number_columns or 0))
        frame, about = read(io.BytesIO(data), **given)
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, UnicodeError, OverflowError) as error:
        advice = "; give its --encoding" * bool(re.search("encod|codec|character set", str(error)))
        raise DataError(f"this is not a {package} file that can be opened ({error}){advice}") from None
    for name, kind in about.readstat_variable_types.items():
        if kind == "float" and frame[name].dtype == np.float64:
            # Stata keeps numbers in single precision by default. The 0.1 that was typed is wanted, not 0.100000001.
            frame[name] = frame[name].to_numpy(np.float32).astype(str).astype(np.float64)
    labels = about.variable_value_labels
    return frame, {name: {cell_text(code): str(text) for code, text in labels[name].items()} for name in labels}
