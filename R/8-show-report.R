#' Write a report of a fit
#'
#' The report has the data and what was left out, the model in words and formulas, priors and convergence, tables with
#' cells such as "0.92 (0.85 to 0.97)", figures, checks, every warning and message that the fit gave, and what is needed
#' to repeat it. For a latent model it ends with the STARD-BLCM checklist: the items that the fit answers, and the rest.
#'
#' HTML and Word need the rmarkdown package and pandoc, which comes with RStudio. The HTML page is one file, and loads
#' nothing from elsewhere. An `.Rmd` file is left to edit and knit. Its text and tables are plain Markdown, and its
#' figures are drawn from the fit, which is saved beside it as an `.rds` file of the same name. That file holds your
#' data.
#'
#' Names and labels from the data are always shown as text, and are never read as markup or code.
#'
#' @param file String. The path to write, ending in `.html`, `.docx` or `.Rmd`.
#' @param check `TRUE` to run [check_fit()], `FALSE` to leave it out, or its result. That takes 199 replicates,
#'   each refitted for a latent model by maximum likelihood.
#' @param digits Integer. Decimal places; small numbers and narrow intervals get more.
#' @param overwrite Logical. Whether files that exist may be replaced. An empty one always may.
#' @inheritParams estimates
#' @return `file`, invisibly.
#' @examples
#' fit <- latent_class(mantoux + tine ~ 1, mantoux, latent = ~population, weights = n)
#' file <- write_report(fit, tempfile(fileext = ".Rmd"), check = FALSE)
#' cat(head(readLines(file), 30), sep = "\n")
#' @export
write_report <- function(fit, file, ..., check = TRUE, level = 0.95, digits = 2, overwrite = FALSE) {
  check_no_dots(...)
  fit <- as_fit(fit)
  format <- report_format(file)
  style <- list(digits = check_count(digits, "digits", most = 10), level = check_number(level, "level", 0, 1))
  if (!inherits(check, "epilatent_check") && !rlang::is_bool(check)) {
    abort("`check` must be TRUE, FALSE or the result of `check_fit()`.")
  }
  stem <- sub("[.][^.]*$", "", path.expand(file))
  targets <- c(path.expand(file), if (format == "rmd") paste0(stem, ".rds"))
  taken <- targets[which(file.size(targets) > 0)]
  if (!check_flag(overwrite, "overwrite") && length(taken)) {
    abort(sprintf("%s exists.", quoted(taken[1])), "Choose another name, or add `overwrite = TRUE`.")
  }
  dir.create(folder <- tempfile("report"))
  on.exit(unlink(folder, recursive = TRUE))
  saved <- if (format == "rmd") basename(targets[2]) else "fit.rds"
  made <- file.path(folder, c("report.Rmd", saved))
  writeLines(enc2utf8(paste(report_blocks(fit, saved, check, style), collapse = "\n\n")), made[1], useBytes = TRUE)
  saveRDS(fit, made[2])
  if (format != "rmd") {
    output <- c(html = "html_document", docx = "word_document")[[format]]
    made <- rmarkdown::render(made[1], output, quiet = TRUE, envir = new.env(parent = baseenv()))
  }
  if (!all(suppressWarnings(file.copy(made, targets, overwrite = TRUE)))) {
    abort(sprintf("%s could not be written.", quoted(file)), "Close it if another program has it open.")
  }
  invisible(file)
}

report_format <- function(file) {
  format <- if (rlang::is_string(file)) tolower(sub(".*[.]", ".", basename(file)))
  if (!isTRUE(format %in% c(".html", ".docx", ".rmd"))) {
    abort("`file` must be one path that ends in .html, .docx or .Rmd.")
  }
  if (!dir.exists(dirname(file)) || dir.exists(file)) {
    abort(sprintf("%s must be a file in a folder that exists.", quoted(file)))
  }
  if (format != ".rmd" && !(requireNamespace("rmarkdown", quietly = TRUE) && rmarkdown::pandoc_available())) {
    abort("HTML and Word need the package rmarkdown, and pandoc.", "Install them, or write an .Rmd file.")
  }
  substring(format, 2)
}

