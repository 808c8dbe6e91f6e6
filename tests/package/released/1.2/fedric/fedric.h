#pragma once

// Everything that needs no MPI. To federate, include <fedric/mpi.h> as well.
#include "fedric/lqr.h"
#include "fedric/plan.h"
#include "fedric/regression.h"
#include "fedric/simulator.h"
#include "fedric/study.h"
