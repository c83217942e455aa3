# Runs one bridge function so that nothing escapes: no printing, no condition, no seed.
guarded <- function(fun, args, seed) {
  if (!is.null(seed)) {
    before <- get0(".Random.seed", globalenv(), inherits = FALSE)
    kinds <- RNGkind()
    on.exit({
      suppressWarnings(RNGkind(kinds[1], kinds[2], kinds[3]))
      if (is.null(before)) {
        rm(".Random.seed", envir = globalenv())
      } else {
        assign(".Random.seed", before, envir = globalenv())
      }
    })
    set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
  }
  out <- list(value = NULL, error = character(), warnings = character())
  keep <- function(kind, condition) {
    out[[kind]] <<- c(out[[kind]], trimws(conditionMessage(condition)))
  }
  utils::capture.output(
    tryCatch(
      withCallingHandlers(
        out["value"] <- list(do.call(fun, args)),
        warning = function(w) { keep("warnings", w); invokeRestart("muffleWarning") },
        message = function(m) invokeRestart("muffleMessage")
      ),
      error = function(e) keep("error", e),
      interrupt = function(i) NULL
    )
  )
  out
}

r_version <- function() paste(R.version$major, R.version$minor, sep = ".")

package_version_or_null <- function(package) {
  if (requireNamespace(package, quietly = TRUE)) as.character(utils::packageVersion(package))
}
