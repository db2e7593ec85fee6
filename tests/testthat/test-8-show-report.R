report_text <- function(fit, ..., check = FALSE) {
  file <- file.path(withr::local_tempdir(), "report.Rmd")
  paste(readLines(write_report(fit, file, ..., check = check), encoding = "UTF-8"), collapse = "\n")
}

test_that("cells have an estimate with its interval, and say what is special", {
  table <- data.frame(
    estimate = c(0.9213, 0.00123, 1, 0.5, 0.95, 0.99331, 212.3),
    conf.low = c(0.8512, 0.00081, 0.93, NA, 0.95, 0.9912, 150.2),
    conf.high = c(0.9671, 0.00204, 1, NA, 0.95, 0.9949, Inf),
    note = c("", "", "boundary", "not identified", "fixed", "", "")
  )
  expect_equal(
    interval_cells(table, 2),
    c(
      "0.92 (0.85 to 0.97)",
      "0.0012 (0.0008 to 0.0020)",
      "1.00 (0.93 to 1.00), boundary",
      "not identified",
      "0.95, fixed",
      "0.993 (0.991 to 0.995)",
      "212 (150 to infinity)"
    )
  )
})

test_that("a report has the fit's estimates, data, checks and checklist", {
  fit <- fit_mantoux()
  text <- report_text(fit, check = check_fit(fit, 9, seed = 1), digits = 3, level = 0.9)
  found <- diagnostic_accuracy(fit, level = 0.9)[1, ]
  expect_match(text, sprintf("%.3f (%.3f to %.3f)", found$estimate, found$conf.low, found$conf.high), fixed = TRUE)
  for (part in c("| mantoux | 1877 | 0 |", "from 9 replicates", "There were none.", "STARD-BLCM", "level = 0.9)")) {
    expect_match(text, part, fixed = TRUE)
  }
})

test_that("a report has the warnings that the fit gave, even if they were silenced", {
  fit <- suppressWarnings(latent_class(stool + serology ~ 1, strongyloides, weights = n))
  expect_match(report_text(fit), "## Warnings\n\n- The model is not identified", fixed = TRUE)
  fit$said <- NULL
  expect_match(report_text(fit), "saved without its warnings")
})

test_that("rows without a result are counted as left out", {
  data <- simulate_latent(300, c(a = 0.9, b = 0.8, c = 0.7), 0.9, 0.3, seed = 1)
  data[1:7, c("a", "b", "c")] <- NA
  data$a[8:10] <- NA
  account <- data_account(suppressMessages(latent_class(a + b + c ~ 1, data)))
  expect_equal(account[[1]]$rows, c(293, 7, 300))
  expect_equal(account[[2]]$present, c(290, 293, 293))
})

test_that("every saved kind of fit has a report with a formula and a figure", {
  for (fit in lapply(readRDS(test_path("saved-fits", sprintf("format-%d.rds", fit_format))), `[[`, "fit")) {
    text <- report_text(fit)
    expect_match(text, "$$", fixed = TRUE)
    expect_match(text, "plot(fit, ", fixed = TRUE)
    expect_no_match(text, "not drawn")
  }
})

test_that("names and labels stay text in HTML and in Word", {
  skip_if_not_installed("rmarkdown")
  skip_if_not(rmarkdown::pandoc_available())
  name <- "<b>x</b> `r stop(1)` *y* | $z$ [a](b) www.a.org \\n"
  data <- setNames(mantoux, sub("tine", name, names(mantoux), fixed = TRUE))
  data$population <- ifelse(data$population == "school", "1. one\n```{r}\nstop(2)\n```", "# two")
  formula <- as.formula(call("~", call("+", quote(mantoux), as.name(names(data)[names(mantoux) == "tine"])), 1))
  fit <- latent_class(formula, data, latent = ~population, weights = n)
  for (ending in c(".html", ".docx")) {
    file <- write_report(fit, withr::local_tempfile(fileext = ending), check = FALSE)
    rmarkdown::pandoc_convert(file, "plain", output = text <- withr::local_tempfile(), options = "--wrap=none")
    expect_match(readLines(text), "<b>x</b> `r stop(1)` *y* | $z$ [a](b) www.a.org", fixed = TRUE, all = FALSE)
    expect_match(readLines(text), "1. one ```{r} stop(2) ```", fixed = TRUE, all = FALSE)
  }
})

test_that("the file that is left to edit knits where it is", {
  skip_if_not_installed("knitr")
  withr::local_dir(withr::local_tempdir())
  write_report(fit_mantoux(), "my \"report\".Rmd", check = FALSE)
  knitr::knit("my \"report\".Rmd", "out.md", quiet = TRUE, envir = new.env())
  expect_length(list.files("figure"), 2)
})

test_that("no file is replaced unasked", {
  file <- file.path(withr::local_tempdir(), "report.Rmd")
  writeLines("My edits", file)
  expect_error(write_report(fit_mantoux(), file, check = FALSE), "exists")
  expect_equal(readLines(file), "My edits")
  write_report(fit_mantoux(), file, check = FALSE, overwrite = TRUE)
  expect_s3_class(readRDS(sub("Rmd$", "rds", file)), "epilatent_fit")
})

test_that("an unknown ending or a missing folder is refused", {
  expect_error(write_report(fit_mantoux(), "report.pdf"), "ends in")
  expect_error(write_report(fit_mantoux(), file.path(tempfile(), "a", "b.html")), "folder that exists")
})

test_that("a value that is NA in `fixed` is not called fixed", {
  fit <- suppressWarnings(suppressMessages(sis_visits(
    positive ~ 1,
    malaria_sim[malaria_sim$id <= 100, ],
    c("id", "age"),
    clinical,
    fixed = list(sensitivity = NA, specificity = 0.99)
  )))
  text <- report_text(fit)
  expect_match(text, "estimated sensitivity; fixed specificity")
  expect_match(text, "except where NA:\n\n- specificity: 0.99\n\n", fixed = TRUE)
  expect_match(text, "The test can err")
})
