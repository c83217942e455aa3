# Calls to the R packages. `x` is a matrix without names, and `y` holds the classes 1 to K.

fit_mgsda <- function(x, y, lam, folds) {
  tuning <- NULL
  if (length(lam) != 1) {
    cv <- MGSDA::cv.dLDA(x, y, lambdaval = lam, msep = folds)
    # Where no fold had a model to score, every sample is left as an error.
    scored <- cv$error_mean < 1
    tuning <- list(lam = cv$lambdaval, loss = cv$error_mean, se = cv$error_se, n_selected = cv$f)
    tuning <- lapply(tuning, function(column) column[scored])
    dropped <- setdiff(lam, cv$lambdaval)
    if (length(dropped)) {
      warning("MGSDA left out the candidate(s) ", toString(signif(dropped, 4)),
              ", which are above its largest lambda.", call. = FALSE)
    }
    lam <- cv$lambda_min
  }
  list(lam = lam, z = unname(MGSDA::dLDA(x, y, lam)), tuning = tuning)
}

classify_mgsda <- function(x, y, z, new) {
  as.integer(as.character(MGSDA::classifyV(x, y, new, z)))
}

# msda reports a path that it cut short by a message, not a warning.
with_msda <- function(call) {
  withCallingHandlers(call, message = function(m) {
    warning(conditionMessage(m), call. = FALSE)
    invokeRestart("muffleMessage")
  })
}

msda_solution <- function(fit, step) {
  failed_at <- if (fit$jerr < 0) abs(fit$jerr) %% 10000 else Inf
  if (is.na(step) || step >= failed_at || step > length(fit$theta)) {
    stop("msda stopped before it reached this lambda. Use a larger lam.", call. = FALSE)
  }
  unname(as.matrix(fit$theta[[step]]))
}

# With no solution to return, msda warns and then fails while it formats its output.
msda_at <- function(...) {
  cut_short <- FALSE
  fit <- tryCatch(
    withCallingHandlers(with_msda(msda::msda(...)), warning = function(w) cut_short <<- TRUE),
    error = function(e) if (cut_short) list(jerr = -1) else stop(e)
  )
  msda_solution(fit, 1)
}

fit_msda <- function(x, y, lam, folds) {
  if (length(lam) == 1) {
    return(list(lam = lam, z = msda_at(x, y, lambda = lam)))
  }
  cv <- with_msda(msda::cv.msda(x, y, nfolds = folds, lambda = lam))
  list(
    lam = cv$lambda.min,
    z = msda_solution(cv$msda.fit, match(cv$lambda.min, cv$lambda)),
    tuning = list(lam = cv$lambda, loss = cv$cvm, se = cv$cvsd, n_selected = cv$msda.fit$df)
  )
}

classify_msda <- function(x, y, z, new) {
  if (ncol(x) == 1) {  # its predict method needs a matrix of two or more variables
    x <- cbind(x, 0)
    new <- cbind(new, 0)
    z <- rbind(z, 0)
  }
  means <- t(rowsum(x, y) / tabulate(y))
  fit <- list(theta = list(z), mu = means, prior = tabulate(y) / length(y), x = x, y = y)
  as.integer(stats::predict(structure(fit, class = "msda"), new))
}

# ordinalgmifs leaves formula terms unpenalised, so the genes go in `x` and only `free` there.
fit_gmifs <- function(x, free, y, model, link, epsilon, criterion) {
  colnames(x) <- paste0("x", seq_len(ncol(x)))
  terms <- sprintf("w%d", seq_len(ncol(free)))
  frame <- stats::setNames(data.frame(y, free), c("y", terms))
  fit <- do.call(ordinalgmifs::ordinalgmifs, list(
    stats::reformulate(c("1", terms), "y"), data = frame, x = x,
    epsilon = epsilon, probability.model = model, link = link
  ))
  step <- if (criterion == "AIC") fit$model.select else which.min(fit$BIC)
  at_step <- function(path) {
    as.numeric(if (is.matrix(path)) path[step, ] else if (length(path)) path[step])
  }
  list(
    step = step, n_steps = length(fit$AIC), loglik = fit$logLik[step], alpha = at_step(fit$alpha),
    beta = at_step(fit$beta), zeta = at_step(fit$zeta), phi = at_step(fit$phi)
  )
}

# Its predict method rescales the training and the new rows together, so it is given the
# linear predictor, ready made, as the one unscaled variable of a fit with coefficient 1.
predict_gmifs <- function(linear, alpha, phi, model, link) {
  fit <- list(
    alpha = rbind(alpha), beta = matrix(1), phi = rbind(phi), x = matrix(NA), w = matrix(0, 1, 0),
    y = seq_len(length(alpha) + 1), scale = FALSE, model.select = 1,
    probability.model = model, link = link
  )
  unname(stats::predict(structure(fit, class = "ordinalgmifs"), newx = cbind(linear))$predicted)
}
