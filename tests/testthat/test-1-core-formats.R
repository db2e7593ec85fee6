test_that("a fit survives saving", {
  fit <- fit_with_cut(4)
  restored <- unserialize(serialize(fit, NULL))
  expect_identical(diagnostic_accuracy(restored), diagnostic_accuracy(fit))
})

has_its_packages <- function(kind) is.null(kind$fit$arguments$design) || requireNamespace("survey", quietly = TRUE)

expect_simulates <- function(fit) {
  if (length(fit$arguments$design)) {
    expect_error(simulate(fit), "cannot follow a survey design")
  } else {
    expect_s3_class(quietly(simulate(fit, seed = 1)), "data.frame")
  }
}

for (file in list.files(test_path("saved-fits"), full.names = TRUE)) {
  saved <- Filter(has_its_packages, readRDS(file))

  test_that(paste(basename(file), "is read by every accessor, with the values it had"), {
    skip_if_not_installed("posterior")
    skip_if_not_installed("loo")
    for (kind in names(saved)) {
      for (name in names(saved[[kind]]$values)) {
        expected <- saved[[kind]]$values[[name]]
        found <- quietly_read(accessors[[name]], saved[[kind]]$fit)
        # A table may gain columns.
        if (is.data.frame(expected)) {
          expected <- as.list(expected)[names(expected)]
          found <- as.list(found)[names(expected)]
        }
        expect_equal(found, expected, tolerance = 1e-4, label = paste(name, "of", kind))
      }
    }
  })

  test_that(paste(basename(file), "can be printed, plotted, simulated from and refitted"), {
    for (fit in lapply(saved, `[[`, "fit")) {
      expect_output(print(summary(fit)), "Free parameters")
      expect_s3_class(quietly(autoplot(fit)), "ggplot")
      expect_simulates(fit)
      if (fit$arguments$method == "ml") {
        expect_near(logLik(quietly(update(fit, control = seeded()))), logLik(fit), 0.01)
      }
    }
  })
}

test_that("the present format has saved fits, which exercise every accessor", {
  saved <- readRDS(test_path("saved-fits", sprintf("format-%d.rds", fit_format)))
  expect_setequal(unlist(lapply(saved, function(kind) names(kind$values))), names(accessors))
})

test_that("a fit of a later format is refused", {
  expect_error(tidy(replace(fit_mantoux(), "format", fit_format + 1L)), "newer version")
  expect_error(coef(replace(fit_with_cut(4), "format", 99L)), "newer version")
})
