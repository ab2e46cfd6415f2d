// The chance of success varies from cell to cell, with standard deviation dispersion * sqrt(chance * (1 - chance)).
functions {
  #include parts/functions.stan
}
data {
  #include parts/data.stan
  vector[2] dispersion_prior;  // mean and standard deviation of its logit
}
parameters {
  #include parts/parameters.stan
  real<lower=-4, upper=4> dispersion_z;  // further down, round-off in the beta-binomial can trap a chain
}
transformed parameters {
  #include parts/curve.stan
  vector[cells] chance = success(cell_miss(rho, rho_low, rho_high, append_row(1, 1 - p), scale_z), guess, false_alarm);
  real dispersion = inv_logit(dispersion_prior[1] + dispersion_prior[2] * dispersion_z);
}
model {
  #include parts/priors.stan
  real size = 1 / square(dispersion) - 1;
  dispersion_z ~ std_normal();
  successes ~ beta_binomial(trials, size * chance + 1e-9, size * (1 - chance) + 1e-9);
}
