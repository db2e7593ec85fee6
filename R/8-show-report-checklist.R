# The checklist that ends the report of a study of test accuracy.

checklist_section <- function(fit, checked) {
  row <- function(item, topic, answer) data.frame(item, topic, answer)
  covariates <- all.vars(latent_formulas(fit$arguments)$response)
  answered <- rbind(
    row("12", "Cut-offs and categories", "Data gives the coding. Add why they were chosen, and whether in advance."),
    row("14a", "The latent class model", "Model. Add what the latent condition means."),
    row(
      "14b",
      "Priors, and how much they matter",
      if (is_bayesian(fit)) {
        paste(
          "Estimation lists the priors, and Figures sets them against the posterior. Add their sources, and",
          "prior_sensitivity()."
        )
      } else {
        "There are none: the fit is by maximum likelihood."
      }
    ),
    row("15", "Indeterminate results", "Data shows how results were read. Add any that were recoded before the fit."),
    row("16", "Missing results", "Data counts them. They are taken to be missing at random."),
    row(
      "17",
      "Variation in accuracy",
      if (length(covariates)) {
        sprintf("Accuracy depends on %s: see Results. Add whether that was planned.", listed(covariates))
      } else {
        "Accuracy has no covariates."
      }
    ),
    row(
      "19",
      "Flow of participants",
      "Data counts the rows that were given and used. Add the steps before, as a diagram."
    ),
    row(
      "23",
      "Results of the tests against each other",
      if (checked) "Checks sets those observed against those expected." else "Use check_fit()."
    ),
    row("24", "Accuracy and its precision", "Results.")
  )
  left <- c(
    "1, 2" = "Title and abstract",
    "3, 4" = "Background, the use meant for the tests, and the aims",
    "5" = "Whether data collection was planned before the testing",
    "6 to 9" = "Who was eligible; how, where and when they were found and sampled",
    "10, 11" = "How each test was done, and why it was chosen",
    "13" = "What those who read the tests knew of the participants",
    "18" = "The intended size of the study, for which there is plan_study()",
    "20, 21" = "Who the participants were, and the spectrum of their disease",
    "22" = "The time, and any treatment, between the tests",
    "25" = "Harms from testing",
    "26, 27" = "Limitations, and what follows for practice",
    "28 to 30" = "Registration, protocol and funding"
  )
  c(
    heading("STARD-BLCM checklist"),
    paste(
      "STARD-BLCM (Kostoulas and others, 2017, doi:10.1016/j.prevetmed.2017.01.006) adapts the STARD list for reports",
      "of test accuracy to latent class models. The topics here are paraphrased, and from item 18 they follow STARD",
      "2015 (doi:10.1136/bmjopen-2016-012799). Check them against the published list before you submit."
    ),
    titled_tables(list(
      "What the fit answers" = answered,
      "What is left for the authors" = data.frame(item = names(left), topic = unname(left))
    ))
  )
}
