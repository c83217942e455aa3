# Seconds for cv.glmnet's grouped fit to a sparse matrix, whose rows take four classes in turn.
if (!requireNamespace("glmnet", quietly = TRUE)) quit()
x <- as(Matrix::readMM(file.path(commandArgs(TRUE)[1], "x.mtx")), "CsparseMatrix")
row <- seq_len(nrow(x)) - 1
response <- contr.poly(4)[row %% 4 + 1, ]
time <- system.time(glmnet::cv.glmnet(
  x, response, family = "mgaussian", foldid = row %% 5 + 1, lambda.min.ratio = 0.1
))
cat(time[["elapsed"]])
