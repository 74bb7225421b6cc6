#!/usr/bin/env bash
# Installs R and the R packages that the tests need: by apt where it can, and otherwise it says what is missing.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
packages="bit64 broom callr doParallel generics ggplot2 glmnet haven jsonlite knitr lintr Matrix mice ranger reticulate"
packages="$packages rmarkdown survey survival testthat tibble withr"
packages_of_knockoff="corpcor gtools RSpectra"

missing() {
  for tool in Rscript pandoc qpdf; do command -v $tool >/dev/null || echo $tool; done
  if command -v Rscript >/dev/null; then
    "$root/tools/r.sh" with Rscript -e 'cat(setdiff(commandArgs(TRUE), .packages(all.available = TRUE)))' $packages
  fi
}

if [ -n "$(missing)" ] && command -v apt-get >/dev/null; then
  sudo=$([ "$(id -u)" = 0 ] || echo sudo)
  debian=$(for name in $packages $packages_of_knockoff; do echo "r-cran-$name"; done | tr '[:upper:]' '[:lower:]')
  echo "Installing R and its packages with apt ..."
  { $sudo apt-get update -qq &&
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
      r-base-core r-base-dev r-recommended libtirpc-dev libjemalloc2 pandoc qpdf $debian >/dev/null; } || true
fi
if [ -n "$(missing)" ]; then
  echo "The tests need these, which are missing:" $(missing) >&2
  echo "Install R (https://www.r-project.org), pandoc and qpdf. Then, in R, install.packages() these: $packages" >&2
  exit 1
fi

# Debian has no knockoff. Where CRAN cannot be reached, tools/conda-r.sh takes over.
"$root/tools/r.sh" with Rscript -e '
  options(timeout = 30)
  present <- function() nzchar(system.file(package = "knockoff"))
  if (!present()) suppressWarnings(try(install.packages("knockoff", repos = "https://cloud.r-project.org", quiet = TRUE)))
  if (!present()) message("The R package knockoff could not be installed from CRAN.")'
