# SOBL's problem, set up again from the raw data and handed to each reference solver.
# `case` holds x, y, base, standardize, ridge, lam, factor (on each variable's penalty),
# is_panel, z (the fit under test, used only to choose variables) and most (variables for p x p methods).

class_means <- function(x, y) rowsum(x, y) / tabulate(y)

# The N x (K - 1) response whose product with the centred data, over N, is MGSDA's M.
mgsda_response <- function(y) {
  sizes <- tabulate(y)
  below <- cumsum(sizes)
  vapply(seq_len(length(sizes) - 1), function(r) {
    ((y <= r) * sizes[r + 1] - (y == r + 1) * below[r]) *
      sqrt(length(y) / (sizes[r + 1] * below[r] * below[r + 1]))
  }, numeric(length(y)))
}

between_eigenvectors <- function(means, sizes) {
  found <- svd(means * sqrt(sizes / sum(sizes)))
  m <- matrix(0, ncol(means), nrow(means) - 1)
  for (k in which(utils::head(found$d, ncol(m)) > 1e-10 * found$d[1])) {
    m[, k] <- -found$v[, k] * sign(found$u[abs(found$u[, k]) > 1e-6, k][1])
  }
  m
}

pose <- function(case) {
  y <- case$y
  unit <- if (case$standardize) apply(case$x, 2, stats::sd) else rep(1, ncol(case$x))
  x <- sweep(sweep(case$x, 2, colMeans(case$x)), 2, unit, "/")
  means <- class_means(x, y)
  spread <- if (case$base == "mgsda") x else x - means[y, , drop = FALSE]
  m <- switch(case$base,
    mgsda = crossprod(x, mgsda_response(y)) / length(y),
    msda = t(sweep(means[-1, , drop = FALSE], 2, means[1, ])),
    fastpoi = between_eigenvectors(means, tabulate(y))
  )
  list(x = x, unit = unit, spread = spread, m = m, d = case$ridge * mean(spread^2))
}

# The variables in use and those nearest to entering. If the reference leaves the latter at
# zero, then every variable further away also meets its optimality condition.
nearest <- function(case, posed, among) {
  z <- case$z * posed$unit
  gradient <- posed$m - crossprod(posed$spread, posed$spread %*% z) / length(case$y)
  closeness <- ifelse(rowSums(z != 0) > 0, Inf, sqrt(rowSums(gradient^2)) / case$factor)
  size <- min(length(among), max(case$most, 2 * sum(is.infinite(closeness))))
  sort(among[order(-closeness[among])][seq_len(size)])
}

lda_classes <- function(x, y, z) {
  found <- svd(z)
  scores <- x %*% found$u[, found$d > 1e-10 * found$d[1], drop = FALSE]
  posterior <- stats::predict(MASS::lda(scale(scores), y, tol = 1e-10))$posterior
  max.col(posterior, "first")
}

# StableSOBL's classifier: LDA on winsorised variables, whose correlations are shrunk.
panel_classes <- function(x, y, free) {
  n <- length(y)
  tail <- min(0.025, min(tabulate(y)) / n / 4)
  for (j in which(!free)) {
    ends <- stats::quantile(x[, j], c(tail, 1 - tail))
    if (ends[1] < ends[2]) x[, j] <- pmin(pmax(x[, j], ends[1]), ends[2])
  }
  means <- class_means(x, y)
  spread <- x - means[y, , drop = FALSE]
  left <- crossprod(if (any(free)) qr.resid(qr(spread[, free]), spread) else spread)
  diag(left) <- 0
  within <- (crossprod(spread) - 0.5 * min(1, 500 / n) * left) / (n - max(y))
  within <- within + diag(1e-10, ncol(x))
  distances <- apply(means, 1, function(centre) stats::mahalanobis(x, centre, within))
  max.col(sweep(-distances / 2, 2, log(tabulate(y)), "+"), "first")
}

