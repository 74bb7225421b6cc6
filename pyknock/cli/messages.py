"""The library's messages name its arguments; in the shell they are flags."""

import re

from pyknock.families import FAMILIES, SURVIVAL
from pyknock.study.description import ROW_ARGUMENTS

_FLAGS = {
    "`column_types`": "--type",
    "`groups`": "--groups",
    "`exclude`": "--exclude",
    "`covariates`": "--covariates",
    "`random_state`": "--seed",
    "`n_draws`": "--draws",
    "`n_jobs`": "--jobs",
    "`fdr`": "--fdr",
    "`working_correlation`": "--working-correlation",
    **{f"`{name}`": f"--{name}" for name in ROW_ARGUMENTS},
    **{f'`family="{name}"`': f"--family {name}" for name in FAMILIES},
    f'`family="{SURVIVAL}"`': "--event",
    "`VAEKnockoffs`": "--generator vae",
    "`conditional_test`": "`pyknock test`",
    "`diagnose`": "`pyknock diagnose`",
    "`calibrate`": "--calibrate",
}


def in_flags(message: str) -> str:
    return re.sub("|".join(map(re.escape, _FLAGS)), lambda match: _FLAGS[match[0]], message)