report_header <- function(fit, saved) {
  # Without these extensions, pandoc would make links, lists, emoji or other quotes of some labels.
  literal <- "    md_extensions: -autolink_bare_uris-fancy_lists-example_lists-smart"
  front <- c(
    "---",
    paste0("title: \"", describe_fit(fit)[1], "\""),
    paste0("date: \"", format(Sys.Date()), "\""),
    "output:",
    "  html_document:",
    "    theme: null",
    "    highlight: null",
    "    mathjax: null",
    "    pandoc_args: --mathml",
    literal,
    "  word_document:",
    "    pandoc_args: --columns=20",
    literal,
    "---"
  )
  setup <- c(
    "knitr::opts_chunk$set(echo = FALSE, message = FALSE, warning = FALSE, comment = \"\", fig.width = 6.5, dpi = 150)",
    "loadNamespace(\"epilatent\")",
    sprintf("fit <- readRDS(%s)", deparse1(saved))
  )
  style <- c(
    "```{css, echo = FALSE}",
    "body { font-family: sans-serif; line-height: 1.45; max-width: 52em; margin: 2em auto; padding: 0 1em; }",
    "table { border-collapse: collapse; } th { border-bottom: 1px solid; } th, td { padding: 0.2em 0.7em; }",
    "tr.even { background: #f4f4f4; } img { max-width: 100%; } pre { white-space: pre-wrap; }",
    "```"
  )
  c(paste(front, collapse = "\n"), code_chunk(setup, include = FALSE), paste(style, collapse = "\n"))
}

report_blocks <- function(fit, saved, check, style) {
  said <- character()
  # What the report's own calls warn of belongs in it too.
  noting <- function(code) {
    outcome <- attempt(code)
    said <<- union(said, outcome$warnings)
    outcome
  }
  summary <- noting(summary(fit, level = style$level))
  summary <- summary$value %||% abort(summary$error)
  checked <- if (isTRUE(check)) {
    noting(check_fit(fit, seed = 1))
  } else if (!isFALSE(check)) {
    list(value = check)
  }
  figures <- report_figures(fit, style$level, noting)
  tables <- function(tables) titled_tables(tables, style$digits, style$level)
  warnings <- union(fit$said$warnings, said)
  c(
    report_header(fit, saved),
    plain_text(paste0(
      c(summary$description[2], paste(summary$description[-(1:2)], collapse = " "))[c(
        TRUE,
        length(summary$description) > 2
      )],
      "."
    )),
    if (length(warnings)) {
      sprintf(
        "**There %s: see Warnings.**",
        paste(if (length(warnings) > 1) "were" else "was", how_many(length(warnings), "warning"))
      )
    },
    heading("Data"),
    bullets(c(summary$notes$Coding, fit$said$messages)),
    tables(data_account(fit)),
    heading("Model"),
    model_account(fit),
    heading("Estimation"),
    estimation_account(fit, summary),
    tables(c(summary$tables[names(summary$tables) == "Priors"], list("Models compared" = fit$candidates))),
    heading("Results"),
    plain_text(paste(c(sub(" and standard deviations", "", summary$footer), summary$notes$Meaning), collapse = " ")),
    tables(c(
      summary$tables[!names(summary$tables) %in% c("Priors", "Rows of the data")],
      report_tables(fit, style$level)
    )),
    heading("Figures"),
    figures,
    heading("Checks"),
    check_account(fit, checked, style$digits),
    heading("Warnings"),
    if (is.null(fit$said)) "This fit was saved without its warnings. Fit it again to have them here.",
    bullets(warnings) %||% if (!is.null(fit$said)) "There were none.",
    repeat_section(fit),
    if (inherits(fit, "epilatent_latent")) checklist_section(fit, !is.null(checked$value))
  )
}

# The force of infection, which the summary of a hazard model leaves to its accessor.
report_tables <- function(fit, level) {
  if (inherits(fit, "epilatent_hazard")) {
    ages <- pretty(fit$layout$ages)
    ages <- ages[ages > fit$layout$ages[1] & ages <= fit$layout$ages[2]]
    by_age <- any(vapply(names(fit$layout$processes), depends_on_age, NA, fit = fit)) || !is.null(fit$arguments$random)
    table <- attempt(force_of_infection(fit, if (by_age) ages else fit$layout$scale, level = level))$value
    list("Force of infection" = table[by_age | names(table) != "age"])
  }
}

