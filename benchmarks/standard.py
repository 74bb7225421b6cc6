"""The regression that R's users fit for each design, through rpy2."""

from __future__ import annotations

from typing import Any

import numpy as np

from pyknock.interop import session

_FITS = """function(Z, y, family, rows) {
  d <- data.frame(c(list(.row = seq_len(nrow(Z))), rows))
  d$Z <- Z
  d$y <- switch(family,
    cox = if (ncol(y) == 2) survival::Surv(y[, 1], y[, 2]) else survival::Surv(y[, 1], y[, 2], y[, 3]),
    ordinal = , multinomial = factor(y),
    if (is.null(rows$trials)) y else cbind(y, rows$trials - y)
  )
  strata <- survival::strata
  coxph <- survival::coxph
  Surv <- survival::Surv
  specials <- c(linear_offset = "offset(linear_offset)", strata = "strata(strata)")
  model <- reformulate(c("Z", specials[names(specials) %in% names(rows)]), "y")
  quasi <- switch(family, gaussian = gaussian(), binomial = quasibinomial(), poisson = quasipoisson())
  units <- if (is.null(rows$clusters)) d$.row else d$clusters
  fit <- suppressWarnings(if (family == "cox") {
    if (is.null(rows$weights)) coxph(model, d) else coxph(model, d, weights = weights, cluster = units)
  } else if (!is.null(rows$weights)) {
    design <- survey::svydesign(ids = units, weights = d$weights, data = d)
    if (family == "ordinal") survey::svyolr(model, design) else survey::svyglm(model, design, family = quasi)
  } else if (!is.null(rows$strata)) {
    survival::clogit(model, d)
  } else {
    switch(family,
      ordinal = MASS::polr(model, d, start = c(0 * Z[1, ], seq_along(unique(y)[-1])), Hess = TRUE),
      multinomial = nnet::multinom(model, d, trace = FALSE, Hess = TRUE, reltol = 1e-12, maxit = 1000),
      glm(model, if (is.null(rows$trials)) family else quasi, d)
    )
  })
  covariance <- vcov(fit)
  slopes <- if (family == "multinomial") setNames(c(t(coef(fit))), rownames(covariance)) else coef(fit)
  kept <- grep("(^|:)Z[0-9]*$", names(slopes), value = TRUE)
  padded <- matrix(NA, length(kept), length(kept), dimnames = list(kept, kept))
  known <- intersect(kept, rownames(covariance))
  padded[known, known] <- covariance[known, known]
  c(length(kept), slopes[kept], padded)
}"""


def regression(Z: np.ndarray, y: np.ndarray, family: str, **rows: Any) -> tuple[np.ndarray, np.ndarray]:
    """The slopes of the columns of ``Z`` and their covariance. ``rows`` are arguments of `conditional_test`.

    It is `glm`, `coxph`, `polr` or `multinom`; with strata `clogit`; with trials a quasi-binomial `glm`; and with
    weights `svyglm`, `svyolr` or a robust `coxph`.
    """
    arguments = 1.0 * Z, 1.0 * np.asarray(y), family, {name: 1.0 * np.asarray(x) for name, x in rows.items()}
    found = session.to_numbers(session.evaluate(_FITS)(*map(session.to_r, arguments)))
    count = int(found[0])
    return found[1 : 1 + count], found[1 + count :].reshape(count, count)
