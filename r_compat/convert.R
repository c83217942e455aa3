# Tables to and from plain vectors, with gaps as a mask so that no NA has to be recognised.

describe_column <- function(values, name) {
  kind <- if (is.factor(values)) {
    if (is.ordered(values)) "ordered" else "factor"
  } else if (inherits(values, c("Date", "POSIXt"))) {
    "time"
  } else if (is.atomic(values) && NCOL(values) == 1 && !inherits(values, "integer64")) {
    typeof(values)
  }
  if (!isTRUE(kind %in% c("ordered", "factor", "time", "character", "logical", "integer", "double"))) {
    stop(sprintf("the column '%s' is of class %s, which has no place in a table of samples",
                 name, class(values)[1]), call. = FALSE)
  }
  if (is.factor(values)) values <- factor(values, levels(values), exclude = NA)
  plain <- switch(kind,
    time = as.numeric(as.POSIXct(values)), character = as.character(values), as.numeric(values)
  )
  gaps <- is.na(plain)
  plain[gaps] <- if (kind == "character") "" else 0
  list(kind = kind, values = plain, gaps = gaps, levels = as.character(levels(values)))
}

describe_experiment <- function(object) {
  assays <- as.list(SummarizedExperiment::assays(object, withDimnames = FALSE))
  if (is.null(names(assays))) names(assays) <- seq_along(assays)
  plain <- function(frame) {
    usable <- vapply(frame, function(v) is.atomic(v) || methods::is(v, "Rle"), NA)
    describe_table(BiocGenerics::as.data.frame(frame[, usable, drop = FALSE], optional = TRUE))
  }
  list(
    layers = names(assays), variables = rownames(object), samples = colnames(object),
    sheet = plain(SummarizedExperiment::colData(object)),
    annotation = plain(SummarizedExperiment::rowData(object, use.names = FALSE))
  )
}

describe_assay <- function(object, position) {
  values <- SummarizedExperiment::assay(object, position, withDimnames = FALSE)
  if (!methods::is(values, "sparseMatrix")) return(list(dense = as.matrix(values) + 0))
  entries <- Matrix::mat2triplet(values)
  list(shape = dim(values), rows = entries$i, columns = entries$j, values = entries$x)
}

is_experiment <- function(object) isS4(object) && methods::is(object, "SummarizedExperiment")

describe_table <- function(object) {
  genes <- NULL
  if (isS4(object) && methods::is(object, "ExpressionSet")) {
    genes <- t(Biobase::exprs(object))
    object <- Biobase::pData(object)
  }
  if (!is.data.frame(object)) {
    stop("from_r takes a data.frame, an ExpressionSet or a SummarizedExperiment, not ",
         class(object)[1], call. = FALSE)
  }
  columns <- as.list(object)
  bare <- vapply(columns, function(v) is.double(v) && is.null(attributes(v)), NA, USE.NAMES = FALSE)
  numbers <- matrix(as.numeric(unlist(columns[bare], use.names = FALSE)), nrow(object), sum(bare))
  list(
    index = if (.row_names_info(object) > 0 || !is.null(genes)) row.names(object),
    names = c(names(object), colnames(genes)),
    covariates = if (!is.null(genes)) names(object),
    bare = c(bare, rep(TRUE, length(colnames(genes)))),
    numbers = unname(if (is.null(genes)) numbers else cbind(numbers, genes)),
    others = unname(Map(describe_column, columns[!bare], names(object)[!bare]))
  )
}

build_column <- function(column) {
  values <- switch(column$kind,
    ordered = , factor = factor(column$values, seq_along(column$levels), column$levels,
                                ordered = column$kind == "ordered"),
    time = as.POSIXct(column$values, origin = "1970-01-01", tz = "UTC"),
    as.vector(column$values, column$kind)
  )
  values[column$gaps] <- NA
  values
}

build_table <- function(index, names, bare, numbers, others) {
  columns <- vector("list", length(names))
  numbers[is.nan(numbers)] <- NA
  columns[bare] <- lapply(seq_len(ncol(numbers)), function(j) numbers[, j])
  columns[!bare] <- lapply(others, build_column)
  rows <- if (is.null(index)) .set_row_names(nrow(numbers)) else index
  structure(columns, names = names, row.names = rows, class = "data.frame")
}

build_matrix <- function(values, rows, columns) structure(values, dimnames = list(rows, columns))

build_vector <- function(values, names) structure(values, names = names)
