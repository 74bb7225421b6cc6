"""The paper's exact recipes, for reproducing it."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pyknock._checks import check_choice

if TYPE_CHECKING:
    from pyknock.generators.vae.paper import LiuZhengKnockoffs


def liu_zheng(setting: str, **options: Any) -> LiuZhengKnockoffs:
    """Return the generator that Liu and Zheng (2018) describe for ``"setting1"``, ``"setting2"`` or ``"hiv"``.

    These do not control the FDR, and fitting one warns with the FDR measured for it. docs/paper.md gives those
    figures and the readings chosen where the paper is silent.

    Args:
        setting: Which of the paper's three networks.
        **options: ``random_state``, ``epochs`` (20) and ``batch_size`` (25).
    """
    from pyknock.generators.vae.paper import RECIPES, LiuZhengKnockoffs

    return LiuZhengKnockoffs(check_choice("setting", setting, RECIPES), **options)
