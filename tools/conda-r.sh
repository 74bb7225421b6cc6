#!/usr/bin/env bash
# A second R, from conda-forge, for machines whose own R cannot get knockoff from CRAN. It lives in build/conda.
#   setup        build it if it is needed and micromamba is present, and install this checkout's R package in it
#   test-python  run the Python tests that need R in it, through rpy2 3.6
#   test-r       run the R tests of knockoff and of the backend in it, and the knockoff vignette
#   with ...     run any command with this R
# The two test commands do nothing where it was not built.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
prefix=$root/build/conda
packages="r-base=4.5 r-callr r-doparallel r-glmnet r-jsonlite r-knitr r-knockoff r-lars r-matrix r-ranger r-reticulate"
packages="$packages r-stabs r-survival r-testthat r-withr"
rpy2="rpy2==3.6.* rpy2-rinterface==3.6.* rpy2-robjects==3.6.*"
set -f

built() { [ -f "$prefix/built" ]; }

with() {
  # Packages that were built for the machine's own R must stay out of sight.
  env -u R_LIBS R_LIBS_USER=NULL R_LIBS_SITE=NULL R_HOME="$prefix/lib/R" PATH="$prefix/bin:$PATH" \
    PYKNOCK_R_LIBRARY="$prefix/lib/R/library" PYTHONPATH="$prefix/python${PYTHONPATH:+:$PYTHONPATH}" \
    RPY2_CFFI_MODE=ABI "$root/tools/r.sh" with "$@"
}

build() {
  echo "Building R with knockoff from conda-forge in build/conda ..."
  rm -rf "$prefix"
  micromamba create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge $packages &&
    # .venv supplies rpy2's dependencies. pip's cache must not get a wheel that was built for this R.
    with "$root/.venv/bin/python" -m pip install --quiet --no-cache-dir --no-deps --target "$prefix/python" $rpy2 &&
    # rpy2 3.6 is a namespace package, and would lose to the regular package of 3.5 in .venv.
    touch "$prefix/python/rpy2/__init__.py" &&
    echo "$packages $rpy2" >"$prefix/built"
}

case "${1:-}" in
  setup)
    if ! built && "$root/tools/r.sh" with Rscript -e 'quit(status = !nzchar(system.file(package = "knockoff")))'; then
      exit 0
    fi
    if ! built || [ "$(cat "$prefix/built")" != "$packages $rpy2" ]; then
      if ! command -v micromamba >/dev/null || ! build; then
        echo "The R package knockoff could be installed neither from CRAN nor with micromamba." \
          "Its tests will be skipped, or fail under CI=true." >&2
        exit 0
      fi
    fi
    with "$root/tools/r.sh" install
    ;;
  test-python)
    built || exit 0
    shift
    cd "$root"
    # This R needs its own libstdc++, but Python's packages would load the machine's older one first.
    if [ -f "$prefix/lib/libstdc++.so.6" ]; then export LD_PRELOAD="$prefix/lib/libstdc++.so.6"; fi
    # The R examples of the docs run with those that need knockoff, and need not run alone as well.
    with .venv/bin/python -m pytest -m needs_r -k 'not (test_r_examples and alone)' "$@"
    ;;
  test-r)
    built || exit 0
    NOT_CRAN=true with Rscript -e '
      package <- commandArgs(TRUE)
      setwd(tempdir()) # testthat writes its failures beside the tests, so it gets a copy.
      stopifnot(file.copy(file.path(package, "tests", "testthat"), ".", recursive = TRUE))
      testthat::test_dir("testthat", "backend|knockoff", "check", package = "pyknock", load_package = "installed")
      knitr::opts_chunk$set(error = FALSE)
      invisible(knitr::knit(file.path(package, "vignettes", "knockoff.Rmd"), quiet = TRUE))' "$root/rpkg"
    ;;
  with)
    shift
    built || { echo "There is no R in build/conda. Run tools/conda-r.sh setup." >&2; exit 1; }
    with "$@"
    ;;
  *)
    echo "usage: tools/conda-r.sh setup | test-python | test-r | with COMMAND" >&2
    exit 2
    ;;
esac
