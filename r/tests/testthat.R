library(testthat)
library(fedric)

test_check("fedric")
