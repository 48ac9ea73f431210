# The whole core as one translation unit, so that its parts inline into each other.
# baseline.pyx, avx2.pyx and avx512.pyx compile it for their instruction sets.
#
# Each file's "Needs" line names the files whose definitions it uses, all of them earlier here.

# Loops over plain arrays.
include "arrays/packed.pxi"
include "arrays/elementwise.pxi"
include "arrays/strips.pxi"

# The model's functions.
include "functions/function.pxi"
include "functions/elementary.pxi"
include "functions/operations.pxi"
include "functions/interpreter.pxi"
include "functions/field.pxi"
include "functions/intervals.pxi"
include "functions/enclosure.pxi"

# Nonlocal averages.
include "averages/average.pxi"
include "averages/direct.pxi"
include "averages/running.pxi"
include "averages/sloped.pxi"
include "averages/strip_sums.pxi"
include "averages/moments.pxi"
include "averages/halved.pxi"
include "averages/rows.pxi"
include "averages/spectra.pxi"
include "averages/sparse_sums.pxi"
include "averages/matrix.pxi"
include "averages/history.pxi"
include "averages/shadows.pxi"

# Reconstruction and numerical fluxes.
include "fluxes/slopes.pxi"
include "fluxes/faces.pxi"
include "fluxes/weno.pxi"
include "fluxes/numerical_flux.pxi"
include "fluxes/general.pxi"
include "fluxes/pairs.pxi"

# What each scheme computes in one stage of a step.
include "operators/updates.pxi"
include "operators/strip_step.pxi"
include "operators/nonlocal_terms.pxi"
include "operators/load.pxi"
include "operators/whole_law.pxi"
include "operators/mixture_law.pxi"
include "operators/operator.pxi"
include "operators/balance.pxi"
include "operators/flux.pxi"
include "operators/bounds.pxi"
include "operators/weno_terms.pxi"
include "operators/weno_balance.pxi"
include "operators/weno.pxi"
include "operators/central.pxi"
include "operators/pair.pxi"
include "operators/plane_terms.pxi"
include "operators/plane.pxi"
include "operators/roads.pxi"
include "operators/junctions.pxi"

# The paths of points, and the ways out of a floor.
include "geometry/paths.pxi"
include "geometry/eikonal.pxi"

# A crowd on a floor.
include "operators/walking.pxi"
include "operators/openings.pxi"

# The time loop, and what it steps.
include "stepping/ends.pxi"
include "stepping/entrances.pxi"
include "stepping/feedback.pxi"
include "stepping/diffuser.pxi"
include "stepping/diffusion.pxi"
include "stepping/worker.pxi"
include "stepping/sequence.pxi"
include "stepping/frames.pxi"
include "stepping/space.pxi"
include "stepping/grid.pxi"
include "stepping/line.pxi"
include "stepping/plane.pxi"
include "stepping/crowd.pxi"
include "stepping/road_ends.pxi"
include "stepping/network.pxi"
include "stepping/network_schemes.pxi"
include "stepping/integrator.pxi"
