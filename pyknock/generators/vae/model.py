"""What a fit leaves behind."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from pyknock.generators.vae.adjustments.rejection import CriticBlock
from pyknock.generators.vae.encoding.layout import FeatureLayout
from pyknock.generators.vae.residuals import Repair

if TYPE_CHECKING:
    from pyknock.generators.vae.network.autoencoder import Autoencoder


@dataclass
class FittedVAE:
    """Each step's result. A step that was left out, or had nothing to do, has ``None``.

    Attributes:
        layout: The columns as features.
        network: The encoder, the decoder and the likelihoods.
        repair: The law of the residuals, and of their knockoffs.
        likeness_bar: The likeness from which two rows share their knockoffs.
        neighbours: Which groups are copied in a row where a column is missing.
        critics: The features whose draws may be rejected.
        tilt: The features whose draws are tilted, in a model of format version 2.
    """

    layout: FeatureLayout
    network: Autoencoder | None = None
    repair: Repair | None = None
    likeness_bar: float | None = None
    neighbours: np.ndarray | None = None
    critics: list[CriticBlock] = field(default_factory=list)
    tilt: list[CriticBlock] = field(default_factory=list)
