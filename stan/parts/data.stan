int<lower=1> n_max;
int<lower=1> photons;  // rho has a column for each of 0..photons
int<lower=1> cells;
array[cells] int<lower=0> trials;
array[cells] int<lower=0> successes;
matrix[cells, photons + 1] rho;

int<lower=0, upper=1> scaled;  // is there a calibration scale error?
matrix[cells, photons + 1] rho_low;
matrix[cells, photons + 1] rho_high;

real<lower=0, upper=1> guess;  // 1/2 in 2IFC, 0 in yes/no
int<lower=0> blanks;           // blank yes/no trials; with any, false alarms are fitted in place of guess
int<lower=0> blank_yeses;

int<lower=0, upper=1> paper;   // the paper's prior, or the flexible one
vector<lower=0>[2] shape_sd;
int<lower=0> knots;
matrix[n_max, knots + 1] walk; // the flexible prior's square-root hazards, from standard normals; the last column is unused
