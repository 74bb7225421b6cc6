library(testthat)
library(pyknock)

test_check("pyknock")
