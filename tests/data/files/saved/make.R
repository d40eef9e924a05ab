# Writes the R files of this folder: Rscript make.R. The values are made up.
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
