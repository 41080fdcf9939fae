# Writes clustered_data.csv and clustered_values.csv. Run with Rscript in this folder.
# The stored values are from clubSandwich 0.5.8.
library(clubSandwich)

set.seed(1)
cluster <- rep(1:14, times = c(3, 4, 4, 5, 5, 6, 6, 7, 8, 9, 10, 12, 15, 26))
n <- length(cluster)
data <- data.frame(a = rnorm(n) + rnorm(14)[cluster], b = rexp(n), c = rnorm(n), cluster = cluster)
data$y <- 0.5 * data$a + rnorm(14)[cluster] * (1 + data$c) + rnorm(n) * (0.5 + data$b)
data <- round(data, 4)
write.csv(data, "clustered_data.csv", row.names = FALSE)

slopes <- c("a", "b", "c")
values <- function(name, formula) {
  fit <- lm(formula, data)
  V <- vcovCR(fit, cluster = data$cluster, type = "CR2")
  single <- coef_test(fit, V, test = "Satterthwaite", coefs = slopes)
  joint <- Wald_test(fit, constrain_zero(slopes), V, test = "HTZ")
  data.frame(
    model = name, slope = slopes, coefficient = single$beta, standard_error = single$SE,
    df = single$df_Satt, p_value = single$p_Satt, covariance_with_a = as.matrix(V)[slopes, "a"],
    joint_statistic = joint$Fstat, joint_df = joint$df_denom, joint_p_value = joint$p_val
  )
}
both <- rbind(
  values("pooled", y ~ a + b + c),
  values("fixed effects", y ~ a + b + c + factor(cluster))
)
write.csv(both, "clustered_values.csv", row.names = FALSE)
