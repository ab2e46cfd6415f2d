// The paper's model with one more element, whose posterior equals its prior once n_max is large enough.
functions {
  #include parts/functions.stan
}
data {
  #include parts/data.stan
  real<lower=0, upper=1> p_min;
}
parameters {
  #include parts/parameters.stan
  real<lower=0, upper=1> extra;
}
transformed parameters {
  #include parts/curve.stan
  vector[n_max + 2] miss_n = append_row(append_row(1, 1 - p), (1 - p_min) * (1 - extra));
  vector[cells] chance = success(cell_miss(rho, rho_low, rho_high, miss_n, scale_z), guess, false_alarm);
}
model {
  #include parts/priors.stan
  extra ~ beta(2.5, 0.5);
  successes ~ binomial(trials, chance);
}
