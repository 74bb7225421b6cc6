"""The library's messages name its arguments; in the shell they are flags."""

import re

_FLAGS = {
    "`column_types`": "--type",
    "`groups`": "--groups",
    "`exclude`": "--exclude",
    "`covariates`": "--covariates",
    "`random_state`": "--seed",
    "`n_draws`": "--draws",
    "`n_jobs`": "--jobs",
    "`fdr`": "--fdr",
    "`VAEKnockoffs`": "--generator vae",
    "`conditional_test`": "`pyknock test`",
    "`diagnose`": "`pyknock diagnose`",
    "`calibrate`": "`pyknock select --calibrate`",
}


def in_flags(message: str) -> str:
    return re.sub("|".join(map(re.escape, _FLAGS)), lambda match: _FLAGS[match[0]], message)
