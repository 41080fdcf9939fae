# Writes knockoff_values.csv. Run with Rscript in this folder.
# The stored values are from knockoff 0.3.6.
library(knockoff)

set.seed(1)
rows <- list()
for (signals in c(0, 5, 12, 25)) for (digits in 0:1) {
  # Rounding makes ties, and a Lasso leaves many zeros.
  W <- round(c(rexp(signals, 0.25), rnorm(20), rep(0, 5)), digits)
  for (fdr in c(0.05, 0.2, 0.4)) for (offset in 0:1) {
    threshold <- knockoff.threshold(W, fdr, offset)
    rows[[length(rows) + 1]] <- data.frame(fdr, offset, threshold, W = paste(W, collapse = " "))
  }
}
write.csv(do.call(rbind, rows), "knockoff_values.csv", row.names = FALSE)
