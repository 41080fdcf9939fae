# Fits robustHD's sparse LTS to each CSV file given, whose last column is y, and writes the
# reweighted slopes beside it. scripts/sparse_lts.py calls it.
suppressMessages(library(robustHD))

for (path in commandArgs(trailingOnly = TRUE)) {
  data <- as.matrix(read.csv(path, header = FALSE))
  set.seed(1)
  fit <- sparseLTS(
    data[, -ncol(data)], data[, ncol(data)],
    lambda = c(0.2, 0.1, 0.05, 0.025), mode = "fraction", crit = "BIC"
  )
  write(coef(fit)[-1], paste0(path, ".slopes"), ncolumns = 1)
}
cat(format(packageVersion("robustHD")))
