# Who is treated in a simulation: those with results like the ones that were treated in the data.

# The share treated by `key`, one of so many `keys` for the results, and then by stratum. Where a stratum lacks a key it
# takes that key's share in all strata, or failing that its own.
treatment_chances <- function(treated, key, keys, stratum, strata = max(stratum)) {
  share <- function(group, groups) group_sums(treated, group, groups) / tabulate(group, groups)
  chances <- share(key + keys * (stratum - 1L), keys * strata)
  for (coarser in list(share(key, keys), rep(share(stratum, strata), each = keys), 0)) {
    chances <- ifelse(is.na(chances), coarser, chances)
  }
  matrix(chances, keys)
}

# A visit is treated if a uniform variable is below its chance. These are the `low` and `high` ends of that variable,
# given what the data show. So a treatment stays where it was unless new results change its chance.
treatment_bounds <- function(treated, chance) list(low = chance * !treated, high = ifelse(treated, chance, 1))
