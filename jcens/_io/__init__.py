"""Reading and writing files.

A source becomes a `Table` of cells (sources, text, aligned, workbook, packages, layout), and rows are chosen
(selection). Its columns get roles (headings, values, roles), and those left over are questioned (ambiguities). The
cells become records (numbers, dates, events, qualifiers, records), which are looked over once more (cautions).
"""

from jcens._io.reading import Reading, read, read_table
from jcens._io.writing import write_csv

__all__ = ["Reading", "read", "read_table", "write_csv"]