estimation_account <- function(fit, summary) {
  shown <- Filter(Negate(is.na), summary$glance[intersect(names(fit_labels), names(summary$glance))])
  method <- if (is_bayesian(fit)) {
    "The posterior was sampled by the no-U-turn sampler, with any latent states summed out."
  } else {
    "The likelihood was maximised numerically."
  }
  criteria <- paste(
    fit_labels[names(shown)],
    vapply(shown, function(x) format(round(x, 2), digits = 15), ""),
    collapse = "; "
  )
  bullets(c(method, summary$notes$Estimation, paste0(criteria, ".")))
}

figure_captions <- c(
  densities = "The fitted distribution of results in each state, over the data.",
  roc = "Sensitivity against one minus specificity, at every cut-off.",
  accuracy = "Sensitivity and specificity, with intervals.",
  responses = "The probability of each result in each state, with intervals.",
  force = "The force of infection, with intervals.",
  prevalence = "Fitted prevalence with intervals, beside what was observed.",
  transitions = "Moves between the states.",
  trace = "The chains. They should overlap, and show no trend.",
  priors = "Priors against posteriors. Where they are alike, the data say little."
)

# A chunk for each figure that suits the fit.
report_figures <- function(fit, level, noting) {
  types <- c(names(plot_types(fit, NULL)), if (is_bayesian(fit)) c("trace", "priors"))
  if (inherits(fit, "epilatent_latent")) {
    is_plain <- !any(needs_cutoff(fit$visits$codings))
    types <- setdiff(
      types,
      c(if (fit$model$states != 2) c("accuracy", "roc") else "responses", if (!is_plain) "accuracy")
    )
  }
  chunks <- lapply(intersect(names(figure_captions), types), function(type) {
    given <- if (level != 0.95 && type %in% c("roc", "accuracy", "responses", "force", "prevalence")) {
      list(level = level)
    }
    call <- as.call(c(quote(plot), quote(fit), type, given))
    made <- noting(do.call(autoplot, c(list(fit, type), given)))
    if (is.null(made$error)) {
      code_chunk(deparse1(call), fig.cap = figure_captions[[type]], fig.height = figure_height(made$value))
    } else {
      plain_text(sprintf("The %s plot was not drawn. %s", type, made$error))
    }
  })
  unlist(chunks)
}

# Inches for a plot, by its rows of groups or its panels.
figure_height <- function(plot) {
  rows <- max(nlevels(plot$data[[".group"]]) / 7, ceiling(nlevels(plot$data[["panel"]]) / 4) * 1.2)
  round(min(8.5, max(4, 1.5 + rows)), 1)
}

check_account <- function(fit, checked, digits) {
  identified <- if (!is_bayesian(fit)) check_identifiability(fit)
  check <- checked$value
  c(
    plain_text(c(if (!is.null(identified)) identifiability_verdict(identified), identified$advice)),
    titled_tables(list("Parameters that need care" = identified$problems), digits),
    if (is.null(check)) {
      plain_text(paste("The fit was not checked against the data.", checked$error))
    } else {
      c(plain_text(paste0(check$method, ". ", check$advice)), titled_tables(check_tables(check), digits, most = 32))
    }
  )
}

repeat_section <- function(fit) {
  data <- fit$arguments$data
  c(
    heading("To repeat this analysis"),
    code_chunk("writeLines(utils::head(deparse(fit$call), 40))"),
    bullets(c(
      sprintf("For the same random numbers, add control = fit_control(seed = %.0f).", given_seed(fit)),
      sprintf("The data had %s and %s.", how_many(nrow(data), "row"), how_many(ncol(data), "column")),
      sprintf(
        "The fit was made by %s of epilatent, and this report by version %s, under %s on %s.",
        if (is.null(fit$said$version)) "an earlier version" else paste("version", fit$said$version),
        format(utils::packageVersion("epilatent")),
        R.version.string,
        R.version$platform
      )
    ))
  )
}
