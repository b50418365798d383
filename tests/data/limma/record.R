# Writes answers.csv, from the repository's top: Rscript tests/data/limma/record.R
# Recorded with limma 3.54.1 and edgeR 3.40.2. test_samples.py builds the same inputs.
suppressMessages(library(edgeR))
counts <- as.matrix(read.csv("src/twogroups/data/examples/yeast_counts.csv", row.names = 1))
strain <- rep(0:1, each = 6)
pair <- factor(rep(1:6, 2))
three <- factor(rep(c("a", "b", "c"), each = 4))
age <- c(31, 45, 28, 52, 39, 61, 47, 33, 58, 26, 41, 36)

answer <- function(case, values, design, coefficient = 2, every = 10) {
  fit <- eBayes(suppressWarnings(lmFit(values, design)), trend = TRUE)
  found <- data.frame(case, gene = rownames(values), effect = fit$coefficients[, coefficient],
                      t = fit$t[, coefficient], df = fit$df.total, p = fit$p.value[, coefficient])
  found[, 3:6] <- signif(found[, 3:6], 7)
  found[seq(1, nrow(found), every), ]
}

logs <- log2(counts[rowSums(counts) > 100, ][1:200, ] + 1)
gaps <- logs
gaps[(row(logs) * col(logs) + row(logs) %/% 3) %% 7 == 0 & row(logs) %% 7 != 0] <- NA
gaps[11, 1:6] <- NA
gaps[21, -c(1, 7)] <- NA
y <- DGEList(counts, group = strain)
y <- calcNormFactors(y[filterByExpr(y), , keep.lib.sizes = FALSE])

write.csv(rbind(
  answer("counts", cpm(y, log = TRUE), model.matrix(~strain), every = 200),
  answer("logs", logs, model.matrix(~strain)),
  answer("few rows", logs[1:20, ], model.matrix(~strain), every = 4),
  answer("pairs and a number", logs, model.matrix(~ strain + pair + age)),
  answer("slope", logs, model.matrix(~ age + strain)),
  answer("three levels", logs, model.matrix(~three), 3),
  answer("gaps", gaps, model.matrix(~strain)),
  answer("gaps in pairs", gaps[-c(11, 21), ], model.matrix(~ pair + strain), 7)
), "tests/data/limma/answers.csv", row.names = FALSE, quote = FALSE)
