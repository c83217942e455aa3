# cv.glmnet's grouped multinomial lasso (ALPHA 1) or ridge (0): Rscript studies.R FOLDER ALPHA
path <- function(file) file.path(commandArgs(TRUE)[1], file)
read <- function(file) readBin(path(file), "double", file.size(path(file)) / 8)

y <- read("y")
x <- matrix(read("x"), length(y))
fit <- suppressWarnings(glmnet::cv.glmnet(
  x, factor(y), family = "multinomial", type.multinomial = "grouped", foldid = read("folds"),
  alpha = as.numeric(commandArgs(TRUE)[2])
))
new <- matrix(read("new"), ncol = ncol(x))
writeBin(as.double(stats::predict(fit, new, s = "lambda.min", type = "response")), path("prob"))
writeBin(as.double(stats::coef(fit, s = "lambda.min")[[1]][-1] != 0), path("used"))
