"""Reading and writing files.

A source becomes a `Table` of cells (sources, text, layout), its columns get roles (headings, roles), and the cells
become records (numbers, dates, events, records).
"""

from jcens._io.reading import Reading, read, read_table
from jcens._io.writing import write_csv

__all__ = ["Reading", "read", "read_table", "write_csv"]
