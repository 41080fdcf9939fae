# Writes glmnet_data.csv and glmnet_values.csv. Run with Rscript in this folder.
# The stored values are from glmnet 5.0.
library(glmnet)

set.seed(1)
n <- 30
p <- 50
x <- round(matrix(rnorm(n * p), n) %*% diag(runif(p, 0.5, 2)) + 1, 2)
colnames(x) <- paste0("x", seq_len(p) - 1)
y <- round(drop(x[, 1:6] %*% rep(10, 6)) + 2 * rnorm(n), 2)
weight <- round(runif(n, 0.2, 2), 2)
write.csv(data.frame(x, y, weight), "glmnet_data.csv", row.names = FALSE)

# The adaptive weights of a pilot with these coefficients. Its zeros exclude their columns.
pilot <- c(rep(10, 6), seq(0.05, 1, by = 0.05), rep(0, p - 26))
adaptive <- pmax(1 / pilot, 1)

fit <- function(name, lambda, alpha = 1, thresh = 1e-22, ...) {
  model <- glmnet(x, y, lambda = lambda, alpha = alpha, control = list(thresh = thresh), ...)
  data.frame(name, lambda, alpha, intercept = model$a0, t(as.matrix(model$beta)))
}
default <- 1e-7
values <- rbind(
  fit("lasso", 0.2),
  fit("adaptive", 0.2, penalty.factor = adaptive),
  fit("row weights", 0.2, weights = weight),
  fit("elastic net", 0.5, alpha = 0.5),
  fit("near ridge", 2, alpha = 0.05),
  fit("lasso, default", 0.1, thresh = default),
  fit("adaptive, default", 0.02, thresh = default, penalty.factor = adaptive),
  fit("no penalty, default", 0, thresh = default)
)
values[-1] <- signif(values[-1], 9)
write.csv(values, "glmnet_values.csv", row.names = FALSE)
