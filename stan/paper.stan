// The paper's model: one monotone curve, and binomial counts.
functions {
  #include parts/functions.stan
}
data {
  #include parts/data.stan
}
parameters {
  #include parts/parameters.stan
}
transformed parameters {
  #include parts/curve.stan
  vector[cells] chance = success(cell_miss(rho, rho_low, rho_high, append_row(1, 1 - p), scale_z), guess, false_alarm);
}
model {
  #include parts/priors.stan
  successes ~ binomial(trials, chance);
}
