# limma's linear trend on draws of one study: Rscript limma.R FOLDER N_DRAWS
arguments <- commandArgs(TRUE)
path <- function(file) file.path(arguments[1], file)
read <- function(file) readBin(path(file), "double", file.size(path(file)) / 8)

y <- read("y")
x <- matrix(read("x"), ncol = length(y))
draws <- matrix(read("draws"), ncol = as.integer(arguments[2]))
signs <- apply(draws, 2, function(rows) {
  varies <- apply(x[, rows], 1, function(values) any(values != values[1]))
  fit <- limma::lmFit(x[varies, rows], cbind(1, y[rows]))
  fit <- suppressWarnings(limma::eBayes(fit, trend = TRUE))
  found <- numeric(nrow(x))
  found[varies] <- sign(fit$coefficients[, 2]) * (p.adjust(fit$p.value[, 2], "BH") <= 0.05)
  found
})
writeBin(as.double(signs), path("signs"))
