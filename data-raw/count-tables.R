# Two published tables of counts; see their help pages for the sources.
mantoux <- data.frame(
  population = factor(rep(c("school", "sanatorium"), each = 4), c("school", "sanatorium")),
  mantoux = c(1L, 1L, 0L, 0L),
  tine = c(1L, 0L),
  n = c(14L, 4L, 9L, 528L, 887L, 31L, 37L, 367L)
)
strongyloides <- data.frame(stool = c(1L, 1L, 0L, 0L), serology = c(1L, 0L), n = c(38L, 2L, 87L, 35L))

save(mantoux, file = "data/mantoux.rda", compress = "xz")
save(strongyloides, file = "data/strongyloides.rda", compress = "xz")
