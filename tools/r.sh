#!/usr/bin/env bash
# Runs R against this checkout: its .venv is the backend, and build/R is the first library.
#   install   build the R package and install it there
#   lint      run lintr
#   build     make its tarball in build
#   check     run R CMD check --as-cran on that, which runs the R tests
#   with ...  run any command in this setting
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
# tools/conda-r.sh names the library of its own R. That R has knockoff, so the machine's R may do without.
library=${PYKNOCK_R_LIBRARY:-$root/build/R}
if [ -z "${PYKNOCK_R_LIBRARY:-}" ] && [ -f "$root/build/conda/built" ]; then export PYKNOCK_KNOCKOFF_ELSEWHERE=true; fi
mkdir -p "$library"
export R_LIBS="$library${R_LIBS:+:$R_LIBS}" RETICULATE_PYTHON="$root/.venv/bin/python"
export PYKNOCK_HIV="${PYKNOCK_HIV:-$root/../shared/data/hiv}"
export TORCHINDUCTOR_CACHE_DIR="$root/build/torch"
if [ "$(locale charmap)" != UTF-8 ]; then export LC_ALL=C.UTF-8; fi

case "${1:-}" in
  install)
    R CMD INSTALL --no-docs "$root/rpkg" >"$root/build/install.log" 2>&1 || { cat "$root/build/install.log"; exit 1; }
    ;;
  lint)
    Rscript -e 'found <- lintr::lint_package(commandArgs(TRUE)); print(found); quit(status = length(found) > 0)' "$root/rpkg"
    ;;
  build)
    cd "$root/build"
    rm -f pyknock_*.tar.gz
    R CMD build "$root/rpkg"
    ;;
  check)
    cd "$root/build"
    # The remote checks need CRAN, and the manual needs LaTeX. One of them has no switch: R asks CRAN whether a missing
    # suggested package is orphaned, and stops if there is no answer. It gets an empty index.
    mkdir -p cran/web/packages
    Rscript -e 'saveRDS(data.frame(Package = character(), Maintainer = character()), "cran/web/packages/packages.rds")'
    export R_CRAN_WEB="file://$PWD/cran"
    _R_CHECK_CRAN_INCOMING_REMOTE_=false _R_CHECK_SYSTEM_CLOCK_=false _R_CHECK_FORCE_SUGGESTS_=false NOT_CRAN=true \
      R CMD check --as-cran --run-donttest --no-manual pyknock_*.tar.gz || { cat pyknock.Rcheck/tests/testthat.Rout*; exit 1; }
    sed -n '/^> test_check/,$p' pyknock.Rcheck/tests/testthat.Rout
    ! grep '^Status:.*WARNING' pyknock.Rcheck/00check.log
    ;;
  with)
    shift
    exec "$@"
    ;;
  *)
    echo "usage: tools/r.sh install | lint | build | check | with COMMAND" >&2
    exit 2
    ;;
esac
