# Draws the README's figure from the README's fit.
source("tools/demo.R")
ggplot2::ggsave("man/figures/prevalence.png", autoplot(fit, "prevalence"), width = 7, height = 3.2, dpi = 110)
