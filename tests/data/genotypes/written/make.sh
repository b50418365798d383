#!/usr/bin/env bash
# How the files here were written, from simulated data, by PLINK 1.9 and 2, GEMMA and R/qtl.
set -e
plink1.9 --silent --dummy 22 6 0.03 scalar-pheno acgt --seed 1 --make-bed --out g
one="plink1.9 --silent --allow-no-sex --bfile g"
$one --recode vcf --out g
$one --recode bimbam --out g
$one --recode A --out g
$one --recode A-transpose --out g
plink2 --silent --bfile g --make-pgen --out g
plink2 --silent --bfile g --export vcf bgz id-paste=iid --out g2

$one --fill-missing-a2 --make-bed --out full
one="plink1.9 --silent --allow-no-sex --bfile full"
$one --linear --r square --make-rel --out full
$one --r triangle --make-rel square bin --out other
$one --r square bin4 --make-grm-bin --out full4
$one --r inter-chr --ld-window-r2 0 --make-grm-gz --out pairs
$one --r2 --ld-window-r2 0 --out squared
plink2 --silent --bfile full --freq --out plink2
plink2 --silent --bfile full --read-freq plink2.afreq --make-rel square0 --out plink2
gemma -silence -bfile full -gk 2 -maf 0 -outdir . -o full
rm -f ./*.afreq ./*.log* ./*.nosex ./*.N.bin g.recode.p*.txt

# Each cross, and from calc.genoprob the expected count of the second allele.
Rscript - <<'END'
library(qtl)
set.seed(1)
map <- sim.map(c(60, 40), 4, eq.spacing = TRUE, include.x = TRUE)
for (type in c("bc", "f2", "riself", "risib", "4way")) {
  x <- sim.cross(if (type == "4way") lapply(map, function(m) structure(rbind(m, m), class = class(m))) else map,
                 type = type, n.ind = 40, missing.prob = 0.25, partial.missing.prob = 0.2)
  x$pheno <- data.frame(y = round(rnorm(40), 2))
  if (type == "f2") {
    x$pheno <- cbind(x$pheno, sex = rep(c("f", "m"), each = 20), pgm = 0:1)
    attr(x, "alleles") <- c("B", "N")
    for (format in c("csvr", "csvs", "csvsr")) write.cross(x, format, format, digits = 4)
  }
  if (type == "4way") {
    top <- rbind(c("", rep(1:2, each = 4)), c("", round(unname(unlist(map)), 4)))
    write.csv(rbind(top, cbind(y = x$pheno$y, pull.geno(x))), "4way.csv", quote = FALSE, row.names = FALSE)
  } else write.cross(x, "csv", type, digits = 4)
  doses <- lapply(calc.genoprob(x, error.prob = 1e-4)$geno, function(chromosome) {
    p <- chromosome$prob
    if (type == "4way") return(matrix(rbind(p[, , 2] + p[, , 4], p[, , 3] + p[, , 4]), 40))
    if (type != "f2") return(p[, , 2] * if (type == "bc") 1 else 2)
    if (dim(p)[3] == 3) return(p[, , 2] + 2 * p[, , 3])
    # On X, the second state is a male's second allele, or a heterozygous female.
    p[, , 2] * with(x$pheno, ifelse(sex == "m", 2, 1 - 2 * pgm)) + with(x$pheno, 2 * (sex == "f" & pgm))
  })
  write.table(round(do.call(cbind, doses), 4), paste0(type, ".expected"), row.names = FALSE, col.names = FALSE)
}
END
