# Simulates `schisto_sim`: a school survey with three slides, an antigen grade and an antibody titre for each child.
set.seed(2024)
children <- 800
age <- sample(6:15, children, replace = TRUE)
infected <- rbinom(children, 1, plogis(-0.4 + 0.15 * (age - 10)))
intensity <- infected * exp(rnorm(children, log(3), 1.3))
titre <- round(rlnorm(children, c(2.7, 5)[infected + 1], c(0.8, 0.9)[infected + 1]), 1)
grades <- c("negative", "trace", "1+", "2+", "3+")
cca <- findInterval(rlogis(children, 4 * infected), c(1.5, 3, 4.2, 5.5)) + 1

child <- rep(seq_len(children), each = 3)
first <- ifelse(duplicated(child), NA, child)
schisto_sim <- data.frame(
  id = child,
  age = age[child],
  slide = rep(1:3, children),
  eggs = rnbinom(length(child), size = 3, mu = intensity[child]),
  cca = factor(grades[cca], grades, ordered = TRUE)[first],
  titre = pmax(titre, 10)[first]
)
save(schisto_sim, file = "data/schisto_sim.rda", compress = "xz", version = 2)
