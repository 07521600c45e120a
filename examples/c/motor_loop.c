/* A PI controller brings the motor of examples/models/motor.ode to 100 rad/s, at 1 kHz.
   docs/export.md shows how to write plant.h and plant.c. */

#include <stdio.h>

#include "plant.h"

int main(void)
{
    double x[PLANT_STATES], p[PLANT_PARAMETERS], y[PLANT_OUTPUTS], integral = 0;
    plant_init(x, p);
    for (int tick = 0; tick < 3000; tick++) {
        const double error = 100 - x[PLANT_W];
        integral += PLANT_TICK * error;
        p[PLANT_U] = 0.1 * error + integral;
        const int fault = plant_step(tick * PLANT_TICK, x, p);
        if (fault) {
            fprintf(stderr, "tick %d failed with the code %d\n", tick, fault);
            return 1;
        }
    }
    plant_outputs(3000 * PLANT_TICK, x, p, y);
    printf("%.3f rad/s, %.5f N m\n", x[PLANT_W], y[PLANT_TORQUE]);
    return 0;
}
