#!/usr/bin/env bash
# An R with susieR, for the benchmarks of `locate`. No test uses it.
#   setup    build it from conda-forge in build/susie, unless the Rscript below has susieR already
#   run ...  run that Rscript: the one that PYKNOCK_SUSIE_RSCRIPT names, or that of build/susie, or the machine's own
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
prefix=$root/build/susie
packages="r-base=4.5 r-susier=0.14.2"

case "${1:-}" in
  setup)
    "$0" run -e 'library(susieR)' >/dev/null 2>&1 && exit 0
    if [ -n "${PYKNOCK_SUSIE_RSCRIPT:-}" ]; then
      echo "PYKNOCK_SUSIE_RSCRIPT names $PYKNOCK_SUSIE_RSCRIPT, which cannot load susieR. Install it there, or unset it." >&2
      exit 1
    fi
    if ! command -v micromamba >/dev/null; then
      echo "There is no micromamba to get susieR with. The benchmarks of locate need install.packages(\"susieR\")" \
        "in R, or PYKNOCK_SUSIE_RSCRIPT set to an Rscript that has it." >&2
      exit 0
    fi
    echo "Building R with susieR from conda-forge in build/susie ..."
    rm -rf "$prefix"
    micromamba create --quiet --yes --prefix "$prefix" --override-channels --channel conda-forge $packages
    ;;
  run)
    shift
    if [ -z "${PYKNOCK_SUSIE_RSCRIPT:-}" ] && [ -x "$prefix/bin/Rscript" ]; then
      # Packages that were built for the machine's own R must stay out of sight.
      exec env -u R_HOME -u R_LIBS R_LIBS_USER=NULL R_LIBS_SITE=NULL "$prefix/bin/Rscript" "$@"
    fi
    exec "${PYKNOCK_SUSIE_RSCRIPT:-Rscript}" "$@"
    ;;
  *)
    echo "usage: tools/susie.sh setup | run ARGUMENTS" >&2
    exit 2
    ;;
esac
