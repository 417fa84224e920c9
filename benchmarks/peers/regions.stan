// The pooled SEIR regions of benchmarks/pooling.py, by RK4 on a fixed step.
data {
  int regions;
  int rows;
  array[regions] int weeks;
  vector[regions] people;
  array[rows] int cases;
  int steps;                       // a week
  array[regions] int is_centred;
}
transformed data {
  real h = 7.0 / steps;
  real ripen = h / 3;
  real heal = h / 5;
}
parameters {
  real<lower=-3, upper=1> mu;
  real<lower=0, upper=1.5> tau;
  real<lower=0.01, upper=1> rho;
  real<lower=0, upper=2> phi_inv;
  vector[regions] z;
  vector[regions] log_seed;
}
transformed parameters {
  vector[regions] log_beta;
  for (r in 1:regions) log_beta[r] = is_centred[r] ? z[r] : mu + tau * z[r];
}
model {
  vector[rows] onsets;
  int row = 1;
  for (r in 1:regions) {
    real k = h * exp(log_beta[r]) / people[r];
    real i = exp(log_seed[r]);
    real e = i;
    real s = people[r] - 2 * i;
    real left = s + e;
    for (week in 1:weeks[r]) {
      for (n in 1:steps) {
        real f1 = k * s * i;   real g1 = ripen * e;                       real d1 = fma(-heal, i, g1);
        real i2 = fma(0.5, d1, i);
        real f2 = k * fma(-0.5, f1, s) * i2;  real g2 = ripen * fma(0.5, f1 - g1, e);  real d2 = fma(-heal, i2, g2);
        real i3 = fma(0.5, d2, i);
        real f3 = k * fma(-0.5, f2, s) * i3;  real g3 = ripen * fma(0.5, f2 - g2, e);  real d3 = fma(-heal, i3, g3);
        real i4 = i + d3;
        real f4 = k * (s - f3) * i4;          real g4 = ripen * (e + f3 - g3);
        real infected = fma(2, f2 + f3, f1 + f4) / 6;
        s -= infected;
        e += fma(-1.0 / 6, fma(2, g2 + g3, g1 + g4), infected);
        i = fma(1.0 / 6, fma(2, d2 + d3, d1 + fma(-heal, i4, g4)), i);
      }
      real now = s + e;
      onsets[row] = left - now;
      left = now;
      row += 1;
    }
    if (is_centred[r]) z[r] ~ normal(mu, tau); else z[r] ~ std_normal();
  }
  mu ~ normal(-0.9, 0.5);
  tau ~ normal(0, 0.3);
  rho ~ beta(2, 8);
  phi_inv ~ exponential(5);
  log_seed ~ normal(log(20), 1);
  cases ~ neg_binomial_2(rho * onsets + 1e-9, inv(phi_inv));
}
