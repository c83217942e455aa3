# Time one R peer on the problem in a folder: Rscript peers.R NAME FOLDER REPEATS
arguments <- commandArgs(TRUE)
name <- arguments[1]
path <- function(file) file.path(arguments[2], file)
read <- function(file) readBin(path(file), "double", file.size(path(file)) / 8)
package <- switch(name, cv.glmnet = "glmnet", cv.dLDA = "MGSDA", cv.msda = "msda", name)
if (!requireNamespace(package, quietly = TRUE)) quit()

y <- read("y")
x <- matrix(read("x"), length(y))
scaled <- matrix(read("scaled"), length(y))
response <- matrix(read("response"), length(y))
lams <- read("lams")
folds <- read("folds")

# cv.dLDA and cv.msda take no folds, so they get ours in place of their random draws.
with_folds <- function(fun, draws) {
  environment(fun) <- list2env(list(sample = function(...) {
    on.exit(draws <<- draws[-1])
    draws[[1]]
  }), parent = environment(fun))
  fun
}

run <- switch(name,
  glmnet = function() glmnet::glmnet(
    scaled, response, family = "mgaussian", lambda = lams, standardize = FALSE, intercept = FALSE
  ),
  cv.glmnet = function() glmnet::cv.glmnet(
    scaled, response, family = "mgaussian", lambda = lams, foldid = folds, standardize = FALSE
  ),
  cv.dLDA = function() with_folds(MGSDA::cv.dLDA, split(folds, y))(x, y, lambdaval = lams),
  cv.msda = function() with_folds(msda::cv.msda, list(folds))(x, y, lambda = lams),
  ordinalgmifs = function() ordinalgmifs::ordinalgmifs(
    y ~ 1, data.frame(y), x = `colnames<-`(x, seq_len(ncol(x))), epsilon = 0.01
  )
)
seconds <- c()
for (i in seq_len(as.integer(arguments[3]))) {
  utils::capture.output(seconds <- c(seconds, system.time(fit <- run())[["elapsed"]]))
}

# The solutions whose KKT violation is measured, outside the timing.
glmnet_path <- function(fit) aperm(simplify2array(lapply(fit$beta, as.matrix)), c(1, 3, 2))
found <- switch(name,
  glmnet = list(fit$lambda, glmnet_path(fit)),
  cv.glmnet = list(fit$glmnet.fit$lambda, glmnet_path(fit$glmnet.fit)),
  cv.dLDA = list(fit$lambda_min, MGSDA::dLDA(x, y, fit$lambda_min) * apply(x, 2, sd)),
  cv.msda = list(
    fit$lambda.min,
    as.matrix(fit$msda.fit$theta[[match(fit$lambda.min, fit$lambda)]]) / (1 - max(y) / length(y))
  ),
  ordinalgmifs = list(0, coef(fit))
)
writeBin(as.double(found[[1]]), path("solved"))
writeBin(as.double(found[[2]]), path("z"))
cat(as.character(packageVersion(package)), seconds, "\n")