outcome <- function(case, posed, used, z_used, classify = lda_classes) {
  z <- 0 * case$z
  z[used, ] <- z_used * (sqrt(rowSums(z_used^2)) * apply(posed$x[, used], 2, stats::sd) > 1e-9)
  kept <- rowSums(z != 0) > 0
  classes <- if (any(kept) && isTRUE(case$is_panel)) {
    panel_classes(posed$x[, kept, drop = FALSE], case$y, case$factor[kept] == 0)
  } else if (any(kept)) {
    classify(posed$x[, kept, drop = FALSE], case$y, z[kept, , drop = FALSE])
  } else {
    rep(which.max(tabulate(case$y)), length(case$y))
  }
  list(z = z / posed$unit, classes = classes, n_variables = length(used))
}

# The ridge is p more rows of a sparse design. glmnet rescales penalty factors to mean 1.
check_glmnet <- function(case) {
  posed <- pose(case)
  n <- length(case$y)
  p <- ncol(case$x)
  x <- rbind(Matrix::Matrix(posed$x, sparse = TRUE), Matrix::Diagonal(p, sqrt(n * posed$d)))
  response <- rbind(mgsda_response(case$y), matrix(0, p, ncol(case$z)))
  lambda <- case$lam * mean(case$factor) * n / (n + p)
  fit <- glmnet::glmnet(
    x, response, family = if (ncol(response) > 1) "mgaussian" else "gaussian",
    lambda = lambda, penalty.factor = if (lambda > 0) case$factor else rep(1, p),
    intercept = FALSE, standardize = FALSE, thresh = 1e-26, maxit = 1e6
  )
  if (fit$jerr != 0) stop("glmnet did not converge", call. = FALSE)
  beta <- if (is.list(fit$beta)) do.call(cbind, fit$beta) else fit$beta
  outcome(case, posed, seq_len(p), unname(as.matrix(beta)))
}

# dLDA has no ridge. So every row is given twice or more, and each variable is moved up in one
# copy and down in its twin: class means and shares stay, and the covariance gains exactly d I.
check_mgsda <- function(case, level) {
  posed <- pose(case)
  used <- nearest(case, posed, which(case$factor == level))
  x <- posed$x[, used]
  y <- case$y
  if (posed$d > 0) {
    rows <- rep(seq_along(y), ceiling(length(used) / length(y)))
    shift <- diag(sqrt(posed$d * length(rows)), length(rows), length(used))
    x <- rbind(x[rows, ] + shift, x[rows, ] - shift)
    y <- y[c(rows, rows)]
  }
  # dLDA standardises again, by the same factor for every variable.
  z <- MGSDA::dLDA(x, y, case$lam * level / stats::sd(x[, 1]), eps = 1e-13, maxiter = 1e5)
  outcome(case, posed, used, z, function(x, y, z) classify_mgsda(x, y, z, x))
}

# msda divides the covariance by N - K, and its M is the differences of the class means, so
# it gets the within-class residuals around class means that have the wanted differences.
check_msda <- function(case) {
  posed <- pose(case)
  used <- nearest(case, posed, seq_along(case$factor))
  x <- posed$spread[, used] + rbind(0, t(posed$m[used, , drop = FALSE]))[case$y, ]
  ratio <- length(case$y) / (length(case$y) - max(case$y))
  theta <- msda_at(
    x, case$y, lambda = case$lam, pf = case$factor[used], perturb = posed$d * ratio,
    dfmax = length(used), pmax = length(used), eps = 1e-12, sml = 0
  )
  outcome(case, posed, used, theta * ratio)
}

# ordinalNet would standardise with divisor N, so it gets the data already scaled.
check_ordinalnet <- function(case) {
  posed <- pose(case)
  fit <- ordinalNet::ordinalNet(
    posed$x, factor(case$y, ordered = TRUE), lambdaVals = case$lam, standardize = FALSE,
    penaltyFactors = case$factor, threshOut = 1e-16, threshIn = 1e-18, pMin = 1e-14,
    maxiterOut = 1000, maxiterIn = 1e4
  )
  alpha <- utils::head(unname(stats::coef(fit)), max(case$y) - 1)
  beta <- cbind(utils::tail(unname(stats::coef(fit)), ncol(case$x)))
  classes <- stats::predict(fit, type = "class")
  c(outcome(case, posed, seq_along(beta), beta, function(...) classes), list(alpha = alpha))
}
