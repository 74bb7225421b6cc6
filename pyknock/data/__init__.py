"""Tables in, typed columns out, and back again."""

from pyknock.data.columns import KINDS, Column, ColumnTypes
from pyknock.data.response import Response, read_response
from pyknock.data.table import Table, read_like, read_pair, read_table

__all__ = [
    "KINDS",
    "Column",
    "ColumnTypes",
    "Response",
    "Table",
    "read_like",
    "read_pair",
    "read_response",
    "read_table",
]
