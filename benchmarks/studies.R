# cv.glmnet's grouped multinomial lasso on one training set: Rscript studies.R FOLDER
path <- function(file) file.path(commandArgs(TRUE)[1], file)
read <- function(file) readBin(path(file), "double", file.size(path(file)) / 8)

y <- read("y")
x <- matrix(read("x"), length(y))
fit <- suppressWarnings(glmnet::cv.glmnet(
  x, factor(y), family = "multinomial", type.multinomial = "grouped", foldid = read("folds")
))
new <- matrix(read("new"), ncol = ncol(x))
writeBin(as.double(stats::predict(fit, new, s = "lambda.min", type = "response")), path("prob"))
writeBin(as.double(stats::coef(fit, s = "lambda.min")[[1]][-1] != 0), path("used"))
