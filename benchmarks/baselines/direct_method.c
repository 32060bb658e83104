// The speed baseline for the jump process: Gillespie's direct method as one would first write it,
// on configs/neat2.toml at vp1 = vp2 = 100 mV, without flicker. One thread.
//   cc -O3 -march=native direct_method.c -lm -o direct_method && ./direct_method [samples at 1 GS/s]
#include <math.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

typedef struct { double i0, vth, slope, dibl; } Transistor;
static const double Q = 1.602176634e-19, VT = 1.380649e-23 * 300 / 1.602176634e-19;
static const Transistor NMOS[] = {{1.7e-6, .260, 1.15, .04}, {1.7e-6, .255, 1.18, .04}};
static const Transistor PMOS[] = {{1.6e-6, .220, 1.15, .05}, {1.6e-6, .222, 1.12, .05}};
static const double VDD[] = {.137, .142}, VN = .076, VP = .100, C1 = 650e-18, C2 = 700e-18, CM = 700e-18;

static double uniform(void) {
  static uint64_t s = 1;
  s = s * 6364136223846793005u + 1442695040888963407u;
  return ((s >> 11) + .5) * 0x1p-53;
}

static double rate(Transistor t, double vg, double vds, int forward) {
  double a = (vg - t.vth) / (2 * t.slope * VT), d = vds / (2 * VT);
  double f = log1p(exp(a + t.dibl * d)), r = log1p(exp(a - d - t.dibl * d));
  return t.i0 * (f * f - r * r) / Q / (forward ? -expm1(-2 * d) : expm1(2 * d));
}

int main(int argc, char **argv) {
  long samples = argc > 1 ? atol(argv[1]) : 100000, jumps = 0;
  double det = (C1 + CM) * (C2 + CM) - CM * CM;
  double step[2][2] = {{Q * (C2 + CM) / det, Q * CM / det}, {Q * CM / det, Q * (C1 + CM) / det}};
  double v[] = {.0686, .0356}, t = 0, sum = 0, squares = 0;
  clock_t start = clock();
  for (long taken = 0; taken < samples; jumps++) {
    double r[4], total = 0;
    for (int i = 0; i < 2; i++) {
      double up = v[i] + step[i][i] / 2, down = v[i] - step[i][i] / 2;
      total += r[2 * i] = rate(PMOS[i], VDD[i] - VP, VDD[i] - up, 1) + rate(NMOS[i], VN, up, 0);
      total += r[2 * i + 1] = rate(PMOS[i], VDD[i] - VP, VDD[i] - down, 0) + rate(NMOS[i], VN, down, 1);
    }
    for (t -= log(uniform()) / total; taken < samples && taken * 1e-9 < t; taken++) sum += v[0], squares += v[0] * v[0];
    int k = 0;
    for (double u = uniform() * total; k < 3 && (u -= r[k]) > 0;) k++;
    for (int i = 0; i < 2; i++) v[i] += k & 1 ? -step[k / 2][i] : step[k / 2][i];
  }
  double seconds = (double)(clock() - start) / CLOCKS_PER_SEC, mean = sum / samples;
  printf("jumps_per_second %.4g samples_per_second %.4g mean_v1 %.5g std_v1 %.4g\n", jumps / seconds,
         samples / seconds, mean, sqrt(squares / samples - mean * mean));
}
