library(testthat)
library(epilatent)

test_check("epilatent")
