# Times one R package's cross-validation on data that benchmarks/r_peers.py has written.
# Usage: Rscript r_peers.R FOLDER METHOD ROWS TRAINING_ROWS COLUMNS
# Prints the processor seconds and the held-out mean squared error.
arguments <- commandArgs(trailingOnly = TRUE)
method <- arguments[2]
sizes <- as.integer(arguments[3:5])
table <- readBin(file.path(arguments[1], "table"), "double", sizes[1] * (sizes[3] + 1))
table <- matrix(table, sizes[1])
train <- seq_len(sizes[2])
x <- table[train, -1]
y <- table[train, 1]

mixes <- function(x, y) {
  folds <- sample(rep(1:5, length.out = length(y)))
  fits <- lapply(c(1, 0.3, 0.03, 0.003), \(mix) glmnet::cv.glmnet(x, y, foldid = folds, alpha = mix))
  fits[[which.min(sapply(fits, \(fit) min(fit$cvm)))]]
}
tune <- switch(method,
  "cv.glmnet" = \(x, y) glmnet::cv.glmnet(x, y, nfolds = 5),
  "cv.glmnet, four mixes" = mixes,
  "cv.hqreg" = \(x, y) {
    capture.output(fit <- hqreg::cv.hqreg(x, y, nfolds = 5))
    fit
  }
)

set.seed(0)
for (warm_up in 1:2) tune(matrix(rnorm(500), 50), rnorm(50)) # loads and compiles the R code
seconds <- c()
while (length(seconds) < 5 && sum(seconds) < 1) {
  set.seed(0)
  time <- system.time(fit <- tune(x, y))
  seconds <- c(seconds, time[["user.self"]] + time[["sys.self"]])
}
new <- table[-train, -1]
predicted <- if (method == "cv.hqreg") {
  predict(fit, new, lambda = "lambda.min")
} else {
  predict(fit, new, s = "lambda.min")
}
cat(median(seconds), mean((table[-train, 1] - predicted)^2))
