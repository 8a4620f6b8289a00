/* One small model as a co-simulation FMU, of FMI 2 or with -DFMI3 of FMI 3.
 *
 * droop:   gain * (voltage - 1), within +-most
 * granted: the requested power, cut so that the stored energy stays within 0 and capacity
 * ramp:    one kW for each hour since the start
 * steps:   how often it has been stepped
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { VOLTAGE, REQUESTED, GAIN, MOST, CAPACITY, FAIL_AT, STOP_AT, DROOP, GRANTED, RAMP, STORED,
       STEPS, REVERSED, TIME, COUNT };

#ifdef FMI3
#include "fmi3Functions.h"
typedef struct { double x[COUNT]; fmi3LogMessageCallback log; void *host; } Model;
#else
#include "fmi2Functions.h"
typedef struct { double x[COUNT]; fmi2CallbackLogger log; void *host; } Model;
#endif

#define X(c) (((Model *)(c))->x)

static Model *create(void) {
    Model *m = calloc(1, sizeof(Model));
    m->x[VOLTAGE] = 1;
    m->x[MOST] = m->x[CAPACITY] = m->x[FAIL_AT] = m->x[STOP_AT] = 1e12;
    return m;
}

static double within(double value, double low, double high) { return fmin(fmax(value, low), high); }

static int advance(double *x, double time, double seconds) {
    double hours = seconds / 3600, sign = x[REVERSED] ? -1 : 1;
    if (time >= x[FAIL_AT] || fabs(time - x[TIME]) > 1e-6) return 0;
    x[DROOP] = sign * within(x[GAIN] * (x[VOLTAGE] - 1), -x[MOST], x[MOST]);
    x[GRANTED] = within(x[REQUESTED], -x[STORED] / hours, (x[CAPACITY] - x[STORED]) / hours);
    x[STORED] += hours * x[GRANTED];
    x[TIME] = time + seconds;
    x[RAMP] = x[TIME] / 3600;
    x[STEPS] += 1;
    return 1;
}

static int save(void *c, void **state) {
    *state = memcpy(*state ? *state : malloc(sizeof(Model)), c, sizeof(Model));
    return 0;
}

#define EACH(statement) { for (size_t k = 0; k < n; k++) statement; return 0; }

#ifdef FMI3
#define ACCESS(T) \
    fmi3Status fmi3Get##T(void *c, const fmi3ValueReference r[], size_t n, fmi3##T v[], size_t m) \
        EACH(v[k] = X(c)[r[k]]) \
    fmi3Status fmi3Set##T(void *c, const fmi3ValueReference r[], size_t n, const fmi3##T v[], \
        size_t m) EACH(X(c)[r[k]] = v[k])
ACCESS(Float64) ACCESS(Int32) ACCESS(Boolean)

void *fmi3InstantiateCoSimulation(fmi3String name, fmi3String token, fmi3String resources,
        bool visible, bool logging, bool events, bool early, const fmi3ValueReference needed[],
        size_t count, void *host, fmi3LogMessageCallback log, fmi3IntermediateUpdateCallback u) {
    Model *m = create();
    m->log = log, m->host = host;
    return m;
}
fmi3Status fmi3DoStep(void *c, double time, double seconds, bool final, bool *event, bool *stop,
        bool *early, double *reached) {
    *event = *early = false, *reached = time + seconds, *stop = *reached >= X(c)[STOP_AT];
    if (advance(X(c), time, seconds)) return fmi3OK;
    ((Model *)c)->log(((Model *)c)->host, fmi3Error, "error", "The fuse has blown.");
    return fmi3Error;
}
fmi3Status fmi3EnterInitializationMode(void *c, bool a, double b, double d, bool e, double f) {
    return 0;
}
fmi3Status fmi3ExitInitializationMode(void *c) { return 0; }
fmi3Status fmi3Terminate(void *c) { return 0; }
void fmi3FreeInstance(void *c) { free(c); }
fmi3Status fmi3GetFMUState(void *c, void **state) { return save(c, state); }
fmi3Status fmi3SetFMUState(void *c, void *state) { return save(state, &c); }
fmi3Status fmi3FreeFMUState(void *c, void **state) { free(*state); *state = NULL; return 0; }
#else
#define ACCESS(T) \
    fmi2Status fmi2Get##T(void *c, const fmi2ValueReference r[], size_t n, fmi2##T v[]) \
        EACH(v[k] = X(c)[r[k]]) \
    fmi2Status fmi2Set##T(void *c, const fmi2ValueReference r[], size_t n, const fmi2##T v[]) \
        EACH(X(c)[r[k]] = v[k])
ACCESS(Real) ACCESS(Integer) ACCESS(Boolean)

void *fmi2Instantiate(fmi2String name, fmi2Type type, fmi2String guid, fmi2String resources,
        const fmi2CallbackFunctions *calls, fmi2Boolean visible, fmi2Boolean logging) {
    Model *m = create();
    m->log = calls->logger, m->host = calls->componentEnvironment;
    return m;
}
fmi2Status fmi2DoStep(void *c, double time, double seconds, fmi2Boolean final) {
    if (advance(X(c), time, seconds)) return fmi2OK;
    ((Model *)c)->log(((Model *)c)->host, "model", fmi2Error, "error", "The fuse has blown.");
    return fmi2Error;
}
fmi2Status fmi2SetupExperiment(void *c, fmi2Boolean a, double b, double d, fmi2Boolean e,
        double f) { return 0; }
fmi2Status fmi2EnterInitializationMode(void *c) { return 0; }
fmi2Status fmi2ExitInitializationMode(void *c) { return 0; }
fmi2Status fmi2Terminate(void *c) { return 0; }
void fmi2FreeInstance(void *c) { free(c); }
fmi2Status fmi2GetFMUstate(void *c, void **state) { return save(c, state); }
fmi2Status fmi2SetFMUstate(void *c, void *state) { return save(state, &c); }
fmi2Status fmi2FreeFMUstate(void *c, void **state) { free(*state); *state = NULL; return 0; }
#endif
