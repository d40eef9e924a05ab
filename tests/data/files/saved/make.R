# Writes R files of this folder: Rscript make.R, in a UTF-8 locale. All values here are made up.
trial <- data.frame(
  arm = factor(c("None", "High", "Low", NA), levels = c("None", "Low", "High"), ordered = TRUE),
  y = c(1.5, NA, -2, 1e9),
  n = c(1L, 2L, NA, 4L),
  ok = c(TRUE, FALSE, NA, TRUE),
  town = c("Z\u00fcrich", NA, "NA", "Oslo"),
  day = as.Date(c("2020-01-02", NA, "1969-12-31", "2020-03-01"))
)
saveRDS(trial, "trial.rds")
saveRDS(trial, "trial_xz.rds", compress = "xz", version = 2)
saveRDS(trial, "trial_ascii.rds", ascii = TRUE, compress = FALSE)
note <- "not a table"
save(trial, note, file = "trial.RData")

survey <- data.frame(id = 1:3, row.names = c("p", "q", "r"))
survey$sex <- structure(
  c(2, 1, 9), labels = c(male = 1, female = 2, refused = 9), na_values = 9,
  class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", "double")
)
survey$pair <- matrix(1:6, 3)
class(survey) <- c("tbl_df", "tbl", "data.frame")
save(trial, survey, file = "two.RData")
saveRDS(1:3, "vector.rds")

# R saves as.character() of numbers unevaluated. The text that it then gives is in numbers.csv.
set.seed(1)
x <- c(NA, 0, 1e5, 1e-4, 0.1 + 0.2, 1 / 3, 1e15, -Inf, 123456, signif(rnorm(60), 1:15) * 10^(-30:29 %/% 2))
numbers <- data.frame(double = as.character(x), integer = as.character(c(NA, 100000L, 1:67)))
saveRDS(numbers, "numbers.rds")
write.csv(numbers, "numbers.csv", row.names = FALSE, na = "")

kinds <- data.frame(
  big = bit64::as.integer64(c("9007199254740993", NA, "-5")),
  small = bit64::as.integer64(c(7, NA, -5)),
  day = as.Date(c("9999-12-31", NA, "1500-03-01")),
  whole_day = structure(c(30000L, NA, 0L), class = c("IDate", "Date")),
  berlin = as.POSIXct(c("2020-01-01 00:00:00.5", NA, "2020-07-01 12:00:00"), tz = "Europe/Berlin"),
  kept = addNA(factor(c("a", NA, "a"))),
  sorted = sort(c(3, 1, 2)),
  scaled = scale(c(1, 2, 3)),
  odd = c("a b\\?\n\"c\"?", "", iconv("caf\u00e9", "UTF-8", "latin1"))
)
kinds$sex <- haven::labelled_spss(c("F", "", "X"), c(Female = "F", Refused = "X"), na_values = "X")
saveRDS(kinds, "kinds.rds")
saveRDS(kinds[-(1:2)], "kinds_ascii.rds", ascii = NA)
writeBin(serialize(kinds, NULL, xdr = FALSE), "kinds_native.rds")
saveRDS(data.frame(last = structure(c(0, -Inf), class = "Date")), "endless.rds")
saveRDS(data.frame(town = c("Z\xfcrich", "Oslo")), "undeclared.rds")
saveRDS(list(trial, survey[1]), "unnamed.rds")

compiled <- compiler::cmpfun(function(a, ...) { for (i in a) if (i > 1) print(function(b = a) b ~ i); a })
place <- new.env(); place$self <- place; delayedAssign("later", stop("run"), assign.env = place)
long <- as.formula(paste("y ~", paste0("x", 1:1500, collapse = " + ")))
Point <- setClass("Point", representation(x = "numeric"))
others <- list(
  as.raw(1:5), 1i, sum, `if`, quote(f(x, y = 2)), expression(a, 1), Point(x = 1), 1:1e9,
  asNamespace("stats"), .BaseNamespaceEnv, emptyenv(), new("externalptr"), table(c(1, 1, 2)), NULL
)
save(compiled, place, long, others, trial, file = "crowded.RData", eval.promises = FALSE)
