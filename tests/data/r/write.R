# Writes the made-up R objects in this folder: Rscript write.R
suppressMessages({library(Biobase); library(SingleCellExperiment); library(haven); library(bit64)})

ok <- read.csv("../inputs/ok.csv", row.names = 1)
values <- t(as.matrix(ok[-1]))
sheet <- data.frame(
  stage = ordered(ok$stage, c("low", "mid", "high")), age = 41:58, row.names = rownames(ok)
)
genes <- data.frame(symbol = c("TP53", "TP53", NA, "MYC"), row.names = rownames(values))
assays <- list(logs = values, counts = round(2^values))

saveRDS(ExpressionSet(values, AnnotatedDataFrame(sheet), AnnotatedDataFrame(genes)), "eset.rds")
saveRDS(SummarizedExperiment(assays, colData = sheet, rowData = genes), "se.rds")
ranges <- GRanges("chr1", IRanges(1:4, width = 1, names = rownames(values)), symbol = genes$symbol)
ranged <- SummarizedExperiment(assays, rowRanges = ranges, colData = sheet)
ranged$site <- Rle(c("a", "b"), c(10, 8))
saveRDS(ranged, "ranged.rds")
sparse <- lapply(assays, function(x) as(x, "CsparseMatrix"))
saveRDS(SingleCellExperiment(sparse, colData = sheet, rowData = genes), "sce.rds")
saveRDS(sparse$logs, "sparse.rds")

odd <- data.frame(
  sample = c(101, 102, 100000), big = as.integer64(c(1, 2, NA)),
  day = structure(c(18263L, NA, 18690L), class = "Date"),
  score = labelled_spss(c(1, 98, 3), c(refused = 98), na_range = c(97, 99))
)
odd$scaled <- scale(c(1, 2, 3))
connection <- bzfile("odd.rds", "wb", compression = 1)
saveRDS(odd, connection)
close(connection)

coded <- cbind(sample = rownames(ok), ok)
codes <- replace(match(ok$stage, levels(sheet$stage)), 1, 9)
coded$stage <- labelled_spss(codes, c(low = 1, mid = 2, high = 3, unknown = 9), na_values = 9)
write_sav(coded, "coded.sav")
coded$stage <- labelled(replace(as.double(codes), 1, tagged_na("a")), c(low = 1, mid = 2, high = 3))
write_dta(coded, "coded.dta")
coded$stage <- replace(codes, 1, NA)
write_sas(coded, "coded.sas7bdat")
write_xpt(coded, "coded.xpt")
