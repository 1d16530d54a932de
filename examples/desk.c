/* A help desk as an external program: prints one day's cost for a service rate and a seed.
 *
 *     cc -O2 -o desk examples/desk.c -lm
 *     simopt tune --command './desk {rate} {seed}' --param rate=1.2:6 --budget 500 --workers 2
 */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { CALLS = 2000 };

static double exponential(double rate) { return -log(1 - drand48()) / rate; }

int main(int count, char **arguments) {
    if (count != 3) {
        fprintf(stderr, "usage: desk RATE SEED\n");
        return 2;
    }
    double rate = atof(arguments[1]), stay = 0, total = 0;
    srand48(atol(arguments[2]));
    printf("simulating %d calls\n", CALLS);
    for (int call = 0; call < CALLS; ++call) {
        stay = fmax(stay - exponential(1), 0);
        stay += exponential(rate);
        total += stay;
    }
    printf("%.17g\n", total / CALLS + rate);
    return 0;
}
