"""Simulated designs and outcomes with known truth, and the HIV data."""

from pyknock.datasets.designs import DESIGNS, Design, make_design
from pyknock.datasets.hiv import HIVData, load_hiv
from pyknock.datasets.outcomes import OUTCOMES, make_outcome

__all__ = ["DESIGNS", "OUTCOMES", "Design", "HIVData", "load_hiv", "make_design", "make_outcome"]
