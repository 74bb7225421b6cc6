"""Tables in, typed columns out, and back again."""

from typing import TYPE_CHECKING

from pyknock._aliases import forwarder
from pyknock.data.columns import KINDS, Column, ColumnTypes
from pyknock.data.response import Response
from pyknock.data.table import Table, read_like, read_pair, read_table

__all__ = [
    "KINDS",
    "Column",
    "ColumnTypes",
    "Response",
    "Table",
    "read_like",
    "read_pair",
    "read_table",
]


if not TYPE_CHECKING:
    __getattr__ = forwarder(__name__)
