# cv.glmnet's grouped multinomial lasso (ALPHA 1) or ridge (0): Rscript studies.R FOLDER ALPHA
path <- function(file) file.path(commandArgs(TRUE)[1], file)
read <- function(file) readBin(path(file), "double", file.size(path(file)) / 8)

y <- read("y")
x <- matrix(read("x"), length(y))
new <- matrix(read("new"), ncol = ncol(x))
alpha <- as.numeric(commandArgs(TRUE)[2])
lambda <- NULL
is_rotated <- alpha == 0 && ncol(x) > nrow(x)
if (is_rotated) {
  # A ridge has the same solution on the principal components, and takes seconds there, not minutes.
  # The penalties are those that glmnet takes for the variables themselves.
  centre <- colMeans(x)
  spread <- sqrt(colMeans(sweep(x, 2, centre)^2))
  spread[spread == 0] <- Inf
  x <- scale(x, centre, spread)
  members <- scale(outer(y, sort(unique(y)), "=="), scale = FALSE)
  lambda <- max(sqrt(rowSums(crossprod(x, members)^2))) / nrow(x) / 0.001 * 0.01^(0:99 / 99)
  axes <- svd(x, nu = 0)$v
  new <- scale(new, centre, spread) %*% axes
  x <- x %*% axes
}
fit <- suppressWarnings(glmnet::cv.glmnet(
  x, factor(y), family = "multinomial", type.multinomial = "grouped", foldid = read("folds"),
  alpha = alpha, lambda = lambda, standardize = !is_rotated
))
writeBin(as.double(stats::predict(fit, new, s = "lambda.min", type = "response")), path("prob"))
writeBin(as.double(stats::coef(fit, s = "lambda.min")[[1]][-1] != 0), path("used"))
