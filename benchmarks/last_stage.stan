// The paper's last-stage fit, as the paper describes it: sorted draws, the extra element, and several multiplexes.
// Written without arrays, so that old and new Stan both compile it.
data {
  int D;
  int m;
  int K;
  vector[D] trials;
  vector[D] correct;
  matrix[D, m + 2] rho;
  real p_min;
}
parameters {
  matrix<lower=0, upper=1>[m, K] unsorted;
  vector<lower=0, upper=1>[K] extra;
  vector<lower=1>[K] alpha;
  vector<lower=1>[K] beta_shape;
}
model {
  alpha ~ normal(1, 0.5 + m / 2.0 - m * m / 35.0);
  beta_shape ~ normal(1, 12 - m / 1.8 - m * m / 200.0);
  extra ~ beta(2.5, 0.5);
  for (k in 1 : K) {
    vector[m + 2] p = append_row(append_row(0, sort_asc(col(unsorted, k))), p_min + (1 - p_min) * extra[k]);
    vector[D] wrong = rho * (1 - p) / 2;
    col(unsorted, k) ~ beta(alpha[k], beta_shape[k]);
    target += dot_product(correct, log1m(wrong)) + dot_product(trials - correct, log(wrong));
  }
}
